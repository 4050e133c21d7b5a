"""Selecting an object without a model, by graph cuts.

Cues give each pixel of a small copy its odds of being on the object. GrabCut runs from several starts, and the mask
that looks most like a whole object is cut again in a larger copy. Then its edge is refined up to the full size.
"""

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.graph_cut.cues import log_odds
from pmedit.analysis.selection.graph_cut.edges import refine
from pmedit.analysis.selection.graph_cut.grabcut import cut_finer, grabcut
from pmedit.analysis.selection.graph_cut.holes import holes_in, without_false_holes
from pmedit.analysis.selection.graph_cut.scene import Scene
from pmedit.analysis.selection.graph_cut.scores import score, stands_out
from pmedit.analysis.selection.graph_cut.searching import boxes_at_points
from pmedit.analysis.selection.graph_cut.tuning import CutTuning
from pmedit.analysis.selection.graph_cut.windows import bounds_of, grown, pieces_holding, pieces_of, window_around
from pmedit.analysis.selection.prompt import Prompt
from pmedit.core import context
from pmedit.core.image import Array, Rectangle
from pmedit.engine.runtime import threads


def cut_object(rgb: Array, prompt: Prompt) -> Array:
    """Return the (H, W) mask of the object that the prompt describes. It is empty if there is none."""
    mask = np.zeros(rgb.shape[:2], bool)
    only_points = prompt.box is None and prompt.rough is None
    boxes = boxes_at_points(rgb, prompt) if only_points else _boxes_of(prompt, rgb.shape)
    for box, start, end in context.steps(boxes):
        with context.step(start, end):
            _add_object(mask, rgb, prompt._replace(box=box), only_points)
    if prompt.rough is not None:
        mask &= prompt.rough
    for points, value in ((prompt.not_points, False), (prompt.points, True)):
        for x, y in points:
            mask[int(y), int(x)] = value
    return mask


def refine_edge(rgb: Array, mask: Array, band: float) -> Array:
    """Return a mask whose edge is right at full size, given one that is right to within `band` pixels."""
    result = np.array(mask, bool)
    if band > 0 and result.any():
        window = window_around(bounds_of(result), 3 * band + 16, result.shape)
        result[window] = refine(rgb[window], result[window], band)
    return result


def _boxes_of(prompt: Prompt, shape: tuple[int, ...]) -> list[Rectangle]:
    """The box in whole pixels, or the box of each piece of the rough region that lies in it."""
    left, top, right, bottom = grown(prompt.box or (0, 0, shape[1], shape[0]), 0, shape)
    if left >= right or top >= bottom:
        return []
    if prompt.rough is None:
        return [(left, top, right, bottom)]
    pieces = ndimage.find_objects(pieces_of(prompt.rough[top:bottom, left:right]))
    return [(left + x.start, top + y.start, left + x.stop, top + y.stop) for y, x in pieces]


def _add_object(result: Array, rgb: Array, prompt: Prompt, only_points: bool) -> None:
    """Add the object in the prompt's box to the result."""
    tuning = CutTuning.current()
    scene = Scene(rgb, prompt, tuning.coarse_side)
    prior = log_odds(scene)
    biases = (tuning.rough_bias,) if scene.is_outlined else tuning.start_biases
    masks = threads.map_items(lambda bias: grabcut(scene, prior, bias, tuning.rounds), biases)
    mask = max(masks, key=lambda mask: score(scene, prior, mask, tuning.box_score))
    if only_points:
        mask = pieces_holding(mask, scene.inside)
    if not (scene.inside.any() or stands_out(scene, mask)):
        return
    holes = holes_in(scene, mask)
    mask, prior = mask & ~holes, np.where(holes, tuning.hole_log_odds, prior)
    context.progress(0.3)
    if scene.scale > 1:
        scene = Scene(rgb, prompt, tuning.fine_side)
        mask = cut_finer(scene, prior, mask)
    mask = without_false_holes(scene, mask)
    context.progress(0.4)
    unrefined = np.zeros_like(result)
    unrefined[scene.window] = scene.enlarge(mask)
    band = tuning.enlarged_error * scene.scale
    refined = refine_edge(rgb, unrefined, band)
    for x, y in (*prompt.points, *prompt.not_points):  # refining knows nothing of the points
        if refined[int(y), int(x)] != unrefined[int(y), int(x)]:
            near = window_around((x, y, x, y), band, result.shape)
            refined[near] = unrefined[near]
    box = window_around(scene.box, 0, result.shape)
    result[box] |= refined[box]
