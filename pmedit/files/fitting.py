"""Fitting a picture to what a format can hold, with a warning for whatever is lost."""

from dataclasses import replace
from typing import Any

import numpy as np

from pmedit.core.color import SRGB, ColorSpace, color_space_of, composite, split_alpha, to_color_space
from pmedit.core.context import warn
from pmedit.core.image import Array, Picture, as_3d, convert_depth, metadata_of, white_level
from pmedit.files.formats import JPEG, Format
from pmedit.files.tags import exif, xmp
from pmedit.files.tags.orientation import stored, turned_dpi

_TAG_NAMES = {"exif": "EXIF", "xmp": "XMP", "iptc": "IPTC", "cicp": "the HDR or wide-gamut color tag"}
_OVERLAY_NAMES = {"paths": "Photoshop's paths", "extra_channels": "the extra channels"}


def fitted(image: Array, format: Format, about: str) -> Picture:
    """The pixels as the file will store them, (H, W) or (H, W, 2 to 4), with metadata to match."""
    space = color_space_of(image)
    pixels = as_3d(image).astype(image.dtype.newbyteorder("="), copy=False)
    picture = Picture(pixels, replace(metadata_of(image), cmyk=space.mode == "cmyk", icc_profile=space.profile))
    for fit in (_fit_colors, _fit_alpha, _fit_depth, _fit_tags, _fit_overlays):
        picture = fit(picture, format, about)
    return _as_stored(picture, format)


def _fit_colors(picture: Picture, format: Format, about: str) -> Picture:
    mode, profile = color_space_of(picture)
    holds_mode = mode == "rgb" or format.can_hold(mode)
    if mode == "cmyk" and not holds_mode:
        warn(f"{format.name} cannot hold CMYK, so colors were converted to sRGB. TIFF keeps it.", about)
    elif profile and not (holds_mode and format.can_hold("icc_profile")):
        warn(f"{format.name} cannot hold the color profile, so colors were converted to sRGB.", about)
    elif holds_mode:
        return picture
    return to_color_space(picture, ColorSpace(mode) if holds_mode else SRGB, about)


def _fit_alpha(picture: Picture, format: Format, about: str) -> Picture:
    colors, alpha = split_alpha(picture)
    if alpha is None or format.can_hold("alpha"):
        return picture
    if (alpha < white_level(alpha.dtype)).any():
        warn(f"{format.name} cannot hold alpha, so transparent parts were made white. PNG keeps it.", about)
        colors = composite(colors, alpha, white_level(colors.dtype))
    return Picture(colors, picture.metadata)


def _fit_depth(picture: Picture, format: Format, about: str) -> Picture:
    is_float = picture.dtype.kind == "f"
    if picture.dtype == np.uint8 or format.can_hold("float" if is_float else "uint16"):
        return picture
    depth, fate = ("float", "clipped and rounded") if is_float else ("16-bit", "rounded to 8 bits")
    advice = " TIFF keeps it." * (picture.metadata.timing is None)
    warn(f"{format.name} is not written with {depth} depth, so values were {fate}.{advice}", about)
    return Picture(convert_depth(picture, np.uint16 if format.can_hold("uint16") else np.uint8), picture.metadata)


def _fit_tags(picture: Picture, format: Format, about: str) -> Picture:
    metadata = picture.metadata
    if not format.can_hold("exif"):
        if metadata.exif and exif.is_only_layout(metadata.exif):  # every TIFF has that much
            metadata = replace(metadata, exif=None)
    elif metadata.dpi and not format.can_hold("dpi"):
        metadata = replace(metadata, exif=exif.with_dpi(metadata.exif, metadata.dpi))
    lost = [name for tag, name in _TAG_NAMES.items() if getattr(metadata, tag) and not format.can_hold(tag)]
    if lost:
        warn(f"{format.name} cannot hold {' or '.join(lost)}. PNG can.", about)
    return Picture(picture, metadata)


def _fit_overlays(picture: Picture, format: Format, about: str) -> Picture:
    metadata = picture.metadata
    for overlay, name in _OVERLAY_NAMES.items():
        if getattr(metadata, overlay) is None:
            continue
        if picture.shape[:2] != metadata.shape:
            warn(f"{name} fit only the original's size, and were left out.", about)
        elif not format.can_hold(overlay):
            warn(f"{format.name} cannot hold {name}. TIFF can.", about)
        else:
            continue
        cleared: dict[str, Any] = {overlay: None}
        metadata = replace(metadata, **cleared)
    return Picture(picture, metadata)


def _as_stored(picture: Picture, format: Format) -> Picture:
    metadata = picture.metadata
    # Turned back, a JPEG's blocks lie where its source's did, and compress again with next to no loss.
    turn_back = format is JPEG and metadata.format == JPEG.name
    orientation = exif.orientation_of(metadata.exif) if turn_back else 1
    pixels = stored(picture[..., 0] if picture.shape[2] == 1 else picture, orientation)
    height, width = pixels.shape[:2]
    described = replace(
        metadata,
        exif=metadata.exif and exif.describing(metadata.exif, width, height, orientation),
        xmp=metadata.xmp and xmp.describing(metadata.xmp, width, height, orientation),
        dpi=turned_dpi(metadata.dpi, orientation),
    )
    return Picture(pixels, described)
