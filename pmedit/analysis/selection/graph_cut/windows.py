"""The parts of an image that are cut, and their colors."""

import numpy as np

from pmedit.core.image import Array, Rectangle
from pmedit.core.resize import resize
from pmedit.engine.image.features import OPPONENT
from pmedit.engine.image.patches import dilate_square

Window = tuple[slice, slice]


def bounds_of(mask: Array) -> Rectangle:
    """The smallest rectangle that holds a mask, which must not be empty."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    return int(columns[0]), int(rows[0]), int(columns[-1]) + 1, int(rows[-1]) + 1


def window_around(box: Rectangle, margin: float, shape: tuple[int, ...]) -> Window:
    left, top, right, bottom = box
    rows = slice(max(int(top - margin), 0), min(int(np.ceil(bottom + margin)), shape[0]))
    return rows, slice(max(int(left - margin), 0), min(int(np.ceil(right + margin)), shape[1]))


def opponent_colors(rgb: Array) -> Array:
    """Lightness and two opponent colors, in which a change of shade counts for less than a change of hue."""
    return rgb.astype(np.float32) @ OPPONENT.T.astype(np.float32)


def resize_mask(mask: Array, shape: tuple[int, ...]) -> Array:
    """Resize a boolean mask, with a smooth outline."""
    return mask if mask.shape == shape else resize(mask * np.uint8(255), shape, "bilinear") > 127


def dilate(mask: Array, radius: int) -> Array:
    return dilate_square(mask[None], radius)[0]
