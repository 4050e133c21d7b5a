"""Indexed color. A color is packed into one integer here, so that sets of them sort and compare fast."""

import numpy as np
from PIL import Image

from pmedit.core.image import Array, has_alpha

SIZE = 256


def packed(pixels: Array) -> Array:
    """(H, W) colors, from bytes of gray or RGB with or without alpha."""
    return np.array(Image.fromarray(np.asarray(pixels)).convert("RGBA")).view("<u4")[..., 0]


def unpacked(colors: Array) -> Array:
    return np.ascontiguousarray(colors, "<u4")[..., None].view(np.uint8)


def is_bilevel(pixels: Array) -> bool:
    return pixels.ndim == 2 and pixels.dtype == np.uint8 and bool(((pixels == 0) | (pixels == 255)).all())


def palette_of(pixels: Array) -> bytes | None:
    """The RGBA colors in use, or None if there are too many for a palette."""
    counted = Image.fromarray(np.asarray(pixels)).convert("RGBA").getcolors(SIZE)
    return np.array(sorted(color for _, color in counted), np.uint8).tobytes() if counted else None


def indexed(colors: Array, palette: Array) -> Image.Image:
    """A palette image of packed colors, every one of which is in the sorted `palette`."""
    image = Image.fromarray(np.searchsorted(palette, colors).astype(np.uint8))
    image.putpalette(unpacked(palette)[:, :3].tobytes())
    return image


def exactly_indexed(pixels: Array) -> Image.Image | None:
    """The pixels as a palette image, if they have few enough colors."""
    if not (used := palette_of(pixels)):
        return None
    palette = np.sort(np.frombuffer(used, "<u4"))
    image = indexed(packed(pixels), palette)
    if has_alpha(pixels):
        image.info["transparency"] = unpacked(palette)[:, 3].tobytes()
    return image


def reduced(colors: Array, keep: Array, size: int) -> Array:
    """Packed opaque colors, changed to use at most `size`. Those that are in `keep` stay as they are."""
    from scipy.spatial import KDTree

    is_new = ~np.isin(colors, keep)
    palette = np.unique(colors[~is_new])[:size]
    if spare := size - len(palette):
        strip = Image.fromarray(unpacked(colors[is_new])[None, :, :3])
        palette = np.union1d(palette, packed(np.asarray(strip.quantize(spare).convert("RGB"))))
    distinct, places = np.unique(colors, return_inverse=True)
    return palette[KDTree(unpacked(palette)).query(unpacked(distinct))[1]][places]
