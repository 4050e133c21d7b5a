"""Local color models: how much more a pixel resembles the inside of a mask near it than the outside."""

import functools

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.runtime.jit import kernel, single, unsigned

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def local_log_ratio(image: Array, labels: Array, wanted: Array, offsets: Array, noise: float) -> Array:
    """Return the log of the ratio of two kernel density estimates, at the `wanted` pixels of an (H, W, 3) image.

    The samples are the pixels at the (y, x) `offsets` whose label is 1 (inside) or -1 (outside). The kernel has a long
    tail, so a mixture of two colors goes to the nearer one. The result is 0 where either side has no sample.
    """
    ratios = np.ones(labels.shape, np.float32)
    image, labels = np.ascontiguousarray(image, np.float32), np.ascontiguousarray(labels, np.int8)
    _compare(image, labels, np.ascontiguousarray(wanted), offsets, float(noise), ratios)
    return np.log(ratios, out=ratios)


@functools.lru_cache
def spiral(count: int, radius: float) -> Array:
    """Return (y, x) offsets in all directions, evenly spaced in length from 1 to `radius`."""
    points = np.linspace(1, radius, count) * np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    return np.unique(np.rint([points.imag, points.real]).astype(np.int64).T, axis=0).copy(order="C")


@kernel
def _compare(image: Array, labels: Array, wanted: Array, offsets: Array, noise: float, ratios: Array) -> None:
    height, width = labels.shape
    for y in range(height):
        for x in range(width):
            if not wanted[y, x]:
                continue
            inside, outside, inside_count, outside_count = single(0), single(0), 0, 0
            for index in range(len(offsets)):
                v, u = unsigned(y + offsets[index, 0]), unsigned(x + offsets[index, 1])
                if v >= unsigned(height) or u >= unsigned(width) or labels[v, u] == 0:
                    continue
                square = single(noise * noise)
                for channel in range(3):
                    square += (image[unsigned(y), unsigned(x), channel] - image[v, u, channel]) ** 2
                density = single(1) / (square * square)
                if labels[v, u] > 0:
                    inside, inside_count = inside + density, inside_count + 1
                else:
                    outside, outside_count = outside + density, outside_count + 1
            if inside_count and outside_count:
                ratios[y, x] = inside * outside_count / (outside * inside_count)
