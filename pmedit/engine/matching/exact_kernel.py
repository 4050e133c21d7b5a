"""The kernel of exact search: a tile of the target slides along the source, which is laid out as one line.

At one shift, neighboring pairs of patches share most of their pixel products, so running sums along the rows
and down the columns give each pair's product a·b. A pair's *score*, |b|² − 2a·b, is its distance less |a|².
Only a *hit*, the rare pair that scores below its target patch's *limit*, is looked at further.

A *stride* of consecutive shifts is tried at once, in four bundles: each *phase* holds every fourth shift.
Phase p runs p columns behind the first, so that all four need the same source pixels, and one read serves.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.matching.nl_means import NonLocalMeans
from pmedit.engine.matching.nnf import Match
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime.jit import helper, kernel, unsigned
from pmedit.engine.runtime.simd import LANES, load, store
from pmedit.engine.runtime.wide_simd import (
    WideVector,
    any_below,
    lane_count,
    load_wide,
    lowest_bit,
    mask_below,
    multiply_add,
    store_wide,
    unlikely,
)
from pmedit.engine.transforms.models import TransformModel

PHASES = 4  # `_add_row` spells them out
SKEW = PHASES - 1
FLOAT32_ERROR = 2.0**-21  # more than the share of a distance or a factor that is lost to rounding


class Lines(NamedTuple):
    """The source's frames, each with its rows end to end between blank margins, and dealt out by `deal`."""

    origin: Point  # the pixel at `begin` on the first line
    width: int
    begin: int
    end: int
    values: Array  # (PHASES, T, planes, places): by channel, a pixel and the one a patch size above it
    norms: Array  # (PHASES, T, 1, places): |b|² by a patch's last pixel, or out of reach if it is forbidden
    ceiling: float  # above the size of any permitted patch's score
    slack: float  # how far a score may be out


class Tile(NamedTuple):
    """A box of target patches in one frame, each at its last pixel, between SKEW blank columns."""

    weights: Array  # (H, W, planes): −2 times the pixel that enters a column, and 2 times the one that leaves
    numbers: Array  # (H, W) int32: a patch's position in the list, or -1
    norms: Array  # (H, W) float64: |a|²
    limits: Array  # (H, W): the score to beat
    sums: Array  # (size + W, PHASES, items): −2a·b over the last `size` rows, from the left edge to each step
    scores: Array  # (PHASES, items): those of the patch that is being looked at
    hits: Array  # (W,) bool: the columns of the current row that have one
    distances: Array  # (items,) float32: of one phase, for a mean


def deinterleave(lines: Array) -> Array:
    """(…, places) as (PHASES, …, places / PHASES), so that every fourth item is side by side."""
    return np.moveaxis(lines.reshape(*lines.shape[:-1], -1, PHASES), -1, 0).copy()


@kernel
def slide(
    search: Search, lines: Lines, tile: Tile, means: NonLocalMeans | None, strides: Array, lanes: int, afresh: bool
) -> None:
    """Try strides, each a line and the place on it of the tile's first pixel. `lanes` has a bit an item."""
    height, width = tile.numbers.shape
    size = search.model.size
    if afresh:
        _reopen(search, lines, tile)
    for number in range(len(strides)):
        t, shift = strides[number, 0], strides[number, 1]
        for slot in range(_slot(tile, size, 0), tile.sums.size, lane_count(tile.sums)):
            store_wide(tile.sums, slot, load_wide(tile.sums, 0))
        # Rows that lie before the frame would add only zeros.
        top = max(-((shift + width + tile.scores.size - lines.begin) // lines.width), 0)
        for y in range(top, min((lines.end - 1 - shift) // lines.width + 1, height)):
            start = shift + y * lines.width - SKEW
            for x in range(width if _add_row(lines, tile, size, y, t, start) else 0):
                if tile.hits[x]:
                    tile.hits[x] = False
                    _admit(search, lines, tile, x, y, t, start + x, lanes)
            if means is not None:
                for x in range(width):
                    if tile.numbers[y, x] >= 0:
                        _average(search, lines, tile, means, x, y, t, start + x)


@helper
def _reopen(search: Search, lines: Lines, tile: Tile) -> None:
    """Forget the matches, so that ties are met in order, but let in none that is dearer than they were."""
    table = search.table
    for y in range(tile.numbers.shape[0]):
        for x in range(tile.numbers.shape[1]):
            i = tile.numbers[y, x]
            tile.limits[y, x] = -lines.ceiling
            if i >= 0:
                bound = np.nextafter(table.worst_cost(i), np.inf)
                for rank in range(table.costs.shape[1]):
                    table.costs[i, rank] = bound
                    table.corners[i, rank, 0] = table.corners[i, rank, 1] = table.corners[i, rank, 2] = -1
                tile.limits[y, x] = _limit(search, lines, bound, tile.norms[y, x])


@helper
def _add_row(lines: Lines, tile: Tile, size: int, y: int, t: int, start: int) -> bool:
    """Move the sums down to row y, which lies at `start` on line t. Marks the hits, and says if any."""
    _, width, planes = tile.weights.shape
    weights, limits, hit = tile.weights[unsigned(y)], tile.limits[unsigned(y)], False
    change0 = change1 = change2 = change3 = load_wide(tile.sums, 0)  # the sums left of the tile stay zero
    for step in range(SKEW, width):
        x0, x1, x2, x3 = unsigned(step), unsigned(step - 1), unsigned(step - 2), unsigned(step - 3)
        for plane in range(planes):
            values = _read(lines.values, t, start + step, plane)
            change0 = multiply_add(change0, values, weights[x0, unsigned(plane)])
            change1 = multiply_add(change1, values, weights[x1, unsigned(plane)])
            change2 = multiply_add(change2, values, weights[x2, unsigned(plane)])
            change3 = multiply_add(change3, values, weights[x3, unsigned(plane)])
        norms = _read(lines.norms, t, start + step, 0)
        hit0 = any_below(_lower(tile, size, step, 0, change0) + norms, limits[x0])
        hit1 = any_below(_lower(tile, size, step, 1, change1) + norms, limits[x1])
        hit2 = any_below(_lower(tile, size, step, 2, change2) + norms, limits[x2])
        hit3 = any_below(_lower(tile, size, step, 3, change3) + norms, limits[x3])
        if unlikely(hit0 | hit1 | hit2 | hit3):
            hit = True
            tile.hits[x0] |= hit0
            tile.hits[x1] |= hit1
            tile.hits[x2] |= hit2
            tile.hits[x3] |= hit3
    return hit


@helper
def _lower(tile: Tile, size: int, step: int, phase: int, change: WideVector) -> WideVector:
    """Move one bundle of sums down a row. Gives −2a·b for the patch that ends there."""
    total = load_wide(tile.sums, _slot(tile, size + step, phase)) + change
    store_wide(tile.sums, _slot(tile, size + step, phase), total)
    return total - load_wide(tile.sums, _slot(tile, step, phase))


@helper
def _slot(tile: Tile, step: int, phase: int) -> int:
    return (step * PHASES + phase) * lane_count(tile.sums)


@helper
def _read(dealt: Array, t: int, place: int, plane: int) -> WideVector:
    """Every fourth item of a line, from a place. Planes count on into the later frames of a deep patch."""
    return load_wide(dealt, _index(dealt, t, place, plane))


@helper
def _index(dealt: Array, t: int, place: int, plane: int) -> int:
    _, frames, planes, places = dealt.shape
    return ((place % PHASES * frames + t) * planes + plane) * places + place // PHASES


@helper
def _score(lines: Lines, tile: Tile, size: int, x: int, t: int, place: int, phase: int) -> WideVector:
    """One phase of the scores of a patch in the current row, which are also left in the tile."""
    left, right = _slot(tile, x + phase, phase), _slot(tile, size + x + phase, phase)
    scores = load_wide(tile.sums, right) - load_wide(tile.sums, left) + _read(lines.norms, t, place + phase, 0)
    store_wide(tile.scores, _slot(tile, 0, phase), scores)
    return scores


@helper
def _average(
    search: Search, lines: Lines, tile: Tile, means: NonLocalMeans, x: int, y: int, t: int, place: int
) -> None:
    i, norm = tile.numbers[y, x], tile.norms[y, x]
    for phase in range(PHASES):
        _score(lines, tile, search.model.size, x, t, place, phase)
        for item in range(0, lane_count(tile.sums), LANES):
            store(tile.distances, item, load(tile.scores, _slot(tile, 0, phase) + item) + norm)
        first = _index(means.planes, t, place + phase, 0)
        means.accumulate(i, search.patches.point(i), search.constraints.radius, tile.distances, first)


@helper
def _admit(search: Search, lines: Lines, tile: Tile, x: int, y: int, t: int, place: int, lanes: int) -> None:
    """Enter in the table, in order, those of one patch's hits that are permitted and cheap enough."""
    model, table, penalties = search.model, search.table, search.penalties
    i, norm = tile.numbers[y, x], tile.norms[y, x]
    at, markup, bits = search.patches.point(i), 1.0, 0
    # In a flat sky most hits are too far off, which their rows alone can show.
    if penalties.per_distance and lines.origin.t + t == at.t:
        first, last = _match(model, lines, t, place), _match(model, lines, t, place + tile.scores.size)
        markup += penalties.per_distance * max(first.y - at.y, at.y - last.y, 0) * (1 - FLOAT32_ERROR)
    limit = _limit(search, lines, table.worst_cost(i) / markup, norm)
    tile.limits[y, x] = limit  # which gives it the scores' type
    for phase in range(PHASES):
        bits |= mask_below(_score(lines, tile, model.size, x, t, place, phase), tile.limits[y, x]) & lanes
    while bits:
        lane = lowest_bit(bits)
        bits &= bits - 1
        for phase in range(PHASES):
            score = tile.scores[phase, unsigned(lane)]
            if score < limit:
                match = _match(model, lines, t, place + lane * PHASES + phase)
                if search.constraints.permits(i, at, match):
                    distance = model.distance(at, match, np.inf) if lines.slack else norm + score
                    cost = (distance + penalties.floor) * penalties.factor(at, match)
                    if cost < table.worst_cost(i):
                        model.store_match(table, i, table.costs.shape[1] - 1, match, cost)
                        limit = _limit(search, lines, table.worst_cost(i) / markup, norm)
    tile.limits[y, x] = _limit(search, lines, table.worst_cost(i), norm)


@helper
def _match(model: TransformModel, lines: Lines, t: int, place: int) -> Match:
    """The source patch whose last pixel is at this place on line t."""
    y, x = divmod(place - lines.begin, lines.width)
    origin, rim = lines.origin, model.size - 1
    return model.untransformed(origin.x + x - rim, origin.y + y - rim, origin.t + t)


@helper
def _limit(search: Search, lines: Lines, cost: float, norm: float) -> float:
    """The score below which a match may cost less than this. Ties are shut out where that is safe."""
    floor = search.penalties.floor
    if cost <= floor:
        return -lines.ceiling
    if lines.slack:
        distance = cost * (1 + FLOAT32_ERROR) - floor + lines.slack
    else:
        distance = np.floor(cost - floor)
        distance += distance + floor < cost
    return min(distance - norm, lines.ceiling)
