"""Converting pictures between modes, depths and ICC profiles. Without a profile, a picture is sRGB."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from pmedit.core.context import warn
from pmedit.core.image import (
    Array,
    Picture,
    as_3d,
    check_image,
    convert_depth,
    has_alpha,
    is_cmyk,
    metadata_of,
    round_to,
    white_level,
    with_format_of,
)

Mode = Literal["gray", "rgb", "cmyk"]

_ICC_SIGNATURES = {"gray": b"GRAY", "rgb": b"RGB ", "cmyk": b"CMYK"}
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_RELATIVE_COLORIMETRIC, _BLACK_POINT_COMPENSATION = 1, 0x2000
_CHECKER_SIDE, _CHECKER_SHADES = 8, (153, 204)


class ColorSpace(NamedTuple):
    """What a picture's color channels mean."""

    mode: Mode
    profile: bytes | None = None


SRGB = ColorSpace("rgb")


def color_space_of(image: Array) -> ColorSpace:
    """A profile for another mode, as is left when channels are sliced off, does not count."""
    mode: Mode = "cmyk" if is_cmyk(image) else "gray" if as_3d(image).shape[2] < 3 else "rgb"
    profile = metadata_of(image).icc_profile
    return ColorSpace(mode, profile if profile and profile[16:20] == _ICC_SIGNATURES[mode] else None)


def split_alpha(image: Array) -> tuple[Array, Array | None]:
    """Views of the colors, (H, W, C), and of alpha, (H, W, 1), if there is any."""
    pixels = as_3d(image)
    return (pixels[..., :-1], pixels[..., -1:]) if has_alpha(image) else (pixels, None)


def rgb2gray(image: Array, cmyk: bool = False) -> Array:
    """The (H, W) float32 luma of a gray, RGB or CMYK image, in the image's own value range. Alpha is ignored.

    A `Picture` knows whether it is CMYK. For a plain array of CMYK values, pass `cmyk=True`.
    """
    if cmyk or is_cmyk(image):
        rgb = _by_formula(convert_depth(as_3d(image), np.float32), "cmyk", "rgb")
        return rgb2gray(rgb) * np.float32(white_level(image.dtype))
    colors = split_alpha(image)[0]
    if colors.shape[2] == 1:
        return colors[..., 0].astype(np.float32)
    return np.einsum("yxc,c->yx", colors, LUMA, dtype=np.float32, casting="same_kind")


def convert_like(other: Array, subject: Array, about: str) -> Array:
    """`other` with the channels, depth and profile of `subject`. It may share memory with `other`.

    Alpha that the subject lacks is dropped, so look at it first to know what is see-through.
    """
    check_image(other, about)
    colors, alpha = split_alpha(other)
    pixels = _convert(colors, color_space_of(other), color_space_of(subject), subject.dtype, about)
    if has_alpha(subject):
        opaque = np.full_like(pixels[..., :1], white_level(subject.dtype))
        pixels = np.dstack([pixels, opaque if alpha is None else convert_depth(alpha, subject.dtype)])
    return with_format_of(pixels, subject)


def common_format(pictures: Sequence[Array]) -> Array:
    """A pixel in the form of the first that is in color, or else the first, at the greatest depth of any."""
    first = max(pictures, key=lambda picture: split_alpha(picture)[0].shape[2] > 1)
    return with_format_of(
        convert_depth(as_3d(first)[:1, :1], max(pictures, key=lambda each: each.itemsize).dtype), first
    )


def to_color_space(image: Array, space: ColorSpace, about: str) -> Picture:
    """The picture in another mode or profile, with its own depth, alpha and other metadata."""
    colors, alpha = split_alpha(image)
    pixels = _convert(colors, color_space_of(image), space, image.dtype, about)
    metadata = replace(metadata_of(image), cmyk=space.mode == "cmyk", icc_profile=space.profile)
    return Picture(pixels if alpha is None else np.dstack([pixels, alpha]), metadata)


def as_srgb(image: Array) -> Array:
    """Any picture as a screen shows it: (H, W, 3) bytes, over a checkerboard. It may be a view of `image`."""
    colors, alpha = split_alpha(image)
    shown = _convert(colors, color_space_of(image), SRGB, np.dtype(np.uint8), None)
    if alpha is None:
        return shown
    rows, columns = (np.arange(side) // _CHECKER_SIDE % 2 == 0 for side in shown.shape[:2])
    board = np.array(_CHECKER_SHADES, np.uint8).take(rows[:, None] ^ columns)
    return composite(shown, alpha, board[..., None])


def composite(colors: Array, alpha: Array, background: Array | float) -> Array:
    """See-through colors laid on an opaque background."""
    cover = np.nan_to_num(convert_depth(alpha, np.float32)).clip(0, 1)
    return round_to(colors * cover + background * (1 - cover), colors.dtype)


def _convert(colors: Array, source: ColorSpace, target: ColorSpace, dtype: np.dtype[Any], about: str | None) -> Array:
    if source == target:
        return convert_depth(colors, dtype)
    if dtype.itemsize > colors.dtype.itemsize:
        colors = convert_depth(colors, dtype)  # first, so that the conversion does not round to the lower depth
    if source.profile or target.profile:
        with suppress(RuntimeError, ValueError):
            return convert_depth(_by_profiles(colors, source, target), dtype)
        if about:
            warn("a color profile is damaged, so colors were converted without it.", about)
    return convert_depth(_by_formula(colors, source.mode, target.mode), dtype)


def _by_profiles(colors: Array, source: ColorSpace, target: ColorSpace) -> Array:
    import imagecodecs

    srgb = imagecodecs.cms_profile("srgb")
    start, end = (space if space.profile else ColorSpace("rgb", srgb) for space in (source, target))

    def transform(values: Array) -> Array:
        transformed = imagecodecs.cms_transform(
            np.ascontiguousarray(values[..., 0] if start.mode == "gray" else values),
            start.profile,
            end.profile,
            colorspace=start.mode,
            outcolorspace=end.mode,
            planar=False,
            intent=_RELATIVE_COLORIMETRIC,
            flags=_BLACK_POINT_COMPENSATION,
        )
        return as_3d(transformed)

    colors = _by_formula(colors, source.mode, start.mode)
    if not (start.mode == end.mode == "rgb" and _changes_nothing(transform)):
        if colors.dtype.kind == "f":
            # Little CMS takes floats of ink as percentages, and has no half floats.
            colors = convert_depth(colors, np.uint16 if "cmyk" in (start.mode, end.mode) else np.float32)
        colors = transform(colors)
    return _by_formula(colors, end.mode, target.mode)


def _changes_nothing(transform: Callable[[Array], Array]) -> bool:
    """sRGB has many profiles that differ only in rounding. Converting between them would add noise."""
    steps = np.array([0, 8, 32, 64, 128, 192, 255], np.uint8)
    probe = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(len(steps), -1, 3)
    return bool(np.abs(transform(probe).astype(int) - probe).max() <= 1)


def _by_formula(colors: Array, source: Mode, target: Mode) -> Array:
    if source == target:
        return colors
    if (source, target) == ("gray", "rgb"):
        return colors.repeat(3, axis=2)
    shades = convert_depth(colors, np.float32)
    if source == "cmyk":
        shades = (1 - shades[..., :3]) * (1 - shades[..., 3:])
    elif source == "gray":
        shades = shades.repeat(3, axis=2)
    if target == "gray":
        shades = (shades * LUMA).sum(axis=2, keepdims=True)
    elif target == "cmyk":
        shades = shades.clip(0, 1)
        light = shades.max(axis=2, keepdims=True)
        shades = np.dstack([(light - shades) / np.maximum(light, 1e-6), 1 - light])
    return convert_depth(shades, colors.dtype)
