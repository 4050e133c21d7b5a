"""Finding where the background shows through an object, as it does through a cup's handle.

Most cues count an enclosed part as the object's, because no path leads to it from the background.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from pmedit.analysis.selection.graph_cut.color_models import histogram_ratio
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
    if not foreign.any():
        return foreign
    pieces = pieces_of(foreign)
    distances = KDTree(scene.smooth[around]).query(scene.smooth[foreign])[0]
    sizes, sums = np.bincount(pieces[foreign]), np.bincount(pieces[foreign], distances)
    return ((sizes > tuning.smallest_hole * mask.sum()) & (sums < tuning.hole_difference * sizes))[pieces]
