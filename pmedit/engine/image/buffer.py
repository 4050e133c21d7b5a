"""The image buffer that kernels read and write."""

from typing import Any, NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.distance import CHUNK
from pmedit.engine.runtime.jit import method, unsigned
from pmedit.engine.runtime.simd import Vector, lane, load, maximum, minimum


class Point(NamedTuple):
    """The column, row and frame of a pixel. A patch is identified by its corner: its first, top left pixel."""

    x: int
    y: int
    t: int


class ImageBuffer(NamedTuple):
    """Frames of interleaved pixels in a flat array, padded so that a vector read at any pixel stays in bounds."""

    data: Array
    frames: int
    height: int
    width: int
    channels: int

    @classmethod
    def zeros(cls, shape: tuple[int, ...], dtype: Any = np.uint8) -> "ImageBuffer":
        frames, height, width, channels = map(int, shape)
        return cls(np.zeros(frames * height * width * channels + CHUNK, dtype), frames, height, width, channels)

    @classmethod
    def from_array(cls, pixels: Array, dtype: Any = None) -> "ImageBuffer":
        """Copy (T, H, W, C) pixels into a buffer. By default uint8 stays uint8, and other types become float32."""
        buffer = cls.zeros(pixels.shape, dtype or (np.uint8 if pixels.dtype == np.uint8 else np.float32))
        buffer.pixels[...] = pixels
        return buffer

    @property
    def grid(self) -> tuple[int, int, int]:
        return self.frames, self.height, self.width

    @property
    def pixels(self) -> Array:
        return self.data[:-CHUNK].reshape(*self.grid, self.channels)

    @property
    def packed_pixels(self) -> Array:
        """A (T, H, W) view in which each item is a whole pixel. NumPy gathers these faster than rows of channels."""
        return self.pixels.view(f"V{self.channels * self.data.itemsize}")[..., 0]

    def all_patches(self, size: int, frames: int = 1) -> Array:
        """Return an all-true mask with one item for each corner at which a patch fits in the image."""
        return np.ones(np.subtract(self.grid, (frames - 1, size - 1, size - 1)), bool)

    @method
    def offset(self, x: int, y: int, t: int) -> int:
        """Return the index in `data` of a pixel's first channel."""
        return ((t * self.height + y) * self.width + x) * self.channels

    @method
    def pixel(self, x: int, y: int, t: int) -> Vector:
        """Return a pixel as a vector. Ignore the lanes after the last channel: they hold the following pixels."""
        return load(self.data, self.offset(x, y, t))

    @method
    def put(self, x: int, y: int, t: int, value: Vector) -> None:
        """Round and write one 8-bit pixel. Adjacent pixels are not touched, because another thread may own them."""
        start, rounded = self.offset(x, y, t), minimum(maximum(value + 0.5, 0), 255)
        for channel in range(self.channels):
            self.data[unsigned(start + channel)] = np.int32(lane(rounded, channel))
