"""Filter each patch together with its nearest neighbors (Dabov et al. 2007).

A group's blocks are transformed across, down and along the group. What they share ends up in a few large
coefficients, and noise is spread evenly over all, so shrinking the small ones leaves the picture.
"""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, single, unsigned
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, store, sum_lanes

SIDE = LANES  # of a block, so that a row is one vector
AREA = SIDE * SIDE
THRESHOLD = 2.7  # deviations of the noise
NEAR_ROWS = 16  # a member farther up or down than this only gives, so that bands can be filtered at once
HALF_ROOT = np.float32(math.sqrt(0.5))
WINDOW = np.outer(*[np.kaiser(SIDE, 2.0)] * 2).astype(np.float32)


def dct_matrix(count: int) -> Array:
    """The orthonormal matrix of the discrete cosine transform."""
    waves = np.cos(np.outer(np.arange(count), np.arange(count) + 0.5) * np.pi / count)
    return (waves / np.linalg.norm(waves, axis=1, keepdims=True)).astype(np.float32)


class Groups(NamedTuple):
    patches: PixelIndex
    table: MatchTable  # each patch's first match is itself
    limit: float  # a match that costs more is left out


class FilterState(NamedTuple):
    """One channel, and the estimates of it so far."""

    noisy: ImageBuffer
    pilot: ImageBuffer  # an earlier estimate, which says how strong each coefficient truly is; or no frames
    variances: Array  # (SIDE, SIDE): of the noise, by coefficient
    bases: Array  # (2, SIDE, SIDE): the cosines, and their transpose
    window: Array
    sums: Array  # (T, H, W) float32
    weights: Array


def collaborative_filter(noisy: Array, pilot: Array | None, variances: Array, groups: Groups) -> Array:
    """One (T, H, W) channel, less its noise. The groups' patches must cover it."""
    planes = (
        ImageBuffer.from_array(each[..., None], np.float32) for each in (noisy, noisy[:0] if pilot is None else pilot)
    )
    bases = np.array([dct_matrix(SIDE), dct_matrix(SIDE).T])
    sums, weights = (np.zeros(noisy.shape, np.float32) for _ in range(2))
    state = FilterState(next(planes), next(planes), np.float32(1e-6) + variances, bases, WINDOW, sums, weights)
    (count, k), done = groups.table.costs.shape, [0]

    def work(first: int, last: int) -> None:
        _filter(state, groups, np.empty((2 * k + 1, SIDE, SIDE), np.float32), first, last)
        done[0] += last - first
        context.progress(min(done[0] / count, 1))

    threads.alternate(work, groups.patches.bands(2 * NEAR_ROWS + SIDE), k * AREA)
    return np.divide(sums, weights, out=sums)


@kernel
def _filter(state: FilterState, groups: Groups, room: Array, first: int, last: int) -> None:
    """`room` holds the noisy blocks, those of the pilot, and one to spare."""
    table, k = groups.table, groups.table.costs.shape[1]
    for i in range(first, last):
        count = 1
        while 2 * count <= k and table.costs[i, 2 * count - 1] <= groups.limit:
            count *= 2
        for side in range(2 if state.pilot.frames else 1):
            plane = state.pilot if side else state.noisy
            for rank in range(count):
                x, y, t = table.corner(i, rank)
                _transform(state, plane.data, plane.offset(x, y, t), plane.width, room, side * k + rank, 0)
            _haar(room, side * k, count, False)
        weight = _shrink(state, room, k, count)
        _haar(room, 0, count, True)
        for rank in range(count):
            x, y, t = table.corner(i, rank)
            if abs(y - groups.patches.point(i).y) <= NEAR_ROWS:
                _transform(state, room, rank * AREA, SIDE, room, rank, 1)
                for row in range(SIDE):
                    at, share = state.noisy.offset(x, y + row, t), load(state.window, row * SIDE) * weight
                    store(state.sums, at, load(state.sums, at) + load(room, rank * AREA + row * SIDE) * share)
                    store(state.weights, at, load(state.weights, at) + share)


@helper
def _transform(state: FilterState, data: Array, at: int, step: int, room: Array, slot: int, back: int) -> None:
    """Put the cosine transform of the block at `at`, or if `back` its inverse, in a slot."""
    spare = len(room) - 1
    _multiply(state.bases, back, data, at, step, room, spare)
    _multiply(room, spare, state.bases, (1 - back) * AREA, SIDE, room, slot)


@helper
def _multiply(lefts: Array, which: int, right: Array, at: int, step: int, room: Array, slot: int) -> None:
    which, rows = unsigned(which), (_four_rows(right, at, step), _four_rows(right, at + 4 * step, step))
    for row in range(SIDE):
        total = _mixed(lefts, which, row, 0, rows[0]) + _mixed(lefts, which, row, 4, rows[1])
        store(room, slot * AREA + row * SIDE, total)


@helper
def _four_rows(data: Array, at: int, step: int) -> tuple[Vector, Vector, Vector, Vector]:
    return load(data, at), load(data, at + step), load(data, at + 2 * step), load(data, at + 3 * step)


@helper
def _mixed(lefts: Array, which: int, row: int, first: int, rows: tuple[Vector, Vector, Vector, Vector]) -> Vector:
    pair = rows[0] * lefts[which, row, first] + rows[1] * lefts[which, row, first + 1]
    return pair + (rows[2] * lefts[which, row, first + 2] + rows[3] * lefts[which, row, first + 3])


@helper
def _haar(room: Array, first: int, count: int, back: bool) -> None:
    """Sums and differences of pairs of blocks, then of pairs of those sums, and so on; in place."""
    apart = count >> 1 if back else 1
    while 0 < apart < count:
        slot = first
        while slot < first + count:
            for row in range(SIDE):
                here, there = slot * AREA + row * SIDE, (slot + apart) * AREA + row * SIDE
                a, b = load(room, here) * HALF_ROOT, load(room, there) * HALF_ROOT
                store(room, here, a + b)
                store(room, there, a - b)
            slot += 2 * apart
        apart = apart >> 1 if back else apart << 1


@helper
def _shrink(state: FilterState, room: Array, k: int, count: int) -> float:
    """By Wiener's rule if there is a pilot, or else by a threshold. Gives one over the noise left."""
    mean, left = room[0, 0, 0], splat(0)
    for row in range(count * SIDE):
        value, variance = load(room, row * SIDE), load(state.variances, (row & SIDE - 1) * SIDE)
        if state.pilot.frames:
            power = load(room, k * AREA + row * SIDE) * load(room, k * AREA + row * SIDE)
            gain = power / (power + variance)
        else:
            gain = minimum(maximum((value * value - variance * THRESHOLD**2) * 1e20, 0), 1)
        store(room, row * SIDE, value * gain)
        left += gain * gain * variance
    room[0, 0, 0] = mean  # or a dark picture would get darker
    return single(1) / (sum_lanes(left) + state.variances[0, 0])
