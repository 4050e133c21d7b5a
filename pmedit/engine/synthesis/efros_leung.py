"""Grow a texture one pixel at a time (Efros and Leung 1999).

Each pixel is copied from the source position whose neighborhood best matches the pixels that have grown around it.
Only a few candidates are tried: those that continue a neighbor (Ashikhmin 2001), positions similar to these
(k-coherence, Tong et al. 2002), and some random ones.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.matching.guides import Guides
from pmedit.engine.runtime.jit import helper, kernel, signed, unsigned
from pmedit.engine.runtime.rng import randint, seed_state, uniform
from pmedit.engine.runtime.simd import LANES, load, splat, store, sum_lanes

# These are compiled into the kernel, so they cannot be overridden as a `Tuning` can.
TOLERANCE = 0.1  # any candidate whose cost is within this fraction of the lowest may win
COHERENT_NEIGHBORS = 12  # this many of the nearest known pixels propose candidates
TERMINATION_INTERVAL = 16  # the pixels that are compared between checks for early termination

NO_GUIDES = Guides(np.zeros((0, 0, 0, 0), np.uint8), np.zeros((0, 0, 0, 0), np.uint8), 0.0)


class Growth(NamedTuple):
    """The inputs and the result of growth. A position in the source is an index into its flattened frames."""

    source: ImageBuffer
    allowed: Array  # (T·H·W,) bool: true at the positions whose whole window is known
    positions: Array  # (n,) int32: a list of the allowed positions
    similar: Array  # (T·H·W, k) int32: for each allowed position, others with a similar window
    window: Array  # (m, 2) int32: offsets in x and y, nearest first
    weights: Array  # (m,) float32
    origins: Array  # (H, W) int32: the result; -1 where nothing has grown yet
    wraps: bool
    guides: Guides  # compared only at the pixel itself, not over its window
    random_tries: int  # if negative, every allowed position is tried
    seed: int


class Neighborhood(NamedTuple):
    """Scratch space for one pixel: its known neighbors, and its candidates."""

    offsets: Array  # (m,) int64: the step to each of the window's m neighbors, in the flattened source
    weights: Array  # (m,) float32
    values: Array  # (m, LANES) float32
    channel_mask: Array  # (LANES,) float32: 1 for the lanes that hold a channel
    candidates: Array

    @classmethod
    def of(cls, growth: Growth) -> "Neighborhood":
        count = len(growth.weights)
        weights, values = np.zeros(count, np.float32), np.zeros((count, LANES), np.float32)
        channel_mask = np.float32(1) * (np.arange(LANES) < growth.source.channels)
        max_candidates = COHERENT_NEIGHBORS * (2 + growth.similar.shape[1]) + max(growth.random_tries, 0)
        return cls(np.zeros(count, np.int64), weights, values, channel_mask, np.zeros(max_candidates, np.int64))


@kernel
def grow(growth: Growth, neighborhood: Neighborhood, order: Array) -> None:
    """Choose the origin of each pixel in `order`, which holds indices into the flattened result."""
    width, exhaustive = growth.origins.shape[1], growth.random_tries < 0
    for pixel in order:
        x, y = pixel % width, pixel // width
        known, count = _gather_neighbors(growth, neighborhood, x, y)
        state = seed_state(growth.seed, pixel)
        for _ in range(growth.random_tries):
            state, index = randint(state, 0, len(growth.positions) - 1)
            neighborhood.candidates[count] = growth.positions[index]
            count += 1
        best, lowest = growth.positions[0], np.inf
        for index in range(len(growth.positions) if exhaustive else count):
            position = growth.positions[index] if exhaustive else neighborhood.candidates[index]
            state, noise = uniform(state)
            factor = 1 + TOLERANCE * abs(noise)
            # The small constant lets the random factor choose among perfect matches too.
            cost = (_guide_cost(growth.guides, position, pixel) + 1e-3) * factor
            cost += _distance(growth.source, neighborhood, known, position, (lowest - cost) / factor) * factor
            if cost < lowest:
                best, lowest = position, cost
        growth.origins[y, x] = best


@helper
def _gather_neighbors(growth: Growth, neighborhood: Neighborhood, x: int, y: int) -> tuple[int, int]:
    """Store the known pixels of the window, and the candidates that the nearest ones propose. Return both counts."""
    height, width = growth.origins.shape
    source, known, count = growth.source, 0, 0
    for index in range(len(growth.weights)):
        dx, dy = growth.window[index, 0], growth.window[index, 1]
        u, v = x + dx, y + dy
        inside = 0 <= u < width and 0 <= v < height
        if growth.wraps and not inside:
            u, v, inside = u % width, v % height, True
        origin = growth.origins[unsigned(v), unsigned(u)] if inside else -1
        if origin >= 0:
            offset = dy * source.width + dx
            neighborhood.offsets[known], neighborhood.weights[known] = offset, growth.weights[index]
            store(neighborhood.values, known * LANES, load(source.data, origin * source.channels))
            if known < COHERENT_NEIGHBORS:
                count = _add_candidate(growth, neighborhood.candidates, count, origin - offset)
                for similar in growth.similar[origin]:
                    count = _add_candidate(growth, neighborhood.candidates, count, similar - offset)
            known += 1
    return known, count


@helper
def _add_candidate(growth: Growth, candidates: Array, count: int, position: int) -> int:
    """Append a position if it is allowed and not yet listed. Return the new count."""
    keep = 0 <= position < len(growth.allowed) and growth.allowed[position]
    for index in range(count):
        keep &= candidates[unsigned(index)] != position
    candidates[count] = position
    return count + signed(keep)


@helper
def _guide_cost(guides: Guides, position: int, pixel: int) -> float:
    channels, total = guides.source.shape[3], 0
    for channel in range(channels):
        label = signed(guides.source.flat[position * channels + channel])
        total += (label - signed(guides.target.flat[pixel * channels + channel])) ** 2
    return guides.weight * total


@helper
def _distance(source: ImageBuffer, neighborhood: Neighborhood, known: int, position: int, limit: float) -> float:
    """The weighted sum of squared differences over the known neighbors. It stops early once it exceeds `limit`."""
    total, sums = 0.0, splat(0)
    for first in range(0, known, TERMINATION_INTERVAL):
        if total > limit:
            break
        for index in range(first, min(first + TERMINATION_INTERVAL, known)):
            at = (position + neighborhood.offsets[unsigned(index)]) * source.channels
            difference = load(source.data, at) - load(neighborhood.values, index * LANES)
            sums += difference * difference * neighborhood.weights[unsigned(index)]
        total = sum_lanes(sums * load(neighborhood.channel_mask, 0))
    return total
