"""Conversion between color modes, bit depths, ICC profiles and CICP tags. An image with neither of those is sRGB."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from pmedit.core import cicp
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
# For Little CMS: the relative colorimetric intent (1), with black point compensation (0x2000).
_CMS_OPTIONS = {"intent": 1, "flags": 0x2000, "planar": False}
MIN_ALPHA = 1e-3  # a float channel that stays below this is a band of data, and not alpha
_STRIP = 64  # rows that are converted at a time, to save memory
_CHECKER_SIDE = 8
_CHECKER_GRAYS = 153, 204


class ColorSpace(NamedTuple):
    """The color mode, ICC profile and CICP tag of an image. If it has both, the tag counts, as in PNG."""

    mode: Mode
    profile: bytes | None = None
    cicp: tuple[int, int] | None = None


SRGB = ColorSpace("rgb")


def color_space_of(image: Array) -> ColorSpace:
    """The image's color space. A profile for another mode, as remains when channels are sliced off, is ignored."""
    mode: Mode = "cmyk" if is_cmyk(image) else "gray" if as_3d(image).shape[2] < 3 else "rgb"
    profile, codes = metadata_of(image).icc_profile, metadata_of(image).cicp
    profile = profile if profile and profile[16:20] == _ICC_SIGNATURES[mode] else None
    return ColorSpace(mode, profile, None if mode == "cmyk" else codes)


def split_alpha(image: Array) -> tuple[Array, Array | None]:
    """Return views of the (H, W, C) colors and the (H, W, 1) alpha. The alpha is None if the image has none."""
    pixels = as_3d(image)
    return (pixels[..., :-1], pixels[..., -1:]) if has_alpha(image) else (pixels, None)


def rgb2gray(image: Array, cmyk: bool = False) -> Array:
    """The (H, W) float32 luma of a gray, RGB or CMYK image, in the image's own value range. Alpha is ignored.

    A `Picture` knows whether it is CMYK. For a plain array of CMYK values, pass `cmyk=True`.
    """
    if cmyk or is_cmyk(image):
        rgb = _convert_by_formula(convert_depth(as_3d(image), np.float32), "cmyk", "rgb")
        return rgb2gray(rgb) * np.float32(white_level(image.dtype))
    colors = split_alpha(image)[0]
    if colors.shape[2] == 1:
        return colors[..., 0].astype(np.float32)
    return np.einsum("yxc,c->yx", colors, LUMA, dtype=np.float32, casting="same_kind")


def convert_like(other: Array, subject: Array, about: str) -> Array:
    """Convert `other` to the channels, bit depth and profile of `subject`. The result may share memory with `other`.

    Alpha is dropped if `subject` has none, so find any transparent pixels before calling this. `about` names `other`
    in errors and warnings.
    """
    check_image(other, about)
    colors, alpha = split_alpha(other)
    pixels = _convert(colors, color_space_of(other), color_space_of(subject), subject.dtype, about)
    if has_alpha(subject):
        opaque = np.full_like(pixels[..., :1], white_level(subject.dtype))
        pixels = np.dstack([pixels, opaque if alpha is None else convert_depth(alpha, subject.dtype)])
    return with_format_of(pixels, subject)


def common_format(images: Sequence[Array]) -> Array:
    """A one-pixel image in the format of the first color image (or else the first image), at the greatest bit depth.

    It has alpha if any of the images has a pixel that is not opaque, unless it is CMYK.
    """
    first = max(images, key=lambda image: split_alpha(image)[0].shape[2] > 1)
    pixel = convert_depth(as_3d(first)[:1, :1], max(images, key=lambda image: image.itemsize).dtype)
    if not has_alpha(first) and not is_cmyk(first) and any(map(is_translucent, images)):
        return with_format_of(np.dstack([pixel, pixel[..., :1]]), np.atleast_3d(first))
    return with_format_of(pixel, first)


def is_translucent(image: Array) -> bool:
    """Whether some pixel is not opaque. A float raster's last band is not alpha if it leaves the range 0 to 1."""
    if (alpha := split_alpha(image)[1]) is None:
        return False
    low, high = np.fmin.reduce(alpha, axis=None), np.fmax.reduce(alpha, axis=None)
    return bool(0 <= low < white_level(alpha.dtype) and high <= white_level(alpha.dtype) and not 0 < high < MIN_ALPHA)


def to_color_space(image: Array, space: ColorSpace, about: str) -> Picture:
    """Convert an image to another color space. Its bit depth, alpha and other metadata are kept."""
    colors, alpha = split_alpha(image)
    pixels = _convert(colors, color_space_of(image), space, image.dtype, about)
    metadata = replace(metadata_of(image), cmyk=space.mode == "cmyk", icc_profile=space.profile, cicp=space.cicp)
    return Picture(pixels if alpha is None else np.dstack([pixels, alpha]), metadata)


def as_srgb(image: Array) -> Array:
    """Convert an image for display: (H, W, 3) uint8 sRGB, over a checkerboard. The result may be a view of `image`."""
    colors, alpha = split_alpha(image)
    rgb = _convert(colors, color_space_of(image), SRGB, np.dtype(np.uint8), None)
    if alpha is None:
        return rgb
    rows, columns = (np.arange(side) // _CHECKER_SIDE % 2 == 0 for side in rgb.shape[:2])
    board = np.array(_CHECKER_GRAYS, np.uint8).take(rows[:, None] ^ columns)
    return composite(rgb, alpha, board[..., None])


def composite(colors: Array, alpha: Array, background: Array | float) -> Array:
    """Alpha-blend colors over an opaque background."""
    opacity = np.nan_to_num(convert_depth(alpha, np.float32)).clip(0, 1)
    return round_to(colors * opacity + background * (1 - opacity), colors.dtype)


def flatten_on_white(image: Array, warning: str, about: str) -> Array:
    """Return the (H, W, C) colors over a white background. Give `warning` only if some pixel is not opaque."""
    colors, alpha = split_alpha(image)
    if alpha is None or not (alpha < white_level(alpha.dtype)).any():
        return colors
    warn(warning, about)
    return composite(colors, alpha, white_level(colors.dtype))


def _convert(colors: Array, source: ColorSpace, target: ColorSpace, dtype: np.dtype[Any], about: str | None) -> Array:
    if source == target:
        return convert_depth(colors, dtype)
    if dtype.itemsize > colors.dtype.itemsize:
        colors = convert_depth(colors, dtype)  # first, so that the conversion does not round to the lower depth
    if source.cicp or target.cicp:
        return convert_depth(_convert_by_codes(colors, source, target, about), dtype)
    if source.profile or target.profile:
        with suppress(RuntimeError, ValueError):
            return convert_depth(_convert_by_profiles(colors, source, target), dtype)
        if about:
            warn("a color profile is damaged, so colors were converted without it.", about)
    return convert_depth(_convert_by_formula(colors, source.mode, target.mode), dtype)


def _convert_by_codes(colors: Array, source: ColorSpace, target: ColorSpace, about: str | None) -> Array:
    """Convert to or from a CICP tag. A side that has no tag is reached through sRGB, in floats."""
    start, end = source.cicp or cicp.SRGB_CODES, target.cicp or cicp.SRGB_CODES
    floats = np.dtype(np.float32)
    rgb = _convert(
        convert_depth(colors, floats), ColorSpace(source.mode) if source.cicp else source, SRGB, floats, about
    )
    if start != end and cicp.is_known(start) and cicp.is_known(end):
        rgb = np.concatenate([cicp.convert(rgb[y : y + _STRIP], start, end) for y in range(0, len(rgb), _STRIP)])
    elif start != end and about:
        warn("a CICP color tag names an unknown color space, so colors were not converted.", about)
    return _convert(rgb, SRGB, ColorSpace(target.mode) if target.cicp else target, floats, about)


def _convert_by_profiles(colors: Array, source: ColorSpace, target: ColorSpace) -> Array:
    import imagecodecs

    srgb = imagecodecs.cms_profile("srgb")
    start, end = (space if space.profile else ColorSpace("rgb", srgb) for space in (source, target))

    def transform(values: Array) -> Array:
        pixels = np.ascontiguousarray(values[..., 0] if start.mode == "gray" else values)
        modes = {"colorspace": start.mode, "outcolorspace": end.mode}
        return as_3d(imagecodecs.cms_transform(pixels, start.profile, end.profile, **modes, **_CMS_OPTIONS))

    colors = _convert_by_formula(colors, source.mode, start.mode)
    if not (start.mode == end.mode == "rgb" and _is_identity(transform)):
        if colors.dtype.kind == "f":
            # Little CMS reads CMYK floats as percentages, and does not support float16.
            colors = convert_depth(colors, np.uint16 if "cmyk" in (start.mode, end.mode) else np.float32)
        colors = transform(colors)
    return _convert_by_formula(colors, end.mode, target.mode)


def _is_identity(transform: Callable[[Array], Array]) -> bool:
    """Whether a profile conversion moves no color by more than one level, so that applying it would only add noise."""
    steps = np.array([0, 8, 32, 64, 128, 192, 255], np.uint8)
    probe = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(len(steps), -1, 3)
    return bool(np.abs(transform(probe).astype(int) - probe).max() <= 1)


def _convert_by_formula(colors: Array, source: Mode, target: Mode) -> Array:
    if source == target:
        return colors
    if (source, target) == ("gray", "rgb"):
        return colors.repeat(3, axis=2)
    values = convert_depth(colors, np.float32)
    if source == "cmyk":
        values = (1 - values[..., :3]) * (1 - values[..., 3:])
    elif source == "gray":
        values = values.repeat(3, axis=2)
    if target == "gray":
        values = (values * LUMA).sum(axis=2, keepdims=True)
    elif target == "cmyk":
        values = values.clip(0, 1)
        brightest = values.max(axis=2, keepdims=True)
        values = np.dstack([(brightest - values) / np.maximum(brightest, 1e-6), 1 - brightest])
    return convert_depth(values, colors.dtype)
