"""The kernel of the exact search (after Xiao et al. 2011). It slides a tile of the target along the source.

Each source frame is flattened to one dimension, so a shift of the tile is a single number. At a given shift,
adjacent pairs of patches share most of their pixel products. Running sums along the rows and down the columns
therefore give the dot product a·b of each target patch a and its source patch b in constant time.

Terms used here and in `exact`:
- The score of a pair is |b|² − 2a·b, which is its distance minus |a|².
- The limit of a target patch is the score that a new match must beat.
- A hit is a pair that scores below the limit. Hits are rare, and only they are examined further.
- A batch is a run of consecutive shifts that are tried at once, in four wide SIMD vectors.
- A phase is one of those four vectors, and holds every fourth shift of the batch. Phase p runs p columns behind
  phase 0, so all four need the same source pixels and share one read.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.match_table import Match
from pmedit.engine.matching.nl_means import NonLocalMeans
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

PHASES = 4  # `_add_row` is unrolled for exactly this many
SKEW = PHASES - 1  # the number of columns by which the last phase runs behind the first
FLOAT32_ERROR = 2.0**-21  # an upper bound on the relative rounding error of a distance or a penalty factor


class FlatSource(NamedTuple):
    """The source, with each frame flattened row by row between blank margins, and then split by `deinterleave`."""

    origin: Point  # the image coordinates of the pixel at position `begin` in the first frame
    width: int
    begin: int  # the position of a frame's first pixel
    end: int  # the position after its last pixel
    values: Array  # (PHASES, T, planes, positions): for each channel, a pixel and the pixel one patch size above it
    norms: Array  # (PHASES, T, 1, positions): |b|² at each patch's last pixel, or a huge value if it is forbidden
    max_score: float  # greater than the absolute score of any permitted patch
    tolerance: float  # the largest rounding error of a score, or 0 if scores are exact


class Tile(NamedTuple):
    """A box of target patches in one frame, with scratch arrays for the kernel.

    Each patch is stored at its last (bottom right) pixel. There are SKEW blank columns on each side.
    """

    weights: Array  # (H, W, planes): −2 × the pixel that enters a column sum, and 2 × the pixel that leaves it
    indices: Array  # (H, W) int32: each patch's index in `search.patches`, or -1
    norms: Array  # (H, W) float64: |a|²
    limits: Array  # (H, W): the score to beat
    sums: Array  # (size + W, PHASES, lanes): prefix sums along x of −2a·b over the last `size` rows
    scores: Array  # (PHASES, lanes): the scores of the patch that is being examined
    hits: Array  # (W,) bool: which columns of the current row have a hit
    distances: Array  # (lanes,) float32: the distances of one phase, for non-local means


def deinterleave(array: Array) -> Array:
    """Rearrange (..., n) as (PHASES, ..., n / PHASES), so that every fourth item becomes contiguous."""
    return np.moveaxis(array.reshape(*array.shape[:-1], -1, PHASES), -1, 0).copy()


@kernel
def slide(
    search: Search, flat: FlatSource, tile: Tile, means: NonLocalMeans | None, batches: Array, lanes: int, restart: bool
) -> None:
    """Compare a tile with the source at some batches of shifts, and update the matches in `search.table`.

    Each row of `batches` is a source frame and the position in it of the tile's first pixel. Only hits in the lanes
    whose bits are set in the mask `lanes` are kept. `restart` must be true in the first call of each pass.
    """
    height, width = tile.indices.shape
    size = search.model.size
    if restart:
        _reset_matches(search, flat, tile)
    for batch in range(len(batches)):
        t, shift = batches[batch, 0], batches[batch, 1]
        for slot in range(_slot(tile, size, 0), tile.sums.size, lane_count(tile.sums)):
            store_wide(tile.sums, slot, load_wide(tile.sums, 0))
        # Skip the rows that lie before the start of the frame, because they would add only zeros.
        top = max(-((shift + width + tile.scores.size - flat.begin) // flat.width), 0)
        for y in range(top, min((flat.end - 1 - shift) // flat.width + 1, height)):
            start = shift + y * flat.width - SKEW
            for x in range(width if _add_row(flat, tile, size, y, t, start) else 0):
                if tile.hits[x]:
                    tile.hits[x] = False
                    _keep_hits(search, flat, tile, x, y, t, start + x, lanes)
            if means is not None:
                for x in range(width):
                    if tile.indices[y, x] >= 0:
                        _add_to_means(search, flat, tile, means, x, y, t, start + x)


@helper
def _reset_matches(search: Search, flat: FlatSource, tile: Tile) -> None:
    """Clear the tile's matches, but keep the worst cost of each patch as an upper bound for new matches.

    The matches are then found again in scan order, so that ties always go to the first source patch.
    """
    table = search.table
    for y in range(tile.indices.shape[0]):
        for x in range(tile.indices.shape[1]):
            i = tile.indices[y, x]
            tile.limits[y, x] = -flat.max_score
            if i >= 0:
                bound = np.nextafter(table.worst_cost(i), np.inf)
                for rank in range(table.costs.shape[1]):
                    table.costs[i, rank] = bound
                    table.corners[i, rank, 0] = table.corners[i, rank, 1] = table.corners[i, rank, 2] = -1
                tile.limits[y, x] = _limit(search, flat, bound, tile.norms[y, x])


@helper
def _add_row(flat: FlatSource, tile: Tile, size: int, y: int, t: int, start: int) -> bool:
    """Advance the running sums to tile row y, which lies at position `start` in source frame t.

    Mark the row's hits in `tile.hits`, and return whether there are any.
    """
    _, width, planes = tile.weights.shape
    weights, limits, hit = tile.weights[unsigned(y)], tile.limits[unsigned(y)], False
    change0 = change1 = change2 = change3 = load_wide(tile.sums, 0)  # the sums to the left of the tile are always zero
    for step in range(SKEW, width):
        x0, x1, x2, x3 = unsigned(step), unsigned(step - 1), unsigned(step - 2), unsigned(step - 3)
        for plane in range(planes):
            values = _read(flat.values, t, start + step, plane)
            change0 = multiply_add(change0, values, weights[x0, unsigned(plane)])
            change1 = multiply_add(change1, values, weights[x1, unsigned(plane)])
            change2 = multiply_add(change2, values, weights[x2, unsigned(plane)])
            change3 = multiply_add(change3, values, weights[x3, unsigned(plane)])
        norms = _read(flat.norms, t, start + step, 0)
        hit0 = any_below(_advance(tile, size, step, 0, change0) + norms, limits[x0])
        hit1 = any_below(_advance(tile, size, step, 1, change1) + norms, limits[x1])
        hit2 = any_below(_advance(tile, size, step, 2, change2) + norms, limits[x2])
        hit3 = any_below(_advance(tile, size, step, 3, change3) + norms, limits[x3])
        if unlikely(hit0 | hit1 | hit2 | hit3):
            hit = True
            tile.hits[x0] |= hit0
            tile.hits[x1] |= hit1
            tile.hits[x2] |= hit2
            tile.hits[x3] |= hit3
    return hit


@helper
def _advance(tile: Tile, size: int, step: int, phase: int, change: WideVector) -> WideVector:
    """Move one vector of running sums down a row. Return −2a·b for the patch that ends at this step."""
    total = load_wide(tile.sums, _slot(tile, size + step, phase)) + change
    store_wide(tile.sums, _slot(tile, size + step, phase), total)
    return total - load_wide(tile.sums, _slot(tile, step, phase))


@helper
def _slot(tile: Tile, step: int, phase: int) -> int:
    """Return the flat index of a vector in `tile.sums`."""
    return (step * PHASES + phase) * lane_count(tile.sums)


@helper
def _read(array: Array, t: int, position: int, plane: int) -> WideVector:
    """Return every fourth item from `position` on. For 3D patches, `plane` continues into the following frames."""
    return load_wide(array, _index(array, t, position, plane))


@helper
def _index(array: Array, t: int, position: int, plane: int) -> int:
    """Return the flat index of a position in an array that has been deinterleaved."""
    _, frames, planes, length = array.shape
    return ((position % PHASES * frames + t) * planes + plane) * length + position // PHASES


@helper
def _score(flat: FlatSource, tile: Tile, size: int, x: int, t: int, position: int, phase: int) -> WideVector:
    """Return one phase of the scores of the patch at column x of the current row. Also write it to `tile.scores`."""
    left, right = _slot(tile, x + phase, phase), _slot(tile, size + x + phase, phase)
    scores = load_wide(tile.sums, right) - load_wide(tile.sums, left) + _read(flat.norms, t, position + phase, 0)
    store_wide(tile.scores, _slot(tile, 0, phase), scores)
    return scores


@helper
def _add_to_means(
    search: Search, flat: FlatSource, tile: Tile, means: NonLocalMeans, x: int, y: int, t: int, position: int
) -> None:
    """Add all source patches of the current batch to the non-local mean of the target patch at (x, y)."""
    i, norm = tile.indices[y, x], tile.norms[y, x]
    for phase in range(PHASES):
        _score(flat, tile, search.model.size, x, t, position, phase)
        for item in range(0, lane_count(tile.sums), LANES):
            store(tile.distances, item, load(tile.scores, _slot(tile, 0, phase) + item) + norm)
        first = _index(means.planes, t, position + phase, 0)
        means.accumulate(i, search.patches.point(i), search.constraints.radius, tile.distances, first)


@helper
def _keep_hits(search: Search, flat: FlatSource, tile: Tile, x: int, y: int, t: int, position: int, lanes: int) -> None:
    """Insert the hits of the target patch at (x, y) in the table, in scan order, if they are permitted and better."""
    model, table, penalties = search.model, search.table, search.penalties
    i, norm = tile.indices[y, x], tile.norms[y, x]
    at, min_penalty, bits = search.patches.point(i), 1.0, 0
    # In flat areas such as sky, most hits lose because of the penalty on far matches. The vertical offset of the
    # batch gives a lower bound on that penalty, which rejects them early.
    if penalties.per_distance and flat.origin.t + t == at.t:
        first, last = _match_at(model, flat, t, position), _match_at(model, flat, t, position + tile.scores.size)
        min_penalty += penalties.per_distance * max(first.y - at.y, at.y - last.y, 0) * (1 - FLOAT32_ERROR)
    limit = _limit(search, flat, table.worst_cost(i) / min_penalty, norm)
    tile.limits[y, x] = limit  # read back below, because the comparison needs it in the scores' dtype
    for phase in range(PHASES):
        bits |= mask_below(_score(flat, tile, model.size, x, t, position, phase), tile.limits[y, x]) & lanes
    while bits:
        lane = lowest_bit(bits)
        bits &= bits - 1
        for phase in range(PHASES):
            score = tile.scores[phase, unsigned(lane)]
            if score < limit:
                match = _match_at(model, flat, t, position + lane * PHASES + phase)
                if search.constraints.permits(i, at, match):
                    distance = model.distance(at, match, np.inf) if flat.tolerance else norm + score
                    cost = penalties.cost(at, match, distance, 1.0)
                    if cost < table.worst_cost(i):
                        model.store_match(table, i, table.costs.shape[1] - 1, match, cost)
                        limit = _limit(search, flat, table.worst_cost(i) / min_penalty, norm)
    tile.limits[y, x] = _limit(search, flat, table.worst_cost(i), norm)


@helper
def _match_at(model: TransformModel, flat: FlatSource, t: int, position: int) -> Match:
    """Return the source patch whose last pixel is at this position in frame t."""
    y, x = divmod(position - flat.begin, flat.width)
    origin, last = flat.origin, model.size - 1
    return model.untransformed(origin.x + x - last, origin.y + y - last, origin.t + t)


@helper
def _limit(search: Search, flat: FlatSource, cost: float, norm: float) -> float:
    """Return the score below which a match may cost less than `cost`. If scores are exact, ties are excluded."""
    floor = search.penalties.floor
    if cost <= floor:
        return -flat.max_score
    if flat.tolerance:
        distance = cost * (1 + FLOAT32_ERROR) - floor + flat.tolerance
    else:
        distance = np.floor(cost - floor)
        distance += distance + floor < cost
    return min(distance - norm, flat.max_score)
