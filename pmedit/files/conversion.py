"""Conversion of an image to what a file format can store, with a warning for everything that is lost."""

from dataclasses import replace
from typing import Any

import numpy as np

from pmedit.core.color import SRGB, ColorSpace, color_space_of, flatten_on_white, to_color_space
from pmedit.core.context import warn
from pmedit.core.image import Array, Picture, as_3d, convert_depth, metadata_of
from pmedit.files.formats import JPEG, Format
from pmedit.files.tags import exif, xmp
from pmedit.files.tags.orientation import orient_dpi, undo_orientation

_TAG_NAMES = {"exif": "EXIF", "xmp": "XMP", "iptc": "IPTC", "cicp": "the HDR or wide-gamut color tag"}
_OVERLAY_NAMES = {"paths": "Photoshop's paths", "extra_channels": "the extra channels"}


def convert_for_format(image: Array, format: Format, about: str) -> Picture:
    """Return the pixels as the file will store them, (H, W) or (H, W, 2 to 4), with matching metadata."""
    space = color_space_of(image)
    pixels = as_3d(image).astype(image.dtype.newbyteorder("="), copy=False)
    image = Picture(pixels, replace(metadata_of(image), cmyk=space.mode == "cmyk", icc_profile=space.profile))
    for convert in (_convert_colors, _flatten_alpha, _reduce_depth, _adapt_tags, _drop_overlays):
        image = convert(image, format, about)
    return _orient_for_storage(image, format)


def _convert_colors(image: Picture, format: Format, about: str) -> Picture:
    mode, profile, _ = color_space_of(image)
    holds_mode = mode == "rgb" or format.can_hold(mode)
    if mode == "cmyk" and not holds_mode:
        warn(f"{format.name} cannot hold CMYK, so colors were converted to sRGB. TIFF keeps it.", about)
    elif profile and not (holds_mode and format.can_hold("icc_profile")):
        warn(f"{format.name} cannot hold the color profile, so colors were converted to sRGB.", about)
    elif holds_mode:
        return image
    return to_color_space(image, ColorSpace(mode) if holds_mode else SRGB, about)


def _flatten_alpha(image: Picture, format: Format, about: str) -> Picture:
    if format.can_hold("alpha"):
        return image
    warning = f"{format.name} cannot hold alpha, so transparent parts were made white. PNG keeps it."
    return Picture(flatten_on_white(image, warning, about), image.metadata)


def _reduce_depth(image: Picture, format: Format, about: str) -> Picture:
    is_float = image.dtype.kind == "f"
    if image.dtype == np.uint8 or format.can_hold("float" if is_float else "uint16"):
        return image
    depth, loss = ("float", "clipped and rounded") if is_float else ("16-bit", "rounded to 8 bits")
    advice = " TIFF keeps it." if image.metadata.timing is None else ""
    warn(f"{format.name} is not written with {depth} depth, so values were {loss}.{advice}", about)
    return Picture(convert_depth(image, np.uint16 if format.can_hold("uint16") else np.uint8), image.metadata)


def _adapt_tags(image: Picture, format: Format, about: str) -> Picture:
    metadata = image.metadata
    if not format.can_hold("exif"):
        if metadata.exif and exif.has_only_geometry(metadata.exif):  # every TIFF has these tags, so do not warn
            metadata = replace(metadata, exif=None)
    elif metadata.dpi and not format.can_hold("dpi"):
        metadata = replace(metadata, exif=exif.with_dpi(metadata.exif, metadata.dpi))
    lost = [name for tag, name in _TAG_NAMES.items() if getattr(metadata, tag) and not format.can_hold(tag)]
    if lost:
        warn(f"{format.name} cannot hold {' or '.join(lost)}. PNG can.", about)
    return Picture(image, metadata)


def _drop_overlays(image: Picture, format: Format, about: str) -> Picture:
    """Remove paths and extra channels if the image has changed size or the format cannot store them."""
    dropped: dict[str, Any] = {}
    for overlay, name in _OVERLAY_NAMES.items():
        if getattr(image.metadata, overlay) is None:
            continue
        if image.shape[:2] != image.metadata.shape:
            warn(f"{name} fit only the original's size, and were left out.", about)
        elif not format.can_hold(overlay):
            warn(f"{format.name} cannot hold {name}. TIFF can.", about)
        else:
            continue
        dropped[overlay] = None
    return Picture(image, replace(image.metadata, **dropped))


def _orient_for_storage(image: Picture, format: Format) -> Picture:
    metadata = image.metadata
    # In its source's orientation, a JPEG has the same block grid, so recompression loses almost nothing.
    orientation = exif.orientation_of(metadata.exif) if format is JPEG and metadata.format == JPEG.name else 1
    pixels = undo_orientation(image[..., 0] if image.shape[2] == 1 else image, orientation)
    height, width = pixels.shape[:2]
    tags = metadata.exif and exif.with_geometry(metadata.exif, width, height, orientation)
    packet = metadata.xmp and xmp.with_geometry(metadata.xmp, width, height, orientation)
    return Picture(pixels, replace(metadata, exif=tags, xmp=packet, dpi=orient_dpi(metadata.dpi, orientation)))
