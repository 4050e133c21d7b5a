"""The parts of an image that are cut, and their colors."""

import math

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array, Rectangle
from pmedit.core.resize import resize
from pmedit.engine.image.features import OPPONENT
from pmedit.engine.image.patches import dilate_square

Window = tuple[slice, slice]


def bounds_of(mask: Array) -> Rectangle:
    """The smallest rectangle that holds a mask, which must not be empty."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    return int(columns[0]), int(rows[0]), int(columns[-1]) + 1, int(rows[-1]) + 1


def grown(box: Rectangle, margin: float, shape: tuple[int, ...]) -> tuple[int, int, int, int]:
    """The rectangle with a margin, in whole pixels, and clipped to an image of this shape."""
    left, top = (max(math.floor(edge - margin), 0) for edge in box[:2])
    return left, top, min(math.ceil(box[2] + margin), shape[1]), min(math.ceil(box[3] + margin), shape[0])


def window_around(box: Rectangle, margin: float, shape: tuple[int, ...]) -> Window:
    left, top, right, bottom = grown(box, margin, shape)
    return slice(top, bottom), slice(left, right)


def overlap(box: Rectangle, other: Rectangle) -> bool:
    return box[0] < other[2] and other[0] < box[2] and box[1] < other[3] and other[1] < box[3]


def opponent_colors(rgb: Array) -> Array:
    """Lightness and two opponent colors, in which a change of shade counts for less than a change of hue."""
    return rgb.astype(np.float32) @ OPPONENT.T.astype(np.float32)


def resize_mask(mask: Array, shape: tuple[int, ...]) -> Array:
    """Resize a boolean mask, with a smooth outline."""
    return mask if mask.shape == shape else resize(mask * np.uint8(255), shape, "bilinear") > 127


def dilate(mask: Array, radius: int) -> Array:
    return dilate_square(mask[None], radius)[0]


def side_of(box: Rectangle) -> float:
    """The side of a square of the same area."""
    return math.sqrt((box[2] - box[0]) * (box[3] - box[1]))


def pieces_of(mask: Array) -> Array:
    """Number the connected pieces of a mask, from 1. Pixels that touch at a corner are connected."""
    return ndimage.label(mask, np.ones((3, 3)))[0]


def pieces_holding(mask: Array, seeds: Array) -> Array:
    pieces = pieces_of(mask)
    return np.isin(pieces, np.unique(pieces[mask & seeds]))


def surroundings(mask: Array) -> Array:
    """A band around the mask, whose width follows the mask's size."""
    return dilate(mask, max(round(math.sqrt(mask.sum()) / 4), 2)) & ~mask
