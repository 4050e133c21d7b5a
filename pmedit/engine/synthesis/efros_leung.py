"""Grow a texture a pixel at a time (Efros and Leung 1999).

Each pixel is copied from where the source is most like the pixels round it so far. Only a few places are
tried: those that its neighbors imply (Ashikhmin 2001), their twins (Tong et al. 2002), and some at random.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.runtime.jit import helper, kernel, signed, unsigned
from pmedit.engine.runtime.rng import randint, seed_state, uniform
from pmedit.engine.runtime.simd import LANES, load, splat, store, sum_lanes

TOLERANCE = 0.1  # any match within this share of the best may win
LENDERS = 12  # the nearest known pixels, whose origins are followed
GLANCE = 16  # pixels that are compared between looks at whether a place has lost


class Growth(NamedTuple):
    """Places in the source are indices into its flattened frames."""

    source: ImageBuffer
    allowed: Array  # (T·H·W,) bool: the places whose whole window is known
    places: Array  # (n,) int32: the same, listed
    similar: Array  # (T·H·W, k) int32: for each allowed place, others like it
    window: Array  # (m, 2) int32: steps across and down, nearest first
    weights: Array  # (m,) float32
    origins: Array  # (H, W) int32: the result; −1 where nothing has grown
    wraps: bool
    guides: tuple[ImageBuffer, ImageBuffer]  # of the source and of the result
    guide_weight: float  # on the squared gap between them; if 0, they are not read
    tries: int  # at random; if negative, every place is tried
    seed: int


class Neighborhood(NamedTuple):
    """Room for what is known round one pixel, and for the places to try."""

    steps: Array  # (m,) int64, in the source
    weights: Array  # (m,) float32
    values: Array  # (m, LANES) float32
    used: Array  # (LANES,) float32: 1 for each channel
    guide_used: Array
    offers: Array

    @classmethod
    def of(cls, growth: Growth) -> "Neighborhood":
        count, lanes = len(growth.weights), np.arange(LANES)
        used, guide_used = (np.float32(1) * (lanes < each.channels) for each in (growth.source, growth.guides[0]))
        weights, values = np.zeros(count, np.float32), np.zeros((count, LANES), np.float32)
        offers = np.zeros(LENDERS * (2 + growth.similar.shape[1]) + max(growth.tries, 0), np.int64)
        return cls(np.zeros(count, np.int64), weights, values, used, guide_used, offers)


@kernel
def grow(growth: Growth, room: Neighborhood, order: Array) -> None:
    """Give each of these pixels, which are indices into the flattened result, its origin."""
    width = growth.origins.shape[1]
    for pixel in order:
        x, y = pixel % width, pixel // width
        known, offered = _survey(growth, room, x, y)
        state = seed_state(growth.seed, pixel)
        for _ in range(growth.tries):
            state, index = randint(state, 0, len(growth.places) - 1)
            room.offers[offered] = growth.places[index]
            offered += 1
        best, lowest = growth.places[0], np.inf
        for index in range(len(growth.places) if growth.tries < 0 else offered):
            place = growth.places[index] if growth.tries < 0 else room.offers[index]
            state, luck = uniform(state)
            factor = 1 + TOLERANCE * abs(luck)
            cost = (_guide_gap(growth, room, place, pixel) + 1e-3) * factor
            cost += _distance(growth.source, room, known, place, (lowest - cost) / factor) * factor
            if cost < lowest:
                best, lowest = place, cost
        growth.origins[y, x] = best


@helper
def _survey(growth: Growth, room: Neighborhood, x: int, y: int) -> tuple[int, int]:
    """Note the known pixels of the window, and the places that the nearest imply. Counts both."""
    (height, width), source, known, offered = growth.origins.shape, growth.source, 0, 0
    for index in range(len(growth.weights)):
        dx, dy = growth.window[index, 0], growth.window[index, 1]
        u, v = x + dx, y + dy
        inside = 0 <= u < width and 0 <= v < height
        if growth.wraps and not inside:
            u, v, inside = u % width, v % height, True
        origin = growth.origins[unsigned(v), unsigned(u)] if inside else -1
        if origin >= 0:
            step = dy * source.width + dx
            room.steps[known], room.weights[known] = step, growth.weights[index]
            store(room.values, known * LANES, load(source.data, origin * source.channels))
            if known < LENDERS:
                offered = _offer(growth, room, offered, origin - step)
                for twin in growth.similar[origin]:
                    offered = _offer(growth, room, offered, twin - step)
            known += 1
    return known, offered


@helper
def _offer(growth: Growth, room: Neighborhood, count: int, place: int) -> int:
    fresh = 0 <= place < len(growth.allowed) and growth.allowed[place]
    for index in range(count):
        fresh &= room.offers[unsigned(index)] != place
    room.offers[count] = place
    return count + signed(fresh)


@helper
def _guide_gap(growth: Growth, room: Neighborhood, place: int, pixel: int) -> float:
    if not growth.guide_weight:
        return 0.0
    theirs, ours = growth.guides
    gap = load(theirs.data, place * theirs.channels) - load(ours.data, pixel * ours.channels)
    return growth.guide_weight * sum_lanes(gap * gap * load(room.guide_used, 0))


@helper
def _distance(source: ImageBuffer, room: Neighborhood, known: int, place: int, limit: float) -> float:
    """The weighted squared distance, or any part of it that is over the limit."""
    total, sums = 0.0, splat(0)
    for first in range(0, known, GLANCE):
        if total > limit:
            break
        for index in range(first, min(first + GLANCE, known)):
            at = (place + room.steps[unsigned(index)]) * source.channels
            gap = load(source.data, at) - load(room.values, index * LANES)
            sums += gap * gap * room.weights[unsigned(index)]
        total = sum_lanes(sums * load(room.used, 0))
    return total
