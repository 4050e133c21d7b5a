"""Conversion of a mask to booleans, however it was painted and saved."""

import functools

import numpy as np

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, Metadata, Picture, check_array, check_finite, is_cmyk, metadata_of
from pmedit.core.resize import resize

# Lossy compression can raise black to about this level, of 255. A lossy mask with nothing brighter is blank.
LOSSY_NOISE = 16
# A mask whose aspect ratio differs from its image's by more than this fraction is rejected instead of scaled.
MAX_ASPECT_ERROR = 0.03


def as_mask(mask: Array, shape: tuple[int, ...], about: str) -> Array:
    """Convert a mask to booleans with the height and width that `shape` starts with.

    A boolean mask of that size is returned without copying.
    """
    _check_mask(mask, about)
    size = shape[0], shape[1]
    if mask.shape[:2] == size:
        return _binarize(mask)
    if not _same_aspect(mask.shape, size):
        advice = "Rotate the mask to match." if mask.shape[1::-1] == size else "Make the mask the same size."
        raise InputError(f"is {dimensions(mask.shape)}, but its image is {dimensions(size)}. {advice}", about)
    warn(f"is {dimensions(mask.shape)}, and was scaled to its image's {dimensions(size)}.", about)
    return resize(_binarize(mask), size, "any")


def _check_mask(mask: Array, about: str) -> None:
    if getattr(mask, "ndim", 0) == 4:
        raise InputError(f"has shape {mask.shape}, as a video does, but a still image takes one mask.", about)
    check_array(mask, about)
    if mask.dtype.kind not in "buif":
        raise InputError(f"holds {mask.dtype}; a mask holds booleans or numbers.", about)
    if mask.ndim not in (2, 3) or mask.size == 0 or np.atleast_3d(mask).shape[2] > 4:
        expected = "(height, width) or (height, width, 1 to 4 channels)"
        raise InputError(f"has shape {mask.shape}; a mask is {expected}.", about)
    check_finite(mask, about)


def _binarize(mask: Array) -> Array:
    if mask.dtype == bool and mask.ndim == 2:
        return np.asarray(mask)
    # The profile is dropped so that black ink becomes black, and not the dark gray that it prints as.
    colors, alpha = split_alpha(as_srgb(Picture(mask, Metadata(cmyk=True))) if is_cmyk(mask) else mask)
    # Take the brightest channel, so that blue counts as much as white.
    paint = functools.reduce(np.maximum, np.moveaxis(colors, 2, 0))
    if alpha is not None and not (opaque := _above_half(alpha[..., 0])).all():
        if not _has_black_background(paint, opaque):
            return opaque
        paint = paint * opaque
    if metadata_of(mask).lossy and paint.dtype == np.uint8 and paint.max() <= LOSSY_NOISE:
        return np.zeros(paint.shape, bool)
    return _above_half(paint)


def _above_half(paint: Array) -> Array:
    peak = max(paint.max().item(), 0)
    return paint > (peak / 2 if paint.dtype.kind == "f" else peak // 2)


def _has_black_background(paint: Array, opaque: Array) -> bool:
    """Whether the mask is paint on black with some transparent canvas, rather than strokes on a transparent layer."""
    black = np.count_nonzero(opaque & (paint == 0))
    visible = np.count_nonzero(opaque)
    return bool(opaque.size - visible < black < visible)


def _same_aspect(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Whether one shape is a scaled copy of the other, with each side rounded up or down to whole pixels."""
    (height, width), (other_height, other_width) = shape[:2], other[:2]
    if height == other_height or width == other_width:
        return False  # cropped, not scaled
    mismatch = abs(height * other_width - width * other_height)
    return mismatch <= min(max(height, width, other_height, other_width), MAX_ASPECT_ERROR * height * other_width)
