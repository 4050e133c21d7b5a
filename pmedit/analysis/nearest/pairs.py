"""Check the inputs of `nnf`, and set up its search."""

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
    check_image,
    convert_depth,
    patch_too_large_error,
    transparent_pixels,
    white_level,
    with_format_of,
)
from pmedit.core.limits import check_memory
from pmedit.core.missing import check_has_data, missing_pixels, pad_over
from pmedit.core.normalization import Normalization
from pmedit.core.transforms import Transforms
from pmedit.core.video import FrameStream, check_patch_frames, is_video, mask_stream
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.distance import MAX_BYTES
from pmedit.engine.image.gain_bias import ChannelLimits
from pmedit.engine.image.patches import PixelIndex, patches_touching
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.constraints import UNLIMITED, Constraints
from pmedit.engine.matching.conversion import table_of
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.transforms.models import TransformModel, model_for
from pmedit.engine.transforms.translation import Translation

BYTES_PER_PIXEL, BYTES_PER_DESCRIPTOR, BYTES_PER_MATCH, BYTES_PER_POSE = 80, 200, 48, 130
DEFAULT_PATCH_FRAMES = 3


class MatchOptions(NamedTuple):
    """The options of `nnf` that say what a match is."""

    size: int  # of a patch, in pixels
    depth: int | None  # of a patch, in frames; None for still images
    k: int
    radius: int | None
    descriptor: str
    transforms: Transforms


class Pair(NamedTuple):
    """Two images or videos, and the search between them."""

    a: Array
    b: Array
    options: MatchOptions
    search: Search
    white: float  # the white level of the values that the search compares
    given: Array  # a, before its floats were normalized and its missing pixels were padded over
    normalization: Normalization

    @property
    def sizes(self) -> tuple[int, Any, Any]:
        """The patch size, and the height and width of each image."""
        return self.options.size, as_4d(self.a).shape[1:3], as_4d(self.b).shape[1:3]

    @property
    def frames(self) -> tuple[int, ...]:
        """The number of frames in a patch, in a and in b. Empty for still images."""
        return (self.options.depth, len(self.a), len(self.b)) if self.options.depth else ()

    def pixel_model(self, channels: slice) -> TransformModel:
        """A transform model like the search's, but over these channels of the images instead of descriptors."""
        a, b = (as_4d(image)[..., channels] for image in (self.a, self.b))
        return _transform_model(a, b, self.options, self.search.constraints.allowed > 0)


def as_4d(image: Array) -> Array:
    """A plain (T, H, W, C) view of an image or a video."""
    return np.asarray(image) if image.ndim == 4 else as_3d(image)[None]


def split_frames(image: Array) -> Sequence[Array]:
    return list(image) if image.ndim == 4 else [image]


def check_inputs(a: Array, b: Array | None, size: int, depth: int | None) -> tuple[Array, Array | None, int | None]:
    """Return both inputs as arrays, and the patch depth. An image that is paired with a video becomes a video.

    Images that were read from files may differ in color mode and profile. Plain arrays need the same channel count.
    """
    a = _checked_array(a, size, "a")
    b = None if b is None else _checked_array(b, size, "b")
    if is_video(a) or is_video(b):
        a = with_format_of(as_4d(a), np.atleast_3d(a))
        b = None if b is None else with_format_of(as_4d(b), np.atleast_3d(b))
        lengths = {"a": len(a), "b": len(a if b is None else b)}
        depth = depth or min(DEFAULT_PATCH_FRAMES, *lengths.values())
        for about, length in lengths.items():
            check_patch_frames(length, depth, about)
    if b is not None and not _are_files(a, b):
        a_channels, b_channels = as_3d(a).shape[-1], as_3d(b).shape[-1]
        if a_channels != b_channels:
            raise InputError(f"has {b_channels} channels, but a has {a_channels}. Give both the same number.", "b")
    return a, b, depth


def _are_files(*images: Array) -> bool:
    return all(isinstance(image, Picture) and as_3d(image).shape[-1] <= 4 for image in images)


def _checked_array(given: Array | FrameStream, size: int, about: str) -> Array:
    image = given.to_array(about) if isinstance(given, FrameStream) else given
    if isinstance(image, np.ndarray) and (image.dtype.kind in "bi" or image.dtype in ("u4", "u8")):
        image = image.astype(np.float32)
    first = image[0] if is_video(image) and len(image) else image
    check_image(first, about, any_channels=True)
    if min(first.shape[:2]) < size:
        raise patch_too_large_error(first.shape, size, about)
    return image


def prepare_search(
    a: Array, b: Array | None, regions: Sequence[Array | None], copy_from: Array | None, options: MatchOptions
) -> Pair:
    """Set up a search for the patches that touch `regions`, among the patches that lie wholly inside `copy_from`."""
    size, depth, k, radius, descriptor, transforms = options
    region = np.ones(as_4d(a).shape[:3], bool) if regions[0] is None else np.array(regions)
    missing = _missing(a, "a"), None if b is None else _missing(b, "b")
    targets = patches_touching(region, size, depth or 1)
    if not targets.any():
        raise InputError("the region is empty, so there is no patch to match.", "mask")
    if missing[0] is not None and not (targets := targets & ~patches_touching(missing[0], size, depth or 1)).any():
        raise InputError(f"has no {size}×{size} patch to match that is clear of NaN and no-data pixels.", "a")
    allowed = _allowed_patches(a if b is None else b, missing[b is not None], copy_from, size, depth or 1)
    if k > (available := np.count_nonzero(allowed)):
        raise InputError(f"is {k}, but there are only {available} patches to choose from.", "k")
    match_bytes = int(np.count_nonzero(targets)) * k * (BYTES_PER_MATCH + BYTES_PER_POSE * transforms.any)
    pixel_bytes = (targets.size + allowed.size) * (BYTES_PER_PIXEL + BYTES_PER_DESCRIPTOR * (descriptor != "color"))
    check_memory(match_bytes + pixel_bytes, "a")

    max_offset = UNLIMITED if radius is None else radius
    min_offset = size if b is None else 0  # keeps a patch from matching itself
    constraints = Constraints(allowed.view(np.uint8), radius=max_offset, min_offset=min_offset)
    given, a = a, _padded(a, missing[0])
    a, b, normalization = _normalized(a, a if b is None else _convert_to_match(_padded(b, missing[1]), a))
    model = (_transform_model if descriptor == "color" else _descriptor_model)(a, b, options, allowed)
    search = Search.of(model, PixelIndex.from_mask(targets), constraints, k=k)
    return Pair(a, b, options, search, white_level(a.dtype) if descriptor == "color" else 255.0, given, normalization)


def _missing(image: Array, about: str) -> Array | None:
    """The (T, H, W) mask of missing pixels, or None if there are none."""
    masks = [missing_pixels(frame) for frame in split_frames(image)]
    if all(mask is None for mask in masks):
        return None
    missing = np.array([np.zeros(as_4d(image).shape[1:3], bool) if mask is None else mask for mask in masks])
    check_has_data(missing, about)
    return missing


def _padded(image: Array, missing: Array | None) -> Array:
    if missing is None:
        return image
    frames = np.array([as_3d(pad_over(*pair)) for pair in zip(split_frames(image), missing, strict=True)])
    return with_format_of(frames if is_video(image) else frames[0], image)


def _normalized(a: Array, b: Array) -> tuple[Array, Array, Normalization]:
    normalization = Normalization.of([a, b], [None, None]).rounded() if a.dtype.kind == "f" else Normalization()
    if normalization.is_identity:
        return a, b, normalization
    first, second = (with_format_of(normalization.apply(as_3d(image)), image) for image in (a, b))
    return first, first if b is a else second, normalization


def _convert_to_match(b: Array, a: Array) -> Array:
    """Convert b to the dtype of a and, if both were read from files, to its color mode and profile."""
    if not _are_files(a, b):
        return convert_depth(b, a.dtype)
    if is_video(b):
        return with_format_of(np.array([convert_like(frame, a[0], "b") for frame in b]), a)
    return convert_like(b, a, "b")


def _allowed_patches(b: Array, missing: Array | None, copy_from: Array | None, size: int, depth: int) -> Array:
    """The mask of source patches that lie inside `copy_from` and have no transparent or missing pixel."""
    excluded = np.zeros(as_4d(b).shape[:3], bool)
    masks = mask_stream(copy_from, excluded.shape, "copy_from")()
    for frame_excluded, frame, mask in zip(excluded, split_frames(b), masks, strict=True):
        frame_excluded[...] = False if mask is None else ~mask
        if _are_files(b) and (transparent := transparent_pixels(frame)) is not None:
            frame_excluded |= transparent
    allowed = ~patches_touching(excluded if missing is None else excluded | missing, size, depth)
    if not allowed.any():
        about = "b" if copy_from is None else "copy_from"
        raise InputError(f"has no room for a visible {size}×{size} patch. Try a smaller patch size.", about)
    return allowed


def _descriptor_model(a: Array, b: Array, options: MatchOptions, allowed: Array) -> TransformModel:
    size, name = options.size, options.descriptor
    if as_3d(a).shape[-1] > 4:
        raise InputError(f"{name} needs an image with 1 to 4 channels, not {as_3d(a).shape[-1]}.", "descriptor")

    def describe(image: Array) -> Array:
        rgb = convert_depth(as_3d(image if as_3d(image).shape[2] == 3 else as_srgb(image)), np.float32)
        if name == "zernike":  # the moments at one pixel describe the whole patch around it
            height, width = np.subtract(rgb.shape[:2], size - 1)
            return descriptors.zernike(rgb, size)[size // 2 :, size // 2 :][:height, :width]
        # The kernels rotate gradients with a patch only if x and y are a pair that starts at an even channel.
        return descriptors.sift(rgb) if name == "sift" else descriptors.gradient(rgb)[..., [3, 4, 0, 1, 2]]

    first = np.array([describe(frame) for frame in split_frames(a)])
    second = first if b is a else np.array([describe(frame) for frame in split_frames(b)])
    roles = {"gradient_x": [1, 0, 0, 0, 0], "gradient_y": [0, 1, 0, 0, 0], "zero": [128, 128, 0, 128, 128]}
    if name == "zernike":
        options = options._replace(size=1)
    return _transform_model(first, second, options, allowed, **(roles if name == "gradient" else {}))


def _transform_model(a: Array, b: Array, options: MatchOptions, allowed: Array, **roles: list[int]) -> TransformModel:
    """`roles` tells `ChannelLimits` which channels are gradients, and which value stands for zero in each."""
    a, b = as_4d(a), as_4d(b)
    size, depth, transforms = options.size, options.depth or 1, options.transforms
    count, level = a.shape[3], white_level(a.dtype) / 255
    dtype = np.uint8 if a.dtype == np.uint8 and size * size * depth * count <= MAX_BYTES else np.float32
    (low, high), bias, floor = transforms.gain, transforms.bias * level, (level / 2) ** 2
    channels = ChannelLimits.of(count, min_gain=low, max_gain=high, max_bias=bias, variance_floor=floor, **roles)
    translation = Translation(ImageBuffer.from_array(a, dtype), ImageBuffer.from_array(b, dtype), size, depth)
    return model_for(translation, transforms, allowed, channels)


def _describe_search(size: int, a: tuple[int, ...], b: tuple[int, ...], frames: tuple[int, ...]) -> str:
    depths = " (patches {} deep, from {} frames to {} frames)".format(*frames) if frames else ""
    return f"{size}×{size} patches of a {dimensions(a)} image in a {dimensions(b)} image{depths}"


def prior_matches(init: Field, pair: Pair) -> MatchTable:
    """The matches that the field `init` has for the patches of this search."""
    if not isinstance(init, Field):
        raise InputError(f"must be a field, not {type(init).__name__}.", "init")
    given = _describe_search(init.patch_size, init.target_shape, init.source_shape, matches_of(init).frames)
    needed = _describe_search(*pair.sizes, pair.frames)
    if given != needed:
        raise InputError(f"matches {given}, but this search is for {needed}.", "init")
    where = pair.search.patches.where[0 if pair.frames else 1 :]
    return table_of({name: column[where] for name, column in dense_columns(init).items()}, pair.options.transforms)
