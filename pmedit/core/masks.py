"""Reading a mask, however it was painted and saved."""

import functools

import numpy as np

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array, Metadata, Picture, check_finite, is_cmyk, metadata_of
from pmedit.core.resize import resize

# Compression leaves black up to about this bright, of 255. A lossy mask with nothing brighter is blank.
LOSSY_NOISE = 16
# Rounding to whole pixels excuses this much difference in proportions at most, however small the mask.
PROPORTION_SLACK = 0.03


def as_mask(mask: Array, shape: tuple[int, ...], about: str) -> Array:
    """Any spelling of a mask, as booleans of the height and width that `shape` starts with.

    A boolean mask of that size is returned itself, not a copy.
    """
    _check_mask(mask, about)
    size = shape[0], shape[1]
    if mask.shape[:2] == size:
        return _painted(mask)
    if not _in_proportion(mask.shape, size):
        advice = "Turn the mask to match." if mask.shape[1::-1] == size else "Make the mask the same size."
        raise InputError(f"is {dimensions(mask.shape)}, but its picture is {dimensions(size)}. {advice}", about)
    warn(f"is {dimensions(mask.shape)}, and was scaled to its picture's {dimensions(size)}.", about)
    return resize(_painted(mask), size, "any")


def _check_mask(mask: Array, about: str) -> None:
    if getattr(mask, "ndim", 0) == 4:
        raise InputError(f"has shape {mask.shape}, as a clip does, but it is for one picture.", about)
    if not isinstance(mask, np.ndarray):
        raise InputError(f"must be a NumPy array, not {type(mask).__name__}. pmedit.read opens files.", about)
    if mask.dtype.kind not in "buif":
        raise InputError(f"holds {mask.dtype}; a mask holds booleans or numbers.", about)
    if mask.ndim not in (2, 3) or mask.size == 0 or np.atleast_3d(mask).shape[2] > 4:
        raise InputError(
            f"has shape {mask.shape}; a mask is (height, width) or (height, width, 1 to 4 channels).", about
        )
    check_finite(mask, about)


def _painted(mask: Array) -> Array:
    if mask.dtype == bool and mask.ndim == 2:
        return np.asarray(mask)
    # Without its profile, black ink is black rather than the dark gray that it prints as.
    colors, alpha = split_alpha(as_srgb(Picture(mask, Metadata(cmyk=True))) if is_cmyk(mask) else mask)
    # The brightest channel, so that blue counts as much as white.
    paint = functools.reduce(np.maximum, np.moveaxis(colors, 2, 0))
    if alpha is not None and not (covered := _above_half(alpha[..., 0])).all():
        if not _has_black_ground(paint, covered):
            return covered
        paint = paint * covered
    if metadata_of(mask).lossy and paint.dtype == np.uint8 and paint.max() <= LOSSY_NOISE:
        return np.zeros(paint.shape, bool)
    return _above_half(paint)


def _above_half(paint: Array) -> Array:
    peak = max(paint.max().item(), 0)
    return paint > (peak / 2 if paint.dtype.kind == "f" else peak // 2)


def _has_black_ground(paint: Array, covered: Array) -> bool:
    """Tells paint on black, with some of the canvas left bare, from strokes on a transparent layer."""
    black = np.count_nonzero(covered & (paint == 0))
    visible = np.count_nonzero(covered)
    return bool(covered.size - visible < black < visible)


def _in_proportion(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Whether one is the other scaled, with each side rounded either way to whole pixels."""
    (height, width), (other_height, other_width) = shape[:2], other[:2]
    if height == other_height or width == other_width:
        return False  # cropped, not scaled
    skew = abs(height * other_width - width * other_height)
    return skew <= min(max(height, width, other_height, other_width), PROPORTION_SLACK * height * other_width)
