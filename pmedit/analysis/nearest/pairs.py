"""The inputs of `nnf`, checked and made into a search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pmedit.analysis.nearest import descriptors
from pmedit.core.color import as_srgb, convert_like
from pmedit.core.errors import InputError, dimensions
from pmedit.core.field import Field, dense_columns, matches_of
from pmedit.core.image import (
    Array,
    Picture,
    as_3d,
    check_finite,
    check_image,
    convert_depth,
    smaller_than_patch,
    transparent_pixels,
    white_level,
    with_format_of,
)
from pmedit.core.limits import check_memory
from pmedit.core.transforms import Transforms
from pmedit.core.video import FrameStream, check_patch_frames, is_video, mask_stream
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.matching.constraints import UNLIMITED, Constraints
from pmedit.engine.matching.conversion import table_of
from pmedit.engine.matching.distance import MAX_BYTES
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.transforms.gain_bias import ChannelLimits
from pmedit.engine.transforms.models import TransformModel, model_for
from pmedit.engine.transforms.translation import Translation

BYTES_EACH_PIXEL, BYTES_EACH_MATCH, BYTES_EACH_POSE = 80, 48, 130
PATCH_FRAMES = 3


class Patch(NamedTuple):
    size: int
    depth: int | None  # None between still pictures


class Pair(NamedTuple):
    a: Array
    b: Array
    patch: Patch
    transforms: Transforms
    search: Search
    white: float  # in the search's features

    @property
    def layout(self) -> tuple[int, Any, Any]:
        """A patch's side, and the height and width of each picture."""
        return self.patch.size, stack_of(self.a).shape[1:3], stack_of(self.b).shape[1:3]

    @property
    def frames(self) -> tuple[int, ...]:
        return (self.patch.depth, len(self.a), len(self.b)) if self.patch.depth else ()

    def pixel_space(self, channels: slice) -> TransformModel:
        """The search's space, on some channels of the pictures themselves."""
        a, b = (stack_of(picture)[..., channels] for picture in (self.a, self.b))
        return _space(a, b, self.patch, self.transforms, self.search.constraints.allowed > 0)


def stack_of(picture: Array) -> Array:
    """A plain (T, H, W, C) view."""
    return np.asarray(picture) if picture.ndim == 4 else as_3d(picture)[None]


def frames_in(picture: Array) -> Sequence[Array]:
    return list(picture) if picture.ndim == 4 else [picture]


def pictures_of(a: Array, b: Array | None, size: int, depth: int | None) -> tuple[Array, Array | None, int | None]:
    """Both, checked, and a patch's depth. Beside a clip, a still picture is a clip of one frame.

    Files may differ in mode and profile; plain arrays must agree in channels.
    """
    a, b = _checked(a, size, "a"), None if b is None else _checked(b, size, "b")
    if is_video(a) or is_video(b):
        a, b = (
            with_format_of(stack_of(a), np.atleast_3d(a)),
            None if b is None else with_format_of(stack_of(b), np.atleast_3d(b)),
        )
        lengths = {"a": len(a), "b": len(a if b is None else b)}
        depth = depth or min(PATCH_FRAMES, *lengths.values())
        for about, length in lengths.items():
            check_patch_frames(length, depth, about)
    if b is not None and not _are_files(a, b) and as_3d(a).shape[-1] != as_3d(b).shape[-1]:
        raise InputError(f"has {as_3d(b).shape[-1]} channels, and a has {as_3d(a).shape[-1]}.", "b")
    return a, b, depth


def _are_files(*pictures: Array) -> bool:
    return all(isinstance(picture, Picture) and as_3d(picture).shape[-1] <= 4 for picture in pictures)


def _checked(given: Array | FrameStream, size: int, about: str) -> Array:
    picture = given.to_array(about) if isinstance(given, FrameStream) else given
    if isinstance(picture, np.ndarray) and (picture.dtype.kind in "bi" or picture.dtype in ("u4", "u8")):
        picture = picture.astype(np.float32)
    first = picture[0] if is_video(picture) and len(picture) else picture
    check_image(first, about, any_channels=True)
    check_finite(picture, about)
    if picture.dtype.kind == "f" and np.abs(picture).max() > 1e15:
        raise InputError("has values beyond 1e15, whose squares would overflow. Scale them down.", about)
    if min(first.shape[:2]) < size:
        raise smaller_than_patch(first.shape, size, about)
    return picture


def pair_of(
    a: Array,
    b: Array | None,
    regions: Sequence[Array | None],
    copy_from: Array | None,
    patch: Patch,
    k: int,
    radius: int | None,
    descriptor: str,
    transforms: Transforms,
) -> Pair:
    """A patch is matched if it touches the region, and may be a match if it is all within `copy_from`."""
    region = np.ones(stack_of(a).shape[:3], bool) if regions[0] is None else np.array(regions)
    size, listed = patch.size, patches_touching(region, patch.size, patch.depth or 1)
    if not listed.any():
        raise InputError("the region is empty, so there is no patch to match.", "mask")
    allowed = _allowed(a if b is None else b, copy_from, patch)
    if k > (offered := np.count_nonzero(allowed)):
        raise InputError(f"is {k}, but there are only {offered} patches to choose from.", "k")
    matches = int(np.count_nonzero(listed)) * k * (BYTES_EACH_MATCH + BYTES_EACH_POSE * transforms.any)
    check_memory(matches + (listed.size + allowed.size) * (BYTES_EACH_PIXEL + 200 * (descriptor != "color")), "a")

    constraints = Constraints(
        allowed.view(np.uint8), radius=UNLIMITED if radius is None else radius, min_offset=size * (b is None)
    )
    b = a if b is None else _conformed(b, a) if _are_files(a, b) else convert_depth(b, a.dtype)
    if descriptor == "color":
        model = _space(stack_of(a), stack_of(b), patch, transforms, allowed)
    else:
        model = _described_space(a, b, patch, transforms, allowed, descriptor)
    search = Search.of(model, PixelIndex.from_mask(listed), constraints, k=k)
    return Pair(a, b, patch, transforms, search, white_level(a.dtype) if descriptor == "color" else 255.0)


def _conformed(b: Array, a: Array) -> Array:
    return (
        with_format_of(np.array([convert_like(each, a[0], "b") for each in b]), a)
        if is_video(b)
        else convert_like(b, a, "b")
    )


def _allowed(b: Array, copy_from: Array | None, patch: Patch) -> Array:
    barred, size = np.zeros(stack_of(b).shape[:3], bool), patch.size
    for bars, frame, mask in zip(
        barred, frames_in(b), mask_stream(copy_from, barred.shape, "copy_from")(), strict=True
    ):
        bars[...] = False if mask is None else ~mask
        if _are_files(b) and (clear := transparent_pixels(frame)) is not None:
            bars |= clear
    allowed = ~patches_touching(barred, size, patch.depth or 1)
    if not allowed.any():
        raise InputError(f"has no room for a visible {size}×{size} patch.", "b" if copy_from is None else "copy_from")
    return allowed


def _described_space(
    a: Array, b: Array, patch: Patch, transforms: Transforms, allowed: Array, name: str
) -> TransformModel:
    size = patch.size
    if as_3d(a).shape[-1] > 4:
        raise InputError(f"{name} needs a picture of 1 to 4 channels, not {as_3d(a).shape[-1]}.", "descriptor")

    def describe(picture: Array) -> Array:
        rgb = convert_depth(as_3d(picture if as_3d(picture).shape[2] == 3 else as_srgb(picture)), np.float32)
        if name == "zernike":  # one pixel's moments stand for the whole patch round it
            height, width = np.subtract(rgb.shape[:2], size - 1)
            return descriptors.zernike(rgb, size)[size // 2 :, size // 2 :][:height, :width]
        # Slopes turn with a patch only as a pair that starts at an even channel.
        return descriptors.sift(rgb) if name == "sift" else descriptors.gradient(rgb)[..., [3, 4, 0, 1, 2]]

    first = np.array([describe(frame) for frame in frames_in(a)])
    roles = {"slope_x": [1, 0, 0, 0, 0], "slope_y": [0, 1, 0, 0, 0], "zero": [128, 128, 0, 128, 128]}
    side, given = 1 if name == "zernike" else size, roles if name == "gradient" else {}
    second = first if b is a else np.array([describe(frame) for frame in frames_in(b)])
    return _space(first, second, patch._replace(size=side), transforms, allowed, **given)


def _space(
    a: Array, b: Array, patch: Patch, transforms: Transforms, allowed: Array, **roles: list[int]
) -> TransformModel:
    count, level, size, depth = a.shape[3], white_level(a.dtype) / 255, patch.size, patch.depth or 1
    dtype = np.uint8 if a.dtype == np.uint8 and size * size * depth * count <= MAX_BYTES else np.float32
    least, most = transforms.gain
    channels = ChannelLimits.of(
        count, least_gain=least, most_gain=most, bias=transforms.bias * level, flat=(level / 2) ** 2, **roles
    )
    plain = Translation(ImageBuffer.from_array(a, dtype), ImageBuffer.from_array(b, dtype), size, depth)
    return model_for(plain, transforms, allowed, channels)


def prior_of(init: Field, pair: Pair) -> MatchTable:
    """A given field's matches for the patches of this search."""
    if not isinstance(init, Field):
        raise InputError(f"must be a field, not {type(init).__name__}.", "init")
    sizes = [
        f"{size}×{size} patches of a {dimensions(a)} picture in a {dimensions(b)} one"
        + (", {} deep, of {} frames in {}".format(*frames) if frames else "")
        for size, a, b, frames in (
            (init.patch_size, init.target_shape, init.source_shape, matches_of(init).frames),
            (*pair.layout, pair.frames),
        )
    ]
    if sizes[0] != sizes[1]:
        raise InputError("matches {}, but this search is for {}.".format(*sizes), "init")
    where = pair.search.patches.where[0 if pair.frames else 1 :]
    return table_of({name: column[where] for name, column in dense_columns(init).items()}, pair.transforms)
