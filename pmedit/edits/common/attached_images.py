"""Repeat an edit on the images that are attached to its subject, such as a gain map or a TIFF's extra channels."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from pmedit.core.color import rgb2gray
from pmedit.core.field import record_of
from pmedit.core.image import (
    Array,
    AttachedImage,
    Metadata,
    Picture,
    as_3d,
    checksum,
    round_to,
    white_level,
    with_format_of,
)
from pmedit.core.resize import resize
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.replaying import hole_of, replay_field
from pmedit.edits.common.result import Denoised, Result

BRIGHTNESS_BINS = 32
OUT_OF_DATE = -1  # no checksum has this value


def edit_attached(subject: Picture, result: Result) -> tuple[AttachedImage, ...]:
    """Return the attached images as they fit the result. One that cannot be edited is kept if its size fits."""
    record, before, after = record_of(result.field), checksum(subject), checksum(result.image)
    edited = []
    for attached in subject.metadata.attached:
        if isinstance(result, Denoised) or not (result.region if record.region is None else record.region).any():
            pixels = attached.pixels
        elif record.region is not None and not record.extra_shapes:
            pixels = _at_full_size(attached, subject, result, _replayed)
        elif attached.is_gain_map:
            pixels = _at_full_size(attached, subject, result, _estimated_gain)
        else:
            edited += [attached._replace(matches=OUT_OF_DATE)] if result.image.shape[:2] == subject.shape[:2] else []
            continue
        edited.append(attached._replace(pixels=pixels, matches=after if attached.matches == before else OUT_OF_DATE))
    return tuple(edited)


def _at_full_size(
    attached: AttachedImage, subject: Picture, result: Result, edit: Callable[[Array, Result], Array]
) -> Array:
    """Enlarge each channel to the subject's size, edit it, and return them all at their old resolution."""
    small, old_shape, new_shape = as_3d(attached.pixels), subject.shape[:2], result.image.shape[:2]
    shape = tuple(
        max(round(side * new / old), 1) for side, new, old in zip(small.shape, new_shape, old_shape, strict=False)
    )
    if record_of(result.field).is_fill and not record_of(result.field).rotation and small.shape[:2] != old_shape:
        small = _without_traces(small, resize(hole_of(result.field), small.shape, "any"))
    planes = []
    for plane in np.moveaxis(small, 2, 0):
        large = resize(plane, old_shape, "nearest")
        edited = np.asarray(edit(Picture(large, Metadata(nodata=subject.metadata.nodata)), result))
        reduced = edited if shape == new_shape else resize(edited, shape, "box", precise=True)
        if new_shape == old_shape:  # resizing may not be exact, and untouched pixels must be
            reduced = np.where(resize(edited != large, shape, "any"), reduced, plane)
        planes.append(reduced)
    return with_format_of(np.dstack(planes), attached.pixels)


def _without_traces(pixels: Array, hole: Array) -> Array:
    """A coarse pixel on the hole's edge is partly the removed object, so it gets the nearest value outside."""
    if hole.all() or not hole.any():
        return pixels
    return pixels[tuple(ndimage.distance_transform_edt(hole, return_distances=False, return_indices=True))]


def _replayed(plane: Array, result: Result) -> Array:
    return replay_field(result.field, plane, {}).image


def _estimated_gain(gains: Array, result: Result) -> Array:
    """Give each new pixel, which may come from another image, the mean gain of the old pixels that are as bright."""
    origin, is_new = record_of(result.field).origin, result.region
    is_old = extend_canvas(np.ones(gains.shape, bool), origin, is_new.shape) & ~is_new
    gains = extend_canvas(np.asarray(gains), origin, is_new.shape).copy()
    brightness = rgb2gray(result.image) * np.float32(BRIGHTNESS_BINS / (white_level(result.image.dtype) + 1))
    bins = brightness[is_old].astype(np.intp)
    counts, sums = np.bincount(bins), np.bincount(bins, gains[is_old])
    if len(seen := np.flatnonzero(counts)):
        gains[~is_old] = round_to(np.interp(brightness[~is_old], seen + 0.5, sums[seen] / counts[seen]), gains.dtype)
    else:
        gains[:] = gains.mean()
    return gains
