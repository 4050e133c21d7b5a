"""How pixels are shown on the page: as 8-bit sRGB with alpha, and at half the size for each level of zoom."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from PIL import Image

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.image import Array, Metadata, Picture, as_3d, convert_depth, metadata_of, round_to
from pmedit.core.missing import missing_pixels
from pmedit.core.normalization import Normalization
from pmedit.core.resize import resize
from pmedit.editor.marks import INSIDE


class Display(Protocol):
    def halve(self, pixels: Array) -> Array:
        """Downscale (H, W, C) pixels whose height and width are even."""

    def rgba(self, pixels: Array) -> Array:
        """Convert (H, W, C) pixels to (H, W, 4) uint8."""


@dataclass(frozen=True)
class PictureDisplay:
    """Downscaling comes before color conversion, so that an overview converts few pixels."""

    metadata: Metadata = Metadata()
    normalization: Normalization = Normalization()

    @classmethod
    def of(cls, picture: Array) -> "PictureDisplay":
        """Floats outside the usual range, such as heights, are shown from their lowest value to their highest."""
        source = metadata_of(picture)
        metadata = Metadata(cmyk=source.cmyk, icc_profile=source.icc_profile, cicp=source.cicp)
        if picture.dtype.kind != "f":
            return cls(metadata)
        return cls(metadata, Normalization.of([split_alpha(picture)[0]], [missing_pixels(picture)]))

    def halve(self, pixels: Array) -> Array:
        if pixels.dtype == np.uint8 and pixels.shape[2] == 3:  # several times as fast as `resize`
            return np.asarray(Image.fromarray(pixels).reduce(2))
        shape = pixels.shape[0] // 2, pixels.shape[1] // 2
        colors, alpha = split_alpha(Picture(pixels, self.metadata))
        with np.errstate(all="ignore"):  # missing pixels may hold anything
            if alpha is None or alpha.min() == alpha.max():
                return resize(pixels, shape, "box")
            # The hidden color of a transparent pixel must not tint its neighbors.
            weights = alpha.astype(np.float32)
            small = resize(colors * weights, shape, "box") / np.maximum(resize(weights, shape, "box"), 1e-12)
            return np.dstack([round_to(small, pixels.dtype), resize(alpha, shape, "box")])

    def rgba(self, pixels: Array) -> Array:
        colors, alpha = split_alpha(Picture(pixels, self.metadata))
        if colors.dtype.kind == "f":
            colors = np.nan_to_num(self.normalization.apply(colors))
        rgba = np.empty((*pixels.shape[:2], 4), np.uint8)
        rgba[..., :3] = as_srgb(Picture(colors, self.metadata))
        rgba[..., 3:] = 255 if alpha is None else convert_depth(alpha, np.uint8)
        return rgba


class MaskDisplay:
    """A stored mask is white on transparency. Downscaling keeps even a single pixel, so that dust stays visible."""

    def halve(self, pixels: Array) -> Array:
        rows = np.maximum(pixels[::2], pixels[1::2])
        return np.maximum(rows[:, ::2], rows[:, 1::2])

    def rgba(self, pixels: Array) -> Array:
        return ((as_3d(pixels) == INSIDE) * np.uint8(255)).repeat(4, axis=2)
