"""Image pyramids. Each level averages only known pixels, so the contents of a hole never affect it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.core.resize import scaled_shape
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import kernel, signed
from pmedit.engine.runtime.simd import splat


class PyramidLevel(NamedTuple):
    scale: float  # full-size pixels per pixel of this level
    features: ImageBuffer
    coverage: Array  # (T, H, W) uint8: the known fraction of each pixel, from 0 to 255
    extractor: FeatureExtractor | None = None  # None if the features are plain pixels

    @property
    def known(self) -> Array:
        """A mask of the pixels that are at least half known."""
        return self.coverage >= 128

    def crop(self, frame: int, box: tuple[slice, slice]) -> "PyramidLevel":
        """Return a copy of a box in one frame."""
        features = ImageBuffer.from_array(self.features.pixels[frame][box][None])
        return self._replace(features=features, coverage=self.coverage[frame][box][None].copy())


def pyramid(
    image: ImageBuffer, known: Array, per_octave: int, extractor: FeatureExtractor | None = None
) -> Iterator[PyramidLevel]:
    """Yield levels without end, from full size down. They hold features if there is an extractor, or else pixels."""
    features = extractor.extract(image, known) if extractor else image
    levels = [PyramidLevel(1.0, features, known.view(np.uint8) * np.uint8(255), extractor)]
    while True:
        index = len(levels)
        yield levels[-1]
        # Halving the level one octave below blurs less than a chain of small steps.
        parent = max(index - per_octave, 0)
        levels.append(downscale(levels[parent], 2 ** ((index - parent) / per_octave)))


def downscale(level: PyramidLevel, ratio: float, shape: tuple[int, ...] | None = None) -> PyramidLevel:
    """Average the known pixels over cells that are `ratio` pixels wide. `shape` fixes the result's height and width."""
    frames, height, width = level.coverage.shape
    grid = frames, *(shape or scaled_shape((height, width), ratio))
    small = ImageBuffer.zeros((*grid, level.features.channels)), np.empty(grid, np.uint8)
    weights = _area_weights(grid[1], height, ratio), _area_weights(grid[2], width, ratio)
    work = partial(_downscale, (level.features, level.coverage), small, *weights)
    threads.split(work, frames * grid[1], 4 * grid[2])
    return PyramidLevel(level.scale * ratio, *small, level.extractor)


def _area_weights(count: int, length: int, ratio: float) -> tuple[Array, Array]:
    """For each of `count` output pixels along one axis, return the input pixels that it covers and their weights."""
    starts = np.arange(count)[:, None] * ratio
    indices = starts.astype(np.int64) + np.arange(math.ceil(ratio) + (ratio % 1 > 0))
    overlap = np.maximum(np.minimum(indices + 1, starts + ratio) - np.maximum(indices, starts), 0)
    return np.minimum(indices, length - 1).astype(np.uint32), (overlap / ratio).astype(np.float32)


@kernel
def _downscale(
    source: tuple[ImageBuffer, Array],
    target: tuple[ImageBuffer, Array],
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    first: int,
    last: int,
) -> None:
    """`source` and `target` are features with their coverage. `rows` and `columns` come from `_area_weights`."""
    (large, large_coverage), (small, small_coverage) = source, target
    for line in range(first, last):
        t, y = line // small.height, line % small.height
        for x in range(small.width):
            total, total_weight = splat(0), np.float32(0)
            for j in range(rows[0].shape[1]):
                for i in range(columns[0].shape[1]):
                    u, v = columns[0][x, i], rows[0][y, j]
                    weight = rows[1][y, j] * columns[1][x, i] * np.float32(large_coverage[t, v, u])
                    total += large.pixel(signed(u), signed(v), t) * weight
                    total_weight += weight
            small.put(x, y, t, total / max(total_weight, np.float32(1e-6)))
            small_coverage[t, y, x] = np.int32(total_weight + np.float32(0.5))
