"""Ever smaller copies of a picture, made from its known pixels alone."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import kernel, signed
from pmedit.engine.runtime.simd import splat


class PyramidLevel(NamedTuple):
    scale: float
    features: ImageBuffer
    coverage: Array  # (T, H, W) uint8: how much of each pixel is known, of 255


def pyramid(features: ImageBuffer, known: Array, per_octave: int) -> Iterator[PyramidLevel]:
    """Each layer, finest first, without end. A layer is not made until it is asked for."""
    layers = [PyramidLevel(1.0, features, known.view(np.uint8) * np.uint8(255))]
    while True:
        index = len(layers)
        yield layers[-1]
        # Halving from an octave below blurs less than a chain of small steps.
        parent = max(index - per_octave, 0)
        layers.append(downscale(layers[parent], 2 ** ((index - parent) / per_octave)))


def downscale(layer: PyramidLevel, ratio: float) -> PyramidLevel:
    frames, height, width = layer.coverage.shape
    grid = frames, max(round(height / ratio), 1), max(round(width / ratio), 1)
    small = PyramidLevel(
        layer.scale * ratio, ImageBuffer.zeros((*grid, layer.features.channels)), np.empty(grid, np.uint8)
    )
    shares = _area_weights(grid[1], height, ratio), _area_weights(grid[2], width, ratio)
    threads.split(partial(_downscale, layer, small, *shares), frames * grid[1], 4 * grid[2])
    return small


def _area_weights(count: int, length: int, ratio: float) -> tuple[Array, Array]:
    """For each small pixel along one axis, the large pixels under it and the share of each."""
    starts = np.arange(count)[:, None] * ratio
    under = starts.astype(np.int64) + np.arange(math.ceil(ratio) + (ratio % 1 > 0))
    overlap = np.maximum(np.minimum(under + 1, starts + ratio) - np.maximum(under, starts), 0)
    return np.minimum(under, length - 1).astype(np.uint32), (overlap / ratio).astype(np.float32)


@kernel
def _downscale(
    large: PyramidLevel,
    small: PyramidLevel,
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    first: int,
    last: int,
) -> None:
    for line in range(first, last):
        t, y = line // small.features.height, line % small.features.height
        for x in range(small.features.width):
            total, cover = splat(0), np.float32(0)
            for j in range(rows[0].shape[1]):
                for i in range(columns[0].shape[1]):
                    u, v = columns[0][x, i], rows[0][y, j]
                    weight = rows[1][y, j] * columns[1][x, i] * np.float32(large.coverage[t, v, u])
                    total += large.features.pixel(signed(u), signed(v), t) * weight
                    cover += weight
            small.features.put(x, y, t, total / max(cover, np.float32(1e-6)))
            small.coverage[t, y, x] = np.int32(cover + np.float32(0.5))
