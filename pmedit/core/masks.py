"""Conversion of a mask to booleans, however it was painted and saved."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions, listed
from pmedit.core.image import Array, Metadata, Picture, check_array, check_finite, is_cmyk, metadata_of
from pmedit.core.paint import LOSSY_NOISE, half_of, has_soft_edges, looks_like_photograph, painted
from pmedit.core.resize import resize

# A mask whose aspect ratio differs from its image's by more than this fraction is rejected instead of scaled.
MAX_ASPECT_ERROR = 0.03
MAX_IDS_LISTED = 20


def as_mask(mask: Array, shape: tuple[int, ...], about: str, ids: Sequence[int] = ()) -> Array:
    """Convert a mask to booleans with the height and width that `shape` starts with.

    With `ids`, only those ids are selected; see `check_ids`. A boolean mask of that size is returned without copying.
    """
    _check_mask(mask, about)
    size = shape[0], shape[1]
    if mask.shape[:2] != size and not _same_aspect(mask.shape, size):
        advice = "Rotate the mask to match." if mask.shape[1::-1] == size else "Make the mask the same size."
        raise InputError(f"is {dimensions(mask.shape)}, but its image is {dimensions(size)}. {advice}", about)
    selected = np.isin(_ids_of(mask, about), ids) if ids else _binarize(mask, about)
    if mask.shape[:2] == size:
        return selected
    warn(f"is {dimensions(mask.shape)}, and was scaled to its image's {dimensions(size)}.", about)
    return resize(selected, size, "any")


def check_ids(masks: Iterable[Array], ids: Sequence[int], about: str) -> None:
    """Raise `InputError` unless each id is in at least one of the masks, which are those of an image or a video."""
    found: set[int] = set()
    for mask in masks if ids else ():
        _check_mask(mask, about)
        if metadata_of(mask).lossy:
            warn("was saved with lossy compression, which changes ids. Use a PNG.", about)
        found.update(map(int, np.unique(_ids_of(mask, about))))
        if found.issuperset(ids):
            return
    if missing := [str(number) for number in sorted(set(ids) - found)]:
        present = [str(number) for number in sorted(found)]
        if len(present) > MAX_IDS_LISTED:
            present[MAX_IDS_LISTED - 1 :] = [f"{len(present) - MAX_IDS_LISTED + 1} more, up to {present[-1]}"]
        raise InputError(f"has no id {listed(missing, 'or')}. It has {listed(present)}.", about)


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


def _binarize(mask: Array, about: str) -> Array:
    if mask.dtype == bool and mask.ndim == 2:
        return np.asarray(mask)
    lossy = metadata_of(mask).lossy
    # The profile is dropped so that black ink becomes black, and not the dark gray that it prints as.
    colors, alpha = split_alpha(as_srgb(Picture(mask, Metadata(cmyk=True))) if is_cmyk(mask) else mask)
    # Take the brightest channel, so that blue counts as much as white.
    paint = functools.reduce(np.maximum, np.moveaxis(colors, 2, 0))
    if alpha is not None and not (visible := painted(alpha[..., 0], lossy)).all():
        if not _has_black_background(paint, visible):
            return visible
        paint = paint * visible
    elif (background := _palette_background(mask, paint)) is not None:
        return ~background
    if lossy and paint.dtype == np.uint8 and paint.max() <= LOSSY_NOISE:
        return np.zeros(paint.shape, bool)
    if looks_like_photograph(paint):
        warn("looks like a photograph, so its brighter half is used. Check that it is the right file.", about)
        return paint > half_of(paint.max().item())
    return painted(paint, lossy)


def _palette_background(mask: Array, brightness: Array) -> Array | None:
    """The pixels of index 0, if the mask has a palette of ids that brightness does not reveal. Otherwise None.

    Programs also use a palette to store a plain or soft mask in less space. Its order then means nothing.
    """
    if (palette := _palette_of(mask)) is None:
        return None
    has_repeats, colors = metadata_of(mask).indices is not None, len(np.unique(palette, axis=0))
    if colors == 2 or not (palette[0, :3].any() or has_repeats) or (indices := _palette_indices(mask)) is None:
        return None
    used = palette[np.bincount(indices.ravel(), minlength=len(palette)) > 0, :3]
    black, white = (used == 0).all(axis=1), (used == 255).all(axis=1)
    is_plain = white.any() and (black | white).all() and (black.any() or (palette[:, :3] == palette[:, :1]).all())
    return None if is_plain or indices.all() or has_soft_edges(brightness) else indices == 0


def _palette_of(mask: Array) -> Array | None:
    """The (n, 4) RGBA palette of the file that the mask was read from, if it had one."""
    metadata = metadata_of(mask)
    # The palette of an animation's frame is only a list of the colors in that frame.
    if not metadata.palette or metadata.timing or mask.dtype != np.uint8:
        return None
    return np.frombuffer(metadata.palette, np.uint8).reshape(-1, 4)


def _palette_indices(mask: Array) -> Array | None:
    """The index of each pixel in the mask's palette. None if there is none, or the array has since got other colors."""
    if (palette := _palette_of(mask)) is None:
        return None
    colors, alpha = split_alpha(mask)
    rgba = np.empty((*mask.shape[:2], 4), np.uint8)
    rgba[..., :3], rgba[..., 3:] = colors, 255 if alpha is None else alpha
    pixels, entries = rgba.view("<u4")[..., 0], palette.view("<u4")[:, 0]
    indices = metadata_of(mask).indices  # kept only where colors cannot tell them apart
    if indices is None or not np.array_equal(entries[indices], pixels):
        distinct, first = np.unique(entries, return_index=True)
        indices = first.astype(np.uint8).take(np.searchsorted(distinct, pixels), mode="clip")
    return indices if np.array_equal(entries[indices], pixels) else None


def _ids_of(mask: Array, about: str) -> Array:
    """The (H, W) id of each pixel: its index in the palette, or else its gray value."""
    if (indices := _palette_indices(mask)) is not None:
        return indices
    colors, alpha = split_alpha(mask)
    ids = colors[..., 0]
    if (colors[..., 1:] != colors[..., :1]).any() or (ids.dtype.kind == "f" and (ids % 1).any()):
        advice = "Save it with a palette or as whole gray values, or leave out --mask-id."
        raise InputError(f"has colors or fractions, not ids. {advice}", about)
    return ids if alpha is None else ids * (alpha[..., 0] > 0)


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
