"""The path from top to bottom along which two pictures join best (Efros and Freeman 2001)."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.runtime.jit import kernel, single, unsigned
from pmedit.engine.runtime.simd import LANES, load, sum_lanes

BLUR = 2  # differences are averaged over this many pixels each way, or a path would slip through thin lines


class Cut(NamedTuple):
    cost: float
    path: Array  # by row, the first column that is taken from the second picture


def mismatch(first: ImageBuffer, second: ImageBuffer, shift: int, width: int) -> Array:
    """Local mean squared differences between `width` columns of the first, from `shift`, and the second."""
    squares, found = np.zeros((2, first.height, width), np.float32)
    _mismatch(first, second, shift, np.float32(1) * (np.arange(LANES) < first.channels), squares, found)
    return found


def cheapest_cut(across: Array, down: Array) -> Cut:
    """A path pays `down`, (H, W + 1), to pass left of a pixel, and `across`, (H, W), to pass above one."""
    totals, came = np.zeros(down.shape[1]), np.empty(down.shape, np.int32)
    path = np.empty(len(down), np.int32)
    _trace(np.ascontiguousarray(across, np.float32), np.ascontiguousarray(down, np.float32), totals, came, path)
    return Cut(float(totals[path[-1]]), path)


def best_seam(seam: Array, gains: Array | None = None) -> Array:
    """The path on which one picture gives way to another, for what a seam costs at each pixel.

    `gains` is how much more each pixel of the second is worth than that of the first.
    """
    down = np.pad(seam, ((0, 0), (0, 1)), "edge")
    lost = 0 if gains is None else np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0)))
    return cheapest_cut(seam, down + lost).path


@kernel
def _mismatch(first: ImageBuffer, second: ImageBuffer, shift: int, used: Array, squares: Array, found: Array) -> None:
    height, width = found.shape
    for y in range(height):
        for x in range(width):
            gap = (first.pixel(x + shift, y, 0) - second.pixel(x, y, 0)) * load(used, 0)
            found[unsigned(y), unsigned(x)] = sum_lanes(gap * gap)
    for y in range(height):
        for step in range(-BLUR, BLUR + 1):
            row = min(max(y + step, 0), height - 1)
            weight = single(BLUR + 1 - abs(step)) / single(BLUR + 1) ** 4
            for x in range(width):
                squares[unsigned(y), unsigned(x)] += found[unsigned(row), unsigned(x)] * weight
    for y in range(height):
        for x in range(width):
            total = single(0)
            for step in range(-BLUR, BLUR + 1):
                column = min(max(x + step, 0), width - 1)
                total += squares[unsigned(y), unsigned(column)] * single(BLUR + 1 - abs(step))
            found[unsigned(y), unsigned(x)] = total


@kernel
def _trace(across: Array, down: Array, totals: Array, came: Array, path: Array) -> None:
    height, width = across.shape
    for y in range(height):
        for x in range(width + 1):
            came[y, x] = x
        for x in range(width if y else 0):
            if totals[x] + across[y, x] < totals[x + 1]:
                totals[x + 1], came[y, x + 1] = totals[x] + across[y, x], came[y, x]
        for x in range(width - 1 if y else -1, -1, -1):
            if totals[x + 1] + across[y, x] < totals[x]:
                totals[x], came[y, x] = totals[x + 1] + across[y, x], came[y, x + 1]
        for x in range(width + 1):
            totals[x] += down[y, x]
    end = 0
    for x in range(width + 1):
        end = x if totals[x] < totals[end] else end
    for y in range(height - 1, -1, -1):
        path[y], end = end, came[y, end]
