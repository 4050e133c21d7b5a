"""Keep the edit of an indexed image within its palette."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.color import convert_like
from pmedit.core.context import warn
from pmedit.core.image import Array, as_3d, has_alpha, is_cmyk, metadata_of

MAX_COLORS = 256
# An image with this few colors, or with this many pixels that equal their neighbor, is a drawing and no photograph.
MAX_ART_COLORS, MIN_ART_FLATNESS = 32, 0.7
MAX_SILENT_ERROR = 8  # in 8-bit levels; another image's color that is further from the palette visibly changes
MAX_SILENT_FRACTION = 0.02  # of that image's pixels


class Palette(NamedTuple):
    colors: Array  # (n, C), with the channels of the image
    is_art: bool  # pixel art, text or a halftone, whose pixels must be copied and not blended

    def nearest(self, pixels: Array) -> Array:
        """The palette's nearest color to each of these (n, C) uint8 pixels."""
        from scipy.spatial import KDTree

        _, first, inverse = np.unique(_pack(pixels), return_index=True, return_inverse=True)
        return self.colors[KDTree(_appearance(self.colors)).query(_appearance(pixels[first]))[1]][inverse]


def palette_for(template: Array, images: Sequence[Array]) -> Palette | None:
    """The colors that an edit of these images may use, if `template`, which has the result's format, is indexed.

    A palette is ignored if the first image has other colors, as it may after arithmetic in Python.
    """
    stored = metadata_of(template).palette
    if not stored or template.dtype != np.uint8 or images[0].dtype != np.uint8 or is_cmyk(template):
        return None
    colors, pixels = _with_channels_of(stored, template), as_3d(convert_like(images[0], template, "image"))
    used = _colors_of(pixels)
    if used is None or not np.isin(_pack(_visible(used)), _pack(colors)).all():
        return None
    is_art = len(used) <= MAX_ART_COLORS or (pixels[:, 1:] == pixels[:, :-1]).mean() >= MIN_ART_FLATNESS
    return Palette(used if is_art and len(images) == 1 else colors, bool(is_art))


def joint_palette(images: Sequence[Array]) -> bytes | None:
    """The first image's palette followed by the others' further colors. None unless all are indexed and they fit."""
    palettes = [metadata_of(image).palette or b"" for image in images]
    entries = [[palette[start : start + 4] for start in range(0, len(palette), 4)] for palette in palettes]
    joint = entries[0] + [color for color in dict.fromkeys(itertools.chain(*entries)) if color not in entries[0]]
    return b"".join(joint) if all(palettes) and len(joint) <= MAX_COLORS else None


def warn_if_forced(palette: Palette, pixels: Array) -> None:
    """Warn if the palette lacks the colors of these (n, C) pixels from another image."""
    errors = np.abs(_appearance(pixels) - _appearance(palette.nearest(pixels))).max(axis=1)
    if np.count_nonzero(errors > MAX_SILENT_ERROR) > MAX_SILENT_FRACTION * len(errors):
        problem = f"the edited image has a palette of {len(palette.colors)} colors, so the other image's colors were"
        warn(f"{problem} changed to the nearest of those. To keep them, convert the edited image to RGB first.")


def _with_channels_of(stored: bytes, image: Array) -> Array:
    """The entries of an RGBA palette that an image with these channels can hold."""
    colors = np.frombuffer(stored, np.uint8).reshape(-1, 4)
    if as_3d(image).shape[2] < 3:
        colors = colors[np.ptp(colors[:, :3], axis=1) == 0, 2:]
    return colors if has_alpha(image) else colors[colors[:, -1] == 255, :-1]


def _colors_of(pixels: Array) -> Array | None:
    """The (n, C) distinct colors of an image, or None if no palette could hold them."""
    from PIL import Image

    counts = Image.fromarray(pixels if pixels.shape[2] > 1 else pixels[..., 0]).getcolors(MAX_COLORS)
    return np.array([color for _, color in counts], np.uint8).reshape(len(counts), -1) if counts else None


def _visible(colors: Array) -> Array:
    return colors[colors[:, -1] > 0] if colors.shape[1] in (2, 4) else colors


def _pack(colors: Array) -> Array:
    return colors @ (256 ** np.arange(colors.shape[1]))


def _appearance(colors: Array) -> Array:
    """Colors premultiplied by any alpha, so that those hidden under transparency do not count."""
    values = colors.astype(np.float32)
    if colors.shape[1] in (2, 4):
        values[:, :-1] *= values[:, -1:] / 255
    return values
