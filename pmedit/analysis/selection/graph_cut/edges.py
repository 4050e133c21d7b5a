"""Moving a mask's edge onto the object's, by a graph cut in a narrow band at each level of a pyramid.

The band is cut in overlapping tiles, so time and memory follow the length of the outline.
"""

import math
from functools import partial

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.graph_cut.tuning import CutTuning
from pmedit.analysis.selection.graph_cut.windows import Window, dilate, opponent_colors, resize_mask, window_around
from pmedit.core.image import Array
from pmedit.core.resize import resize, scaled_shape
from pmedit.engine.graph.distances import geodesic_distance
from pmedit.engine.graph.grid_cut import STEP_LENGTHS, contrast_weights, min_cut
from pmedit.engine.graph.local_colors import local_log_ratio, spiral
from pmedit.engine.runtime import threads

TILE = 128
OVERLAP = 12


def refine(rgb: Array, mask: Array, band: float) -> Array:
    """Return the mask with its edge moved by up to about `band` pixels."""
    tuning = CutTuning.current()
    if band <= tuning.band or min(mask.shape) < 2:
        return _cut_band(rgb, mask, math.ceil(band))
    shape = scaled_shape(mask.shape, 2)
    before = resize_mask(mask, shape)
    after = refine(resize(rgb, shape, "box"), before, band / 2)
    # Where the coarser level changed nothing, the mask keeps the details that are too small for that level.
    changed = resize(dilate(before != after, 1), mask.shape, "nearest")
    return _cut_band(rgb, np.where(changed, resize_mask(after, mask.shape), mask), tuning.fine_band)


def _cut_band(rgb: Array, mask: Array, band: int) -> Array:
    result = mask.copy()
    corners = [(x, y) for y in range(0, mask.shape[0], TILE) for x in range(0, mask.shape[1], TILE)]
    tiles = [(window_around((x, y, x + TILE, y + TILE), 0, mask.shape),) for x, y in corners]
    threads.run(partial(_cut_tile, rgb, mask, band, result), tiles)
    return result


def _cut_tile(rgb: Array, mask: Array, band: int, result: Array, tile: Window) -> None:
    box = tile[1].start, tile[0].start, tile[1].stop, tile[0].stop
    near = mask[window_around(box, band, mask.shape)]
    if near.all() or not near.any():
        return
    window = window_around(box, band + OVERLAP, mask.shape)
    cut = _cut(opponent_colors(rgb[window]), mask[window], band)
    result[tile] = cut[tile[0].start - window[0].start :, tile[1].start - window[1].start :][:TILE, :TILE]


def _cut(colors: Array, mask: Array, band: int) -> Array:
    tuning = CutTuning.current()
    sides = np.where(mask, np.int8(1), np.int8(-1))
    depths = _depths(mask, band + 1)
    # A thin part lies wholly in the band. Its middle counts as fully deep, so it is kept, and gives samples.
    reach = 2 * band + 1
    deepest = np.where(mask, *(ndimage.maximum_filter(depths * part, reach) for part in (mask, ~mask)))
    undecided, trust = depths <= band, np.sqrt(depths / deepest.astype(np.float32))
    offsets = spiral(tuning.edge_samples, band + tuning.edge_sample_reach)
    ratios = local_log_ratio(
        colors, sides * (depths >= np.minimum(deepest, band)), undecided, offsets, tuning.edge_noise
    )
    preference = ratios.clip(-tuning.edge_evidence, tuning.edge_evidence) + tuning.edge_inertia * sides * trust
    weights = contrast_weights(colors) + tuning.edge_length_cost / STEP_LENGTHS[:, None, None]
    return min_cut(np.where(undecided, preference, sides * np.float32(np.inf)), tuning.edge_smoothness * weights)


def _depths(mask: Array, limit: int) -> Array:
    """The distance of each pixel from the other side of the outline, rounded, and at most `limit`."""
    outline = dilate(mask, 1) & dilate(~mask, 1)
    distances = geodesic_distance(np.broadcast_to(STEP_LENGTHS[:, None, None], (4, *mask.shape)), outline)
    return np.minimum(distances + 1.5, limit).astype(np.uint8)
