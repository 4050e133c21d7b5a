"""Indexed color. Each RGBA color is packed into one integer, so that colors sort and compare quickly."""

import numpy as np
from PIL import Image

from pmedit.core.image import Array, has_alpha

MAX_COLORS = 256


def to_rgba(pixels: Array) -> Array:
    """Convert 8-bit gray or RGB, with or without alpha, to (H, W, 4) RGBA."""
    return np.array(Image.fromarray(pixels).convert("RGBA"))


def pack(pixels: Array) -> Array:
    return to_rgba(pixels).view("<u4")[..., 0]


def unpack(colors: Array) -> Array:
    return np.ascontiguousarray(colors, "<u4")[..., None].view(np.uint8)


def is_bilevel(pixels: Array) -> bool:
    return pixels.ndim == 2 and pixels.dtype == np.uint8 and bool(((pixels == 0) | (pixels == 255)).all())


def palette_of(pixels: Array) -> bytes | None:
    """Return the RGBA colors in use, or None if there are too many for a palette."""
    histogram = Image.fromarray(pixels).convert("RGBA").getcolors(MAX_COLORS)
    return np.array(sorted(color for _, color in histogram), np.uint8).tobytes() if histogram else None


def to_indexed(colors: Array, palette: Array) -> Image.Image:
    """Make an indexed image from packed colors. `palette` must be sorted and contain all of them."""
    image = Image.fromarray(np.searchsorted(palette, colors).astype(np.uint8))
    image.putpalette(unpack(palette)[:, :3].tobytes())
    return image


def try_indexed(pixels: Array) -> Image.Image | None:
    """Return the pixels as an indexed image, or None if they have too many colors."""
    if not (used := palette_of(pixels)):
        return None
    palette = np.sort(np.frombuffer(used, "<u4"))
    image = to_indexed(pack(pixels), palette)
    if has_alpha(pixels):
        image.info["transparency"] = unpack(palette)[:, 3].tobytes()
    return image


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
