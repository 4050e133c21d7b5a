"""Selecting an object without a model, by graph cuts (GrabCut: Rother, Kolmogorov and Blake 2004)."""

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.graph_cut.edges import refine
from pmedit.analysis.selection.graph_cut.windows import bounds_of, opponent_colors, resize_mask, window_around
from pmedit.analysis.selection.prompt import Prompt
from pmedit.core.image import Array
from pmedit.core.resize import resize, scaled_shape
from pmedit.engine.graph.grid_cut import contrast_weights, min_cut


def cut_object(rgb: Array, prompt: Prompt) -> Array:
    """Return the (H, W) mask of the object that the prompt describes. It is empty if there is none."""
    allowed = np.zeros(rgb.shape[:2], bool)
    allowed[window_around(prompt.box or (1, 1, rgb.shape[1] - 1, rgb.shape[0] - 1), 0, rgb.shape)] = True
    if prompt.rough is not None:
        allowed &= prompt.rough
    if not allowed.any():
        return allowed
    box = bounds_of(allowed)
    side = np.sqrt((box[2] - box[0]) * (box[3] - box[1]))
    window, scale = window_around(box, side / 4, rgb.shape), max(side / 160, 1)
    shape = scaled_shape(allowed[window].shape, scale)
    colors, free = opponent_colors(resize(rgb[window], shape, "box")), resize_mask(allowed[window], shape)
    bins = np.ravel_multi_index(
        tuple(np.moveaxis((colors + np.array([0, 128, 128])) // 8, 2, 0).astype(int)), (32,) * 3, "clip"
    )
    fixed, weights, mask = np.where(free, 0, -np.inf), 20 * contrast_weights(colors), free
    for points, value in ((prompt.points, np.inf), (prompt.not_points, -np.inf)):
        for x, y in points:
            row, column = int((y - window[0].start) / scale), int((x - window[1].start) / scale)
            fixed[max(row - 2, 0) : max(row + 3, 0), max(column - 2, 0) : max(column + 3, 0)] = value
    for _ in range(5):
        counts = [
            np.bincount(bins[part], minlength=32**3).reshape(32, 32, 32) / (part.sum() + 1) for part in (mask, ~mask)
        ]
        inside, outside = (np.log(ndimage.gaussian_filter(count, 0.8) + 1e-6).ravel() for count in counts)
        mask = min_cut(fixed + (inside - outside)[bins], weights)
    result = np.zeros_like(allowed)
    result[window] = resize_mask(mask, allowed[window].shape)
    return refine_edge(rgb, result, 2 * scale) & allowed


def refine_edge(rgb: Array, mask: Array, band: float) -> Array:
    """Return a mask whose edge is right at full size, given one that is right to within `band` pixels."""
    result = np.array(mask, bool)
    if band > 0 and result.any():
        window = window_around(bounds_of(result), 3 * band + 16, result.shape)
        result[window] = refine(rgb[window], result[window], band)
    return result
