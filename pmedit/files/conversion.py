"""Conversion of an image to what a file format can store. Whatever that loses goes into the inventory."""

from dataclasses import replace

import numpy as np

from pmedit.core.color import SRGB, ColorSpace, color_space_of, composite, split_alpha, to_color_space
from pmedit.core.image import Array, Picture, as_3d, checksum, convert_depth, metadata_of, white_level
from pmedit.core.orientation import orient_dpi, undo_orientation
from pmedit.files.contents import ALPHA, COLORS, DEPTH
from pmedit.files.formats import JPEG, Format
from pmedit.files.geometry import REARRANGED, update_positions
from pmedit.files.inventory import Inventory
from pmedit.files.tags import exif, xmp_extension, xmp_media


def convert_for_format(image: Array, format: Format, inventory: Inventory) -> Picture:
    """Return the pixels as the file will store them, (H, W) or (H, W, 2 to 4), with matching metadata."""
    space = color_space_of(image)
    pixels = as_3d(image).astype(image.dtype.newbyteorder("="), copy=False)
    image = Picture(pixels, replace(metadata_of(image), cmyk=space.mode == "cmyk", icc_profile=space.profile))
    for convert in (_check_attached, _convert_colors, _flatten_alpha, _reduce_depth, _merge_xmp, _orient_for_storage):
        image = convert(image, format, inventory)
    return image


def _check_attached(image: Picture, format: Format, inventory: Inventory) -> Picture:
    """Drop the attached images that no longer fit, and mark those that the edits could not keep up to date."""
    metadata = image.metadata
    if not metadata.attached or metadata.format != format.name:  # only their own format can hold them
        return Picture(image, replace(metadata, attached=()))
    if not metadata.geometry or metadata.geometry.shape != image.shape[:2]:
        for attached in metadata.attached:
            inventory.lose_because(attached.content, REARRANGED)
        return Picture(image, replace(metadata, attached=()))
    current = checksum(image)
    for attached in metadata.attached:
        if attached.matches != current:
            inventory.keep_unedited(attached.content)
    return image


def _convert_colors(image: Picture, format: Format, inventory: Inventory) -> Picture:
    mode, profile, cicp = color_space_of(image)
    holds_mode = mode == "rgb" or format.can_hold(mode)
    if mode == "cmyk" and not holds_mode:
        inventory.lose(COLORS, f"{format.name} cannot hold CMYK, so colors were converted to sRGB. TIFF keeps it.")
    elif profile and not (holds_mode and format.can_hold("icc_profile")):
        inventory.lose(COLORS, f"{format.name} cannot hold the color profile, so colors were converted to sRGB.")
    elif cicp and not format.can_hold("cicp"):
        problem = f"{format.name} cannot hold the HDR or wide-gamut color tag"
        inventory.lose(COLORS, f"{problem}, so colors were converted to sRGB. PNG keeps it.")
    elif holds_mode:
        return image
    return to_color_space(image, ColorSpace(mode) if holds_mode else SRGB, inventory.about)


def _flatten_alpha(image: Picture, format: Format, inventory: Inventory) -> Picture:
    colors, alpha = split_alpha(image)
    if alpha is None or format.can_hold("alpha"):
        return image
    if (alpha < white_level(alpha.dtype)).any():
        inventory.lose(ALPHA, f"{format.name} cannot hold alpha, so transparent parts were made white. PNG keeps it.")
        colors = composite(colors, alpha, white_level(colors.dtype))
    return Picture(colors, image.metadata)


def _reduce_depth(image: Picture, format: Format, inventory: Inventory) -> Picture:
    is_float = image.dtype.kind == "f"
    if image.dtype == np.uint8 or format.can_hold("float" if is_float else "uint16"):
        return image
    depth, loss = ("float", "clipped and rounded") if is_float else ("16-bit", "rounded to 8 bits")
    advice = " TIFF keeps it." if image.metadata.timing is None else ""
    inventory.lose(DEPTH, f"{format.name} is not written with {depth} depth, so values were {loss}.{advice}")
    return Picture(convert_depth(image, np.uint16 if format.can_hold("uint16") else np.uint8), image.metadata)


def _merge_xmp(image: Picture, format: Format, inventory: Inventory) -> Picture:
    """Only JPEG has extended XMP and gain maps. Its encoder updates the properties that refer to them."""
    if format is JPEG or not (packet := image.metadata.xmp):
        return image
    packet = xmp_media.without_gain_map(xmp_extension.merge(packet, image.metadata.extended_xmp))
    return Picture(image, replace(image.metadata, xmp=packet, extended_xmp=None))


def _orient_for_storage(image: Picture, format: Format, inventory: Inventory) -> Picture:
    # In its source's orientation, a JPEG has the same grid of blocks, so they can be kept.
    is_jpeg_again = format is JPEG and image.metadata.format == JPEG.name
    orientation = exif.orientation_of(image.metadata.exif) if is_jpeg_again else 1
    metadata = update_positions(image.metadata, image.shape[:2], orientation, inventory)
    attached = (each._replace(pixels=undo_orientation(each.pixels, orientation)) for each in metadata.attached)
    metadata = replace(metadata, dpi=orient_dpi(metadata.dpi, orientation), attached=tuple(attached))
    return Picture(undo_orientation(image[..., 0] if image.shape[2] == 1 else image, orientation), metadata)
