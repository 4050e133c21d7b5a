"""Conversion between pixels and the samples that a TIFF stores: palettes, premultiplied alpha and extra channels."""

import io
from typing import Any, NamedTuple

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE

from pmedit.core.color import color_space_of, split_alpha
from pmedit.core.errors import FileError
from pmedit.core.image import Array, AttachedImage, Content, Picture, convert_depth, expand_bits, round_to, white_level
from pmedit.files.contents import EXTRA_CHANNELS, PALETTE
from pmedit.files.formats import palette, pillow
from pmedit.files.inventory import Inventory

_COLOR_CHANNELS = {"MINISWHITE": 1, "MINISBLACK": 1, "PALETTE": 3, "RGB": 3, "YCBCR": 3, "SEPARATED": 4}
_PHOTOMETRICS = {"gray": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _ROWS_PER_STRIP, _COLORMAP = 256, 257, 258, 259, 278, 320
_FINE_COLORS = Content("the 16-bit precision of its palette")


class Layout(NamedTuple):
    """How the source stored its samples."""

    bits: int = 1  # a palette is written with at least this many
    white_is_zero: bool = False
    extra_samples: tuple[int, ...] = ()  # the meaning of each channel after the colors
    alpha: int | None = None  # which of those is read as the image's alpha
    premultiplied: Array | None = None  # float colors as stored, since dividing them by alpha is not exact
    is_palette: bool = False
    colormap: Array | None = None  # (n, 3) as stored, if 8 bits do not hold its colors exactly

    @property
    def is_premultiplied(self) -> bool:
        return self.alpha is not None and self.extra_samples[self.alpha] == EXTRASAMPLE.ASSOCALPHA


class Stored(NamedTuple):
    samples: Array
    photometric: str
    extra_samples: tuple[int, ...] = ()
    colormap: Array | None = None
    bits: int = 8  # only a depth below 8 matters
    is_indexed: bool = False


def read_samples(page: Any) -> tuple[Array, Layout, dict[str, Any]]:
    """Return a page's colors with straight alpha, its layout, and the `Metadata` fields that its samples give."""
    kind, bits = getattr(page.photometric, "name", "unknown"), page.bitspersample
    if kind not in _COLOR_CHANNELS or (kind == "YCBCR" and page.compression != COMPRESSION.JPEG):
        raise FileError(f"holds {kind} color. Save it as gray, RGB or CMYK.")
    planes = page.asarray(squeeze=False)[:, 0]  # separate channels, height, width, interleaved channels
    pixels = np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:3], -1)
    fields: dict[str, Any] = {}
    colormap = None
    if kind == "PALETTE":
        pixels, fields, colormap = _apply_palette(pixels, page)
    elif pixels.dtype.kind in "bu" and isinstance(bits, int) and bits <= 16:
        pixels = expand_bits(pixels, bits)
        fields = {"palette": palette.gray_ramp(bits)} if bits in (1, 2, 4) and pixels.shape[2] == 1 else {}
    is_inverted = kind == "MINISWHITE"
    if is_inverted:
        pixels[..., 0] = white_level(pixels.dtype) - pixels[..., 0]
    if pixels.shape[2] < (count := _COLOR_CHANNELS[kind]):
        raise ValueError("too few channels")

    # An unspecified channel is not alpha: it may be a Photoshop selection or a scanner's infrared. Nor is CMYK's alpha
    # read as one, because an image has at most four channels.
    extra = pixels.shape[2] - count
    meanings = tuple(map(int, page.extrasamples)) or (EXTRASAMPLE.UNASSALPHA,)
    meanings = (*meanings, *[EXTRASAMPLE.UNSPECIFIED] * extra)[:extra]
    alpha = next((at for at, meaning in enumerate(meanings) if meaning != EXTRASAMPLE.UNSPECIFIED and count < 4), None)
    layout = Layout(bits if isinstance(bits, int) else 8, is_inverted and pixels.dtype.kind == "u", meanings, alpha)
    others = [count + at for at in range(extra) if at != alpha]
    fields["attached"] = (AttachedImage(EXTRA_CHANNELS, pixels[..., others]),) if others else ()
    if others:
        pixels = np.delete(pixels, others, axis=2)
    if layout.is_premultiplied:
        layout, pixels = layout._replace(premultiplied=pixels if pixels.dtype.kind == "f" else None), _divided(pixels)
    return pixels, layout._replace(is_palette=kind == "PALETTE", colormap=colormap), fields


def contents_of(layout: Layout, fields: dict[str, Any]) -> set[Content]:
    """Name what `read_samples` found."""
    return {each.content for each in fields["attached"]} | (set() if layout.colormap is None else {_FINE_COLORS})


def samples_to_store(image: Picture, layout: Layout, inventory: Inventory) -> Stored:
    mode, attached = color_space_of(image).mode, image.metadata.attached
    indexed = None if attached else palette.indexed_or_lost(image, "TIFF", inventory, has_alpha=False)
    if indexed and indexed.is_gray_ramp and image.ndim == 2:
        bits = indexed.bits((1, 2, 4, 8))
        if layout.white_is_zero:
            return Stored(np.uint8((1 << bits) - 1) - indexed.indices, "miniswhite", bits=bits, is_indexed=True)
        return Stored(indexed.indices, "minisblack", bits=bits, is_indexed=True)
    if indexed and image.ndim == 3:
        colormap = np.pad(indexed.colors[:, :3].T * np.uint16(257), ((0, 0), (0, 256 - len(indexed.colors))))
        if layout.colormap is not None:
            old, new = layout.colormap.T, colormap[:, : len(layout.colormap)]
            np.copyto(new, old, where=(convert_depth(old, np.uint8) == new >> 8).all(axis=0))
            inventory.keep(_FINE_COLORS)
        return Stored(indexed.indices, "palette", (), colormap, indexed.bits((1, 2, 4, 8), layout.bits), True)
    if layout.is_palette:
        inventory.lose_because(PALETTE, "pmedit writes a palette only for up to 256 opaque 8-bit colors")

    pixels = np.asarray(image)
    has_alpha = split_alpha(image)[1] is not None
    if has_alpha and layout.is_premultiplied:
        pixels = _multiplied(pixels, layout.premultiplied)
    kinds: list[int] = []
    if attached:
        extra = convert_depth(np.asarray(attached[0].pixels), pixels.dtype)
        kinds = [kind for at, kind in enumerate(layout.extra_samples) if at != layout.alpha]
        before = (layout.alpha or 0) * has_alpha  # the number of extra channels that come before the alpha
        colors, alpha = np.split(np.atleast_3d(pixels), [np.atleast_3d(pixels).shape[2] - has_alpha], axis=2)
        pixels = np.dstack([colors, extra[..., :before], alpha, extra[..., before:]])
        inventory.keep(EXTRA_CHANNELS)
    if has_alpha:
        kinds.insert(layout.alpha or 0, EXTRASAMPLE.ASSOCALPHA if layout.is_premultiplied else EXTRASAMPLE.UNASSALPHA)
    if layout.white_is_zero and pixels.ndim == 2 and pixels.dtype.kind == "u":
        return Stored(~pixels, "miniswhite")
    return Stored(pixels, _PHOTOMETRICS[mode], tuple(kinds))


def packed(stored: Stored, is_fax: bool) -> tuple[Array, dict[int, list[int]]]:
    """Pack samples of under 8 bits into rows of bytes. Also return the tags that describe them truly."""
    height, width = stored.samples.shape
    tags = {_WIDTH: [width], _BITS: [stored.bits]}
    if stored.colormap is not None:
        tags[_COLORMAP] = stored.colormap[:, : 1 << stored.bits].ravel().tolist()
    if not (is_fax and stored.bits == 1):
        return palette.Indexed(stored.samples, np.empty(0)).rows(stored.bits), tags
    data = pillow.encode(Image.fromarray(stored.samples > 0), "TIFF", compression="group4", strip_size=1 << 30)
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        [start], [size] = tiff.pages[0].dataoffsets, tiff.pages[0].databytecounts
    tags |= {_HEIGHT: [height], _ROWS_PER_STRIP: [height], _COMPRESSION: [COMPRESSION.CCITT_T6]}
    return np.frombuffer(data, np.uint8, size, start)[None], tags


def _apply_palette(samples: Array, page: Any) -> tuple[Array, dict[str, Any], Array | None]:
    """Return the colors, their `palette_fields`, and the stored palette if it had to be rounded."""
    colors, indices = page.colormap.T, samples[..., 0].astype(np.uint16 if page.bitspersample > 8 else np.uint8)
    # TIFF palettes have 16 bits, but most were scaled up from 8 bits, and some hold unscaled 8-bit values.
    fine = None
    if colors.max() < 256:
        colors = colors.astype(np.uint8)
    elif not (colors % 257).any() or not (colors % 256).any():
        colors = (colors >> 8).astype(np.uint8)
    elif indices.dtype == np.uint8 and samples.shape[2] == 1:  # ImageMagick writes these
        fine, colors = colors[:256], convert_depth(colors, np.uint8)
    alpha = convert_depth(expand_bits(samples[..., 1:], page.bitspersample), colors.dtype)
    is_plain = colors.dtype == indices.dtype == np.uint8 and not alpha.size
    return np.dstack([colors[indices], alpha]), palette.palette_fields(colors[:256], indices) if is_plain else {}, fine


def _opacity(pixels: Array) -> Array:
    """Return alpha from 0 to 1, but 1 where it is 0: a render may have color there, such as a glow, and keeps it."""
    alpha = pixels[..., -1:]
    return np.where(alpha > 0, alpha / np.float64(white_level(pixels.dtype)), 1)


def _divided(pixels: Array) -> Array:
    colors = pixels[..., :-1] / _opacity(pixels)
    if pixels.dtype.kind == "f":
        limit = np.finfo(pixels.dtype).max
        np.clip(colors, -limit, limit, out=colors, where=np.isfinite(pixels[..., :-1]))
    return np.dstack([round_to(colors, pixels.dtype), pixels[..., -1]])


def _multiplied(pixels: Array, original: Array | None) -> Array:
    """Premultiply. Float pixels that are as they were read get their `original` values."""
    colors = pixels[..., :-1] * (pixels[..., -1:] / np.float64(white_level(pixels.dtype)))
    result = np.dstack([round_to(colors, pixels.dtype), pixels[..., -1]])
    if original is not None and (original.shape, original.dtype) == (pixels.shape, pixels.dtype):
        np.copyto(result, original, where=(_divided(original) == pixels).all(axis=2, keepdims=True))
    return result
