"""The collaborative filtering step of BM3D (Dabov et al. 2007).

Each patch is grouped with its nearest neighbors. The group is transformed by a 2D DCT of each block and a Haar
transform across the blocks. What the blocks have in common ends up in a few large coefficients, while noise spreads
evenly over all of them, so shrinking the small coefficients removes mostly noise. The filtered blocks are then
transformed back and averaged where they overlap (aggregation).
"""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import MatchTable
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, single, unsigned
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, store, sum_lanes

BLOCK_SIZE = LANES  # the side of a block, chosen so that one row is one SIMD vector
AREA = BLOCK_SIZE * BLOCK_SIZE
THRESHOLD = 2.7  # the hard threshold, in standard deviations of the noise
# A block that is more than this many rows from its reference patch helps to filter the group, but is not aggregated.
# This lets threads filter separate bands of rows at the same time.
AGGREGATION_ROWS = 16
SQRT_HALF = np.float32(math.sqrt(0.5))
WINDOW = np.outer(*[np.kaiser(BLOCK_SIZE, 2.0)] * 2).astype(np.float32)


def dct_matrix(count: int) -> Array:
    """Return the orthonormal matrix of the discrete cosine transform (DCT)."""
    cosines = np.cos(np.outer(np.arange(count), np.arange(count) + 0.5) * np.pi / count)
    return (cosines / np.linalg.norm(cosines, axis=1, keepdims=True)).astype(np.float32)


class Groups(NamedTuple):
    """The result of block matching: the reference patches and their nearest neighbors."""

    patches: PixelIndex
    table: MatchTable  # the first match of each patch is the patch itself
    limit: float  # matches with a higher cost are left out of the group


class FilterState(NamedTuple):
    """The inputs and the aggregation buffers for one channel."""

    noisy: ImageBuffer
    pilot: ImageBuffer  # the basic estimate that guides Wiener filtering, or zero frames for hard thresholding
    variances: Array  # (BLOCK_SIZE, BLOCK_SIZE): the noise variance of each DCT coefficient
    bases: Array  # (2, BLOCK_SIZE, BLOCK_SIZE): the DCT matrix and its transpose
    window: Array  # (BLOCK_SIZE, BLOCK_SIZE): the Kaiser window for aggregation
    sums: Array  # (T, H, W) float32: the weighted sum of the estimates of each pixel
    weights: Array


def collaborative_filter(noisy: Array, pilot: Array | None, variances: Array, groups: Groups) -> Array:
    """Return one denoised (T, H, W) channel. The reference patches must cover every pixel.

    Without a `pilot` this is BM3D's first step, hard thresholding. With one it is the second, Wiener filtering.
    """
    pilot = noisy[:0] if pilot is None else pilot
    noisy_buffer, pilot_buffer = (ImageBuffer.from_array(plane[..., None], np.float32) for plane in (noisy, pilot))
    bases = np.array([dct_matrix(BLOCK_SIZE), dct_matrix(BLOCK_SIZE).T])
    sums, weights = (np.zeros(noisy.shape, np.float32) for _ in range(2))
    state = FilterState(noisy_buffer, pilot_buffer, np.float32(1e-6) + variances, bases, WINDOW, sums, weights)
    count, k = groups.table.costs.shape
    done = 0

    def work(first: int, last: int) -> None:
        nonlocal done
        _filter(state, groups, np.empty((2 * k + 1, BLOCK_SIZE, BLOCK_SIZE), np.float32), first, last)
        done += last - first
        context.progress(min(done / count, 1))

    threads.alternate(work, groups.patches.bands(2 * AGGREGATION_ROWS + BLOCK_SIZE), k * AREA)
    return np.divide(sums, weights, out=sums)


@kernel
def _filter(state: FilterState, groups: Groups, blocks: Array, first: int, last: int) -> None:
    """Filter and aggregate a range of groups. `blocks` is scratch for k noisy blocks, k pilot blocks and a spare."""
    table, k = groups.table, groups.table.costs.shape[1]
    for i in range(first, last):
        count = 1  # the Haar transform needs a group size that is a power of two
        while 2 * count <= k and table.costs[i, 2 * count - 1] <= groups.limit:
            count *= 2
        for is_pilot in range(2 if state.pilot.frames else 1):
            plane = state.pilot if is_pilot else state.noisy
            for rank in range(count):
                x, y, t = table.corner(i, rank)
                _dct(state, plane.data, plane.offset(x, y, t), plane.width, blocks, is_pilot * k + rank, 0)
            _haar(blocks, is_pilot * k, count, False)
        weight = _shrink(state, blocks, k, count)
        _haar(blocks, 0, count, True)
        for rank in range(count):
            x, y, t = table.corner(i, rank)
            if abs(y - groups.patches.point(i).y) <= AGGREGATION_ROWS:
                _dct(state, blocks, rank * AREA, BLOCK_SIZE, blocks, rank, 1)
                for row in range(BLOCK_SIZE):
                    start = state.noisy.offset(x, y + row, t)
                    weights = load(state.window, row * BLOCK_SIZE) * weight
                    store(
                        state.sums,
                        start,
                        load(state.sums, start) + load(blocks, rank * AREA + row * BLOCK_SIZE) * weights,
                    )
                    store(state.weights, start, load(state.weights, start) + weights)


@helper
def _dct(state: FilterState, data: Array, start: int, step: int, blocks: Array, slot: int, inverse: int) -> None:
    """Write the 2D DCT of a block, or its inverse DCT, to `blocks[slot]`. The block's rows are `step` apart."""
    spare = len(blocks) - 1
    _matmul(state.bases, inverse, data, start, step, blocks, spare)
    _matmul(blocks, spare, state.bases, (1 - inverse) * AREA, BLOCK_SIZE, blocks, slot)


@helper
def _matmul(lefts: Array, which: int, right: Array, start: int, step: int, blocks: Array, slot: int) -> None:
    """Set `blocks[slot]` to the matrix product of `lefts[which]` and the block at `start` in `right`."""
    which, rows = unsigned(which), (_four_rows(right, start, step), _four_rows(right, start + 4 * step, step))
    for row in range(BLOCK_SIZE):
        total = _weighted_rows(lefts, which, row, 0, rows[0]) + _weighted_rows(lefts, which, row, 4, rows[1])
        store(blocks, slot * AREA + row * BLOCK_SIZE, total)


@helper
def _four_rows(data: Array, start: int, step: int) -> tuple[Vector, ...]:
    return load(data, start), load(data, start + step), load(data, start + 2 * step), load(data, start + 3 * step)


@helper
def _weighted_rows(lefts: Array, which: int, row: int, first: int, rows: tuple[Vector, ...]) -> Vector:
    """Return the sum of four rows, weighted by `lefts[which, row, first : first + 4]`."""
    pair = rows[0] * lefts[which, row, first] + rows[1] * lefts[which, row, first + 1]
    return pair + (rows[2] * lefts[which, row, first + 2] + rows[3] * lefts[which, row, first + 3])


@helper
def _haar(blocks: Array, first: int, count: int, inverse: bool) -> None:
    """Apply the Haar transform, or its inverse, in place across the `count` blocks that start at slot `first`."""
    stride = count >> 1 if inverse else 1
    while 0 < stride < count:
        slot = first
        while slot < first + count:
            for row in range(BLOCK_SIZE):
                low, high = slot * AREA + row * BLOCK_SIZE, (slot + stride) * AREA + row * BLOCK_SIZE
                a, b = load(blocks, low) * SQRT_HALF, load(blocks, high) * SQRT_HALF
                store(blocks, low, a + b)
                store(blocks, high, a - b)
            slot += 2 * stride
        stride = stride >> 1 if inverse else stride << 1


@helper
def _shrink(state: FilterState, blocks: Array, k: int, count: int) -> float:
    """Apply Wiener shrinkage if there is a pilot, and otherwise a hard threshold.

    Return the group's aggregation weight, which is the reciprocal of the noise variance that remains.
    """
    mean, noise_left = blocks[0, 0, 0], splat(0)
    for row in range(count * BLOCK_SIZE):
        value, variance = load(blocks, row * BLOCK_SIZE), load(state.variances, (row & BLOCK_SIZE - 1) * BLOCK_SIZE)
        if state.pilot.frames:
            power = load(blocks, k * AREA + row * BLOCK_SIZE) * load(blocks, k * AREA + row * BLOCK_SIZE)
            gain = power / (power + variance)
        else:
            gain = minimum(maximum((value * value - variance * THRESHOLD**2) * 1e20, 0), 1)
        store(blocks, row * BLOCK_SIZE, value * gain)
        noise_left += gain * gain * variance
    blocks[0, 0, 0] = mean  # shrinking the mean would make a dark image darker
    return single(1) / (sum_lanes(noise_left) + state.variances[0, 0])
