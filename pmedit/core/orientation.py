"""The eight EXIF orientations."""

import numpy as np

from pmedit.core.image import Array, Picture, Rectangle

# The row and column steps that flip an image upright, after it is transposed if it needs to be.
_STEPS = {1: (1, 1), 2: (1, -1), 3: (-1, -1), 4: (-1, 1), 5: (1, 1), 6: (1, -1), 7: (-1, -1), 8: (-1, 1)}


def is_transposed(orientation: int) -> bool:
    return orientation >= 5


def apply_orientation(pixels: Array, orientation: int) -> Array:
    """Return the upright image as a contiguous array, copying only if necessary. It keeps its metadata."""
    if isinstance(pixels, Picture):
        return Picture(apply_orientation(np.asarray(pixels), orientation), pixels.metadata)
    pixels = np.ascontiguousarray(pixels)
    if orientation == 1:
        return pixels
    # NumPy copies several times faster if each pixel is one item instead of a row of channels.
    items = pixels.reshape(*pixels.shape[:2], -1).view(f"V{pixels[0, 0].nbytes}")
    oriented = oriented_view(items, orientation)
    return oriented.copy().view(pixels.dtype).reshape(oriented.shape[:2] + pixels.shape[2:])


def oriented_view(pixels: Array, orientation: int) -> Array:
    """Like `apply_orientation`, but the result shares its memory with `pixels`."""
    row_step, column_step = _STEPS[orientation]
    return (pixels.swapaxes(0, 1) if is_transposed(orientation) else pixels)[::row_step, ::column_step]


def undo_orientation(pixels: Array, orientation: int) -> Array:
    return apply_orientation(pixels, inverse(orientation))


def upright_rectangle(stored: Rectangle, orientation: int) -> Rectangle:
    """Do to a rectangle what `apply_orientation` does to pixels. Its edges are fractions of the image's size."""
    left, top, right, bottom = stored
    if is_transposed(orientation):
        left, top, right, bottom = top, left, bottom, right
    row_step, column_step = _STEPS[orientation]
    left, right = (left, right) if column_step > 0 else (1 - right, 1 - left)
    top, bottom = (top, bottom) if row_step > 0 else (1 - bottom, 1 - top)
    return left, top, right, bottom


def inverse(orientation: int) -> int:
    """Every orientation is its own inverse, except the two 90° rotations."""
    return {6: 8, 8: 6}.get(orientation, orientation)


def orient_dpi(dpi: tuple[float, float] | None, orientation: int) -> tuple[float, float] | None:
    return (dpi[1], dpi[0]) if dpi and is_transposed(orientation) else dpi
