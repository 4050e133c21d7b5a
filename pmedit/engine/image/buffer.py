"""The buffer that kernels read pictures from."""

from typing import Any, NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.matching.distance import CHUNK
from pmedit.engine.runtime.jit import method, unsigned
from pmedit.engine.runtime.simd import Vector, lane, load, maximum, minimum


class Point(NamedTuple):
    """A pixel, or the patch that has it as its first: column, row and frame."""

    x: int
    y: int
    t: int


class ImageBuffer(NamedTuple):
    """Frames of interleaved pixels, padded so that a vector read at any pixel stays inside."""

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
        """A copy of (T, H, W, C) pixels, as bytes if that is what they are, and otherwise as float32."""
        features = cls.zeros(pixels.shape, dtype or (np.uint8 if pixels.dtype == np.uint8 else np.float32))
        features.pixels[...] = pixels
        return features

    @property
    def grid(self) -> tuple[int, int, int]:
        return self.frames, self.height, self.width

    @property
    def pixels(self) -> Array:
        return self.data[:-CHUNK].reshape(*self.grid, self.channels)

    @property
    def packed_pixels(self) -> Array:
        """(T, H, W) whole pixels, which NumPy gathers faster than rows of channels."""
        return self.pixels.view(f"V{self.channels * self.data.itemsize}")[..., 0]

    def all_patches(self, size: int, frames: int = 1) -> Array:
        """A mask that is true at the first pixel of each."""
        return np.ones(np.subtract(self.grid, (frames - 1, size - 1, size - 1)), bool)

    @method
    def offset(self, x: int, y: int, t: int) -> int:
        return ((t * self.height + y) * self.width + x) * self.channels

    @method
    def pixel(self, x: int, y: int, t: int) -> Vector:
        """Lanes past the last channel hold the next pixel, and mean nothing."""
        return load(self.data, self.offset(x, y, t))

    @method
    def put(self, x: int, y: int, t: int, value: Vector) -> None:
        """Write a pixel of 8-bit features, and nothing beside it, which another thread may own."""
        start, rounded = self.offset(x, y, t), minimum(maximum(value + 0.5, 0), 255)
        for channel in range(self.channels):
            self.data[unsigned(start + channel)] = np.int32(lane(rounded, channel))
