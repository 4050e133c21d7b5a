"""Finding where the background shows through an object, as it does through a cup's handle.

Most cues count an enclosed part as the object's, because no path leads to it from the background.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from pmedit.analysis.selection.graph_cut.color_models import MAX_SAMPLES, histogram_ratio
from pmedit.analysis.selection.graph_cut.scene import Scene
from pmedit.analysis.selection.graph_cut.tuning import CutTuning
from pmedit.analysis.selection.graph_cut.windows import dilate, pieces_holding, pieces_of, surroundings
from pmedit.core.image import Array


def holes_in(scene: Scene, mask: Array) -> Array:
    """Return the enclosed parts whose colors are rare in the mask, and common and almost the same around it."""
    tuning, around = CutTuning.current(), surroundings(mask)
    foreign = mask & (histogram_ratio(scene.colors / (8, 5, 5), mask, around) < tuning.hole_log_ratio)
    foreign = ndimage.binary_opening(foreign)
    foreign &= ~pieces_holding(foreign, dilate(~mask, 1) | scene.border | scene.inside)
    is_large, is_background = _judge(scene, mask, foreign)
    return is_large & is_background


def without_false_holes(scene: Scene, mask: Array) -> Array:
    """Fill the small holes whose colors are not around the mask. They are details of the object, such as an eye."""
    holes = ndimage.binary_fill_holes(mask) & ~mask
    holes &= ~pieces_holding(holes, scene.outside | ~scene.free)
    is_large, is_background = _judge(scene, mask | holes, holes)
    return mask | (holes & ~is_large & ~is_background)


def _judge(scene: Scene, mask: Array, holes: Array) -> tuple[Array, Array]:
    """Return the holes that are large, and those whose colors are almost the same as some around the mask."""
    tuning, pieces, samples = CutTuning.current(), pieces_of(holes), scene.smooth[surroundings(mask)]
    if not (holes.any() and len(samples)):
        return holes, holes
    distances = KDTree(samples[:: max(len(samples) // MAX_SAMPLES, 1)]).query(scene.smooth[holes])[0]
    sizes, sums = np.bincount(pieces[holes]), np.bincount(pieces[holes], distances)
    return (sizes > tuning.smallest_hole * mask.sum())[pieces], (sums < tuning.hole_difference * sizes)[pieces]
