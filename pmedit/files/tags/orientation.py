"""The eight ways in which EXIF lets a picture be stored."""

import numpy as np

from pmedit.core.image import Array

# The steps down and across that mirror a picture upright, once a sideways one is transposed.
_STEPS = {1: (1, 1), 2: (1, -1), 3: (-1, -1), 4: (-1, 1), 5: (1, 1), 6: (1, -1), 7: (-1, -1), 8: (-1, 1)}


def is_sideways(orientation: int) -> bool:
    return orientation >= 5


def upright(pixels: Array, orientation: int) -> Array:
    """Contiguous, and a copy only if it has to be."""
    pixels = np.ascontiguousarray(pixels)
    if orientation == 1:
        return pixels
    # NumPy moves a pixel several times as fast when it is one item rather than a row of channels.
    whole = pixels.reshape(*pixels.shape[:2], -1).view(f"V{pixels[0, 0].nbytes}")
    down, across = _STEPS[orientation]
    turned = (whole.swapaxes(0, 1) if is_sideways(orientation) else whole)[::down, ::across]
    return turned.copy().view(pixels.dtype).reshape(turned.shape[:2] + pixels.shape[2:])


def stored(pixels: Array, orientation: int) -> Array:
    """Undoes `upright`. Only the two quarter turns do not undo themselves."""
    return upright(pixels, {6: 8, 8: 6}.get(orientation, orientation))


def turned_dpi(dpi: tuple[float, float] | None, orientation: int) -> tuple[float, float] | None:
    return (dpi[1], dpi[0]) if dpi and is_sideways(orientation) else dpi
