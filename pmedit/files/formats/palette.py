"""Indexed color. Each RGBA color is packed into one integer, so that colors sort and compare quickly."""

from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from pmedit.core.image import Array, Picture, expand_bits
from pmedit.files.contents import PALETTE
from pmedit.files.inventory import Inventory

MAX_COLORS = 256


class Indexed(NamedTuple):
    indices: Array  # (H, W) uint8
    colors: Array  # (n, 4) uint8 RGBA

    def bits(self, allowed: tuple[int, ...], at_least: int = 1) -> int:
        """Return the smallest of the `allowed` depths that can number all the colors."""
        return next(bits for bits in allowed if bits == 8 or (bits >= at_least and len(self.colors) <= 1 << bits))

    def rows(self, bits: int) -> Array:
        """Return the indices with several in each byte, the first in the top bits. A row starts on a new byte."""
        if bits == 1:
            return np.packbits(self.indices, axis=1)
        per_byte = 8 // bits
        padded = np.pad(self.indices, ((0, 0), (0, -self.indices.shape[1] % per_byte)))
        return np.bitwise_or.reduce([padded[:, at::per_byte] << (8 - bits * (at + 1)) for at in range(per_byte)])

    @property
    def is_gray_ramp(self) -> bool:
        """Whether the indices are simply gray levels of 1, 2 or 4 bits."""
        return self.colors.tobytes() in map(gray_ramp, (1, 2, 4))


def gray_ramp(bits: int) -> bytes:
    """Return the palette that a gray image of this depth implies."""
    return to_rgba(expand_bits(np.arange(1 << bits)[None], bits)).tobytes()


def palette_fields(colors: Array, indices: Array) -> dict[str, Any]:
    """Return the `Metadata` fields for a file with these (n, 3 or 4) colors and (H, W) indices."""
    rgba = to_rgba(colors[None])[0]
    first = np.unique(rgba.view("<u4"), return_index=True)[1]
    is_repeat = ~np.isin(np.arange(MAX_COLORS), first)
    return {"palette": rgba.tobytes(), "indices": indices if is_repeat[indices].any() else None}


def palette_fields_of(image: Image.Image) -> dict[str, Any]:
    """Return the `palette_fields` of a Pillow image. They are empty unless it is indexed or has one bit."""
    if image.mode != "P":
        return {"palette": gray_ramp(1)} if image.mode == "1" else {}
    indices, size = np.asarray(image), len(image.getpalette() or ()) // 3
    strip = image.crop((0, 0, max(size, int(indices.max()) + 1), 1))  # a crop keeps the palette and its transparency
    strip.putdata(range(strip.width))
    return palette_fields(np.asarray(strip.convert("RGBA"))[0], indices)


def as_indexed(image: Picture) -> Indexed | None:
    """Index the pixels by their file's palette, to which any new colors are added. Return None if they do not fit."""
    if not image.metadata.palette or image.dtype != np.uint8 or image.metadata.cmyk:
        return None
    if not (histogram := Image.fromarray(np.asarray(image)).getcolors(MAX_COLORS)):
        return None
    values = np.array([[color for _, color in histogram]], np.uint8)
    used, colors = pack(values)[0], np.frombuffer(image.metadata.palette, "<u4").copy()
    new = np.setdiff1d(used, colors)
    appended, others = np.split(new, [MAX_COLORS - len(colors)])
    colors[np.flatnonzero(~np.isin(colors, used))[: len(others)]] = others[: np.count_nonzero(~np.isin(colors, used))]
    colors = np.append(colors, appended)
    if not np.isin(used, colors).all():  # the palette repeats colors, and has no room
        colors = np.sort(used)

    distinct, first = np.unique(colors, return_index=True)
    if image.ndim == 2:  # a table is much faster than a search
        levels = np.searchsorted(distinct, pack(np.arange(256, dtype=np.uint8)[None])[0]).clip(max=len(first) - 1)
        indices = first.astype(np.uint8)[levels][np.asarray(image)]
    else:
        indices = first.astype(np.uint8)[np.searchsorted(distinct, pack(image))]
    if (old := image.metadata.indices) is not None and old.shape == indices.shape:
        np.copyto(indices, old, where=(colors.take(old, mode="clip") == colors[indices]) & (old < len(colors)))
    return Indexed(indices, unpack(colors))


def indexed_or_lost(image: Picture, format: str, inventory: Inventory, has_alpha: bool = True) -> Indexed | None:
    """Return `as_indexed`, for a format whose palette may lack alpha. Report a file that can no longer be indexed."""
    indexed = as_indexed(image)
    if indexed and not has_alpha and image.shape[2:] in ((2,), (4,)):
        indexed = None
    if not indexed and image.metadata.palette and image.metadata.format == format:
        inventory.lose_because(PALETTE, "the result has too many colors")
    return indexed


def to_rgba(pixels: Array) -> Array:
    """Convert 8-bit gray or RGB, with or without alpha, to (H, W, 4) RGBA."""
    return np.array(Image.fromarray(pixels).convert("RGBA"))


def pack(pixels: Array) -> Array:
    return to_rgba(pixels).view("<u4")[..., 0]


def unpack(colors: Array) -> Array:
    return np.ascontiguousarray(colors, "<u4")[..., None].view(np.uint8)


def palette_of(pixels: Array) -> bytes | None:
    """Return the RGBA colors in use, or None if there are too many for a palette."""
    histogram = Image.fromarray(pixels).convert("RGBA").getcolors(MAX_COLORS)
    return np.array(sorted(color for _, color in histogram), np.uint8).tobytes() if histogram else None


def reduce_colors(colors: Array, keep: Array, size: int) -> Array:
    """Quantize packed opaque colors to at most `size` distinct values. Colors in `keep` stay unchanged."""
    from scipy.spatial import KDTree

    is_new = ~np.isin(colors, keep)
    palette = np.unique(colors[~is_new])[:size]
    if free_entries := size - len(palette):
        strip = Image.fromarray(unpack(colors[is_new])[None, :, :3])
        palette = np.union1d(palette, pack(np.asarray(strip.quantize(free_entries).convert("RGB"))))
    distinct, indices = np.unique(colors, return_inverse=True)
    return palette[KDTree(unpack(palette)).query(unpack(distinct))[1]][indices]
