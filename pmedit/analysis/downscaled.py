"""Small sRGB copies of images of any format, for commands that only analyze an image."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.image import Array, Metadata, Picture, convert_depth, metadata_of, white_level
from pmedit.core.resize import resize

BACKGROUND = 128  # the gray that appears behind transparent pixels
DIM_FRACTION = 0.25  # a 16-bit or float image that stays below this fraction of white uses only part of its range


class Downscaled(NamedTuple):
    """A small copy of an image. Positions are complex numbers, x + iy, with integers at the centers of pixels."""

    colors: Array  # (H, W, 3) float32, sRGB from 0 to 255
    scale: float  # full-size pixels per pixel of this copy

    @property
    def shape(self) -> tuple[int, int]:
        return self.colors.shape[0], self.colors.shape[1]

    def to_uint8(self) -> Array:
        return np.rint(self.colors).clip(0, 255).astype(np.uint8)

    def to_full_size(self, positions: Array) -> Array:
        return (positions + (0.5 + 0.5j)) * self.scale - (0.5 + 0.5j)

    def shrink(self, ratio: float) -> "Downscaled":
        return Downscaled(shrink_uniformly(self.colors, ratio), self.scale * ratio)


def scale_for(shape: tuple[int, ...], pixels: float, min_side: int) -> float:
    """The factor that shrinks an image to about this many pixels, but never makes a side shorter than `min_side`."""
    return max(min(math.sqrt(shape[0] * shape[1] / pixels), min(shape[:2]) / min_side), 1.0)


def downscale_image(image: Array, scale: float) -> Downscaled:
    """Make a copy that is `scale` times smaller. To save memory, the channels are converted one at a time."""
    colors, alpha = split_alpha(image)
    black, white = _display_range(colors)
    opacity = None if alpha is None else convert_depth(alpha[..., 0], np.float32).clip(0, 1)
    planes = []
    for channel in range(colors.shape[2]):
        plane = np.subtract(colors[..., channel], black, dtype=np.float32)
        plane /= white - black
        if opacity is not None:
            plane *= opacity
        planes.append(shrink_uniformly(plane, scale))
    coverage = np.float32(1) if opacity is None else shrink_uniformly(opacity, scale)[..., None].clip(1e-6, 1)
    metadata = metadata_of(image)
    small = Picture(np.dstack(planes) / coverage, Metadata(metadata.cmyk, metadata.icc_profile, metadata.cicp))
    return Downscaled(as_srgb(small) * coverage + BACKGROUND * (1 - coverage), scale)


def _display_range(colors: Array) -> tuple[float, float]:
    """The values to treat as black and as white."""
    white = white_level(colors.dtype)
    if colors.dtype == np.uint8:
        return 0.0, white
    darkest, brightest = float(colors.min()), float(colors.max())
    return min(darkest, 0.0), brightest if brightest > white or 0 < brightest < DIM_FRACTION * white else white


def shrink_uniformly(pixels: Array, scale: float) -> Array:
    """Shrink both axes by exactly `scale`, so that angles do not change. A last, partial row or column is cut off."""
    height, width = pixels.shape[:2]
    rows, columns = (max(int(side / scale + 1e-6), 1) for side in (height, width))
    return resize(pixels, (rows, columns), "bilinear", (0, 0, min(columns * scale, width), min(rows * scale, height)))
