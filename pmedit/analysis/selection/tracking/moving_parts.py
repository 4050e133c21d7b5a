"""Improving an object's first outline by its motion, which tells it from a background of the same colors."""

import numpy as np
from scipy import ndimage

from pmedit.analysis.grids import pixel_positions, sample_bilinear
from pmedit.analysis.selection.tracking.evidence import Example, color_odds, opponent_bytes
from pmedit.analysis.selection.tracking.motion import layer_flow, locate
from pmedit.analysis.selection.tracking.tuning import TrackingTuning
from pmedit.analysis.selection.tracking.windows import Window
from pmedit.core.image import Array
from pmedit.engine.graph.grid_cut import contrast_weights, min_cut, squared_steps


def recut_by_motion(rgb: Array, following: Array, mask: Array, box: Array) -> Array:
    """Cut again inside the mask `box`, given the next frame. An object that hardly moves keeps its `mask`."""
    tuning = TrackingTuning.current()
    window = Window.of(box).widened(tuning.margin)
    colors, free, first = opponent_bytes(window.crop(rgb)), window.crop_mask(box), window.crop_mask(mask)
    motion = _motion(rgb, following, window, free)
    if np.count_nonzero(motion[first] > np.log(2)) <= tuning.min_moving * np.count_nonzero(first):
        return mask
    weights, inside = tuning.first_smoothness * contrast_weights(colors), first
    for _ in range(tuning.first_rounds):
        by_color = color_odds(colors, [Example(colors, inside, window.covered(rgb.shape) & ~inside, 0j)])
        odds = motion + tuning.first_color * by_color + tuning.first_weight * (2 * first - 1)
        inside = min_cut(np.where(free, odds, -np.inf), weights)
    return window.paste(inside, rgb.shape) & box if inside.any() else mask


def _motion(rgb: Array, following: Array, window: Window, box: Array) -> Array:
    """The log odds that each pixel moves differently from the scene around the box. They are 0 where it is flat."""
    tuning, around = TrackingTuning.current(), window.covered(rgb.shape) & ~box
    moved = locate(window.crop(rgb), around, following, window, tuning.search_radius)
    now, later, visible = (
        opponent_bytes(window.crop(rgb)),
        opponent_bytes(moved.crop(following)),
        moved.covered(rgb.shape),
    )
    positions = pixel_positions(window.shape) + layer_flow(later[..., 0], now[..., 0], visible & ~box, around)
    now, later = (ndimage.gaussian_filter(colors.astype(np.float32), 1, axes=(0, 1)) for colors in (now, later))
    errors = sum((now[..., channel] - sample_bilinear(later[..., channel], positions)) ** 2 for channel in range(3))
    errors = ndimage.uniform_filter(errors, 5) + tuning.still_noise
    # A still pixel differs by less than it would if it had moved a little, in any direction.
    slack = ndimage.uniform_filter(squared_steps(now), 5, axes=(1, 2)) * tuning.still_pixels**2 + tuning.still_noise
    moving = ndimage.minimum_filter(np.log(errors / slack[:2].mean(axis=0)).clip(0, 2), 3)
    still = np.log(slack.min(axis=0) / errors).clip(0, 2)
    return (moving - tuning.still_weight * still) * (sample_bilinear(visible.astype(np.float32), positions) > 0.99)
