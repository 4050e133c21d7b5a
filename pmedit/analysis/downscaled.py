"""Small copies of pictures of any form, for commands that look and do not paint."""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.image import Array, Metadata, Picture, convert_depth, metadata_of, white_level

BACKDROP = 128  # what shows through transparency
DIM = 0.25  # a deep picture that is nowhere brighter than this holds fewer bits than its type


class Downscaled(NamedTuple):
    """Places are complex, x + iy, with whole numbers at the centers of pixels."""

    colors: Array  # (H, W, 3) float32, sRGB from 0 to 255
    scale: float  # the picture's pixels to one of these

    @property
    def shape(self) -> tuple[int, int]:
        return self.colors.shape[0], self.colors.shape[1]

    def in_picture(self, places: Array) -> Array:
        return (places + (0.5 + 0.5j)) * self.scale - (0.5 + 0.5j)

    def shrunk(self, ratio: float) -> "Downscaled":
        planes = [reduced(self.colors[..., channel], ratio) for channel in range(3)]
        return Downscaled(np.dstack(planes), self.scale * ratio)


def scale_for(shape: tuple[int, ...], pixels: float, least_side: int) -> float:
    """The reduction that leaves about this many pixels, unless the shorter side would get too short."""
    return max(min(math.sqrt(shape[0] * shape[1] / pixels), min(shape[:2]) / least_side), 1.0)


def downscaled(image: Array, scale: float) -> Downscaled:
    """Only one channel at a time is held at full size."""
    colors, alpha = split_alpha(image)
    black, top = _range(colors)
    cover = None if alpha is None else convert_depth(alpha[..., 0], np.float32).clip(0, 1)
    planes = []
    for channel in range(colors.shape[2]):
        plane = np.subtract(colors[..., channel], black, dtype=np.float32)
        plane /= top - black
        if cover is not None:
            plane *= cover
        planes.append(reduced(plane, scale))
    share = np.float32(1) if cover is None else reduced(cover, scale)[..., None].clip(1e-6, 1)
    given = metadata_of(image)
    small = Picture(np.dstack(planes) / share, Metadata(given.cmyk, given.icc_profile))
    return Downscaled(as_srgb(small) * share + BACKDROP * (1 - share), scale)


def _range(colors: Array) -> tuple[float, float]:
    """The values to show as black and as white."""
    black, top = 0.0, white_level(colors.dtype)
    if colors.dtype == np.uint8:
        return black, top
    least, most = float(colors.min()), float(colors.max())
    return min(least, black), most if most > top or 0 < most < DIM * top else top


def reduced(plane: Array, scale: float) -> Array:
    """By the same scale both ways, so that angles stay true. Less than a small pixel is cut off."""
    if scale == 1:
        return plane
    size = [max(int(side / scale + 1e-6), 1) for side in plane.shape[::-1]]
    width, height = (min(count * scale, side) for count, side in zip(size, plane.shape[::-1], strict=True))
    picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.array(picture.resize((size[0], size[1]), Image.Resampling.BILINEAR, (0, 0, width, height)))
