"""Exact search (after Xiao et al. 2011): every pair of patches, in a time that ignores their size.

A source frame is laid out as one line of pixels, and a tile of the target slides along it. At one shift,
neighboring pairs of patches share most of their pixel products, so running sums along the rows and down the
columns give each pair's product a·b. A pair's *score*, |b|² − 2a·b, is its distance less |a|², and only the
rare pair that scores below its target patch's *limit* is looked at further. Shifts are taken in ascending
order, so each target patch meets the source patches in (t, y, x) order, and the first of equals stays.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedit.core import feedback
from pmedit.core.picture import Array
from pmedit.engine.bundles import (
    BUNDLE_BYTES,
    add_product,
    any_below,
    below,
    blank_bundles,
    fetch,
    lowest_bit,
    stow,
)
from pmedit.engine.compiler import helper, kernel
from pmedit.engine.features import Features, Spot
from pmedit.engine.search import Search
from pmedit.engine.shifts import Shifts
from pmedit.engine.workers import Workers

TILE_SIDE = 144  # in patches: a row of running sums then about fits the first-level cache
TILE_PATCHES = 4  # a tile may be this many patch sizes long, lest its rim cost more than its inside
TILE_OVERHEAD = 1 << 20  # what it takes to prepare a tile, in pairs of pixels
CALL_PRODUCTS = 1 << 27  # about 10 ms, so Ctrl-C is heard even where most pairs need a second look
SCOUT_STEP = 37  # one bundle in this many is tried beforehand; a prime, so as not to fall in step with rows

# The *peak* is the largest |a|² + |b|². A permitted patch scores within twice that. A forbidden one, which may
# wrap round the end of a row, scores within √2 times that of the norm that it is given.
INT32_PEAK, INT32_FORBIDDEN = 400_000_000, 1_500_000_000
FLOAT64_PEAK = 1 << 42  # below it, sums of whole numbers along a tile's row are exact in float64
DRIFT = 2.0**-30  # far more than the share of the peak that sums of fractions lose to rounding
FLOAT32_ERROR = 2.0**-21  # more than the share of a distance that `Shifts.compare` loses to rounding


class Box(NamedTuple):
    """The first and last corner of a block of patches."""

    low: Spot
    high: Spot

    @classmethod
    def around(cls, places: Array) -> "Box":
        """The box of (3, n) x, y and t."""
        return cls(Spot(*places.min(axis=1).tolist()), Spot(*places.max(axis=1).tolist()))

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.high.t - self.low.t + 1, self.high.y - self.low.y + 1, self.high.x - self.low.x + 1

    def index(self, size: int = 1, frames: int = 1) -> tuple[slice, slice, slice]:
        """Where the pixels of these patches are in a (T, H, W) array."""
        (x, y, t), (right, bottom, last) = self
        return slice(t, last + frames), slice(y, bottom + size), slice(x, right + size)

    def area(self, size: int) -> int:
        """The pixels that these patches cover, in the frames that they start in."""
        frames, height, width = self.shape
        return frames * (height + size - 1) * (width + size - 1)


class Window(NamedTuple):
    """A box of patches, cut out of its picture."""

    box: Box
    pixels: Array  # (T, H, W, C)
    norms: Array  # (T, H, W) float64: |patch|², by its first pixel

    @classmethod
    def of(cls, features: Features, box: Box, space: Shifts, middle: float) -> "Window":
        """Taking `middle` from both pictures changes no distance, and keeps the sums small."""
        cut = features.pixels[box.index(space.size, space.frames)]
        pixels = np.subtract(cut, middle, dtype=np.int16 if cut.dtype == np.uint8 else np.float64)
        norms = np.einsum("tyxc,tyxc->tyx", pixels, pixels, dtype=np.float64)
        for axis, length in enumerate((space.frames, space.size, space.size)):
            if length > 1:
                sums = norms.swapaxes(0, axis).cumsum(axis=0)
                sums[length:] -= sums[:-length]
                norms = sums[length - 1 :].swapaxes(0, axis)
        return cls(box, pixels, norms)


class Lines(NamedTuple):
    """The source's window with each frame's rows end to end, and a blank margin at both ends."""

    origin: Spot
    width: int
    margin: int
    values: Array  # (T, planes, length), where a plane is what `_with_leaving` makes of a channel
    norms: Array  # (T, length), by a patch's last pixel; out of reach where no patch is permitted
    ceiling: float  # above the size of any permitted patch's score
    slack: float  # how far a score may be out


class Tile(NamedTuple):
    """A box of target patches in one frame, and the state of its search. A patch is at its last pixel."""

    weights: Array  # (H, W, planes): −2 times the pixel that enters a column, and 2 times the one that leaves
    numbers: Array  # (H, W) int32: a patch's position in the list, or -1
    norms: Array  # (H, W) float64
    limits: Array  # (H, W): the score to beat
    sums: Array  # (size + W, shifts): −2a·b over the last `size` rows, from the left edge to each column
    scores: Array  # (shifts,): those of the patch that is being looked at
    hits: Array  # (W,) int32: the columns of the current row where some shift beats the limit


def exhaust(search: Search, workers: Workers) -> None:
    """Overwrite the table with each patch's cheapest permitted matches. Features must be finite.

    Equal costs are in the order of their source patches. The taste's coherence is ignored.
    """
    search.table.corners[...], search.table.costs[...] = -1, np.inf
    allowed, wanted = search.rules.allowed, search.rules.wanted
    if len(wanted) == 0:
        wanted = np.zeros(len(search.patches.places), np.uint8)
    counts = np.bincount(wanted)
    kinds = np.flatnonzero(counts).tolist()
    for kind, begin, end in feedback.shares(kinds, counts[kinds].tolist()):
        with feedback.step(begin, end):
            _match(search, wanted == kind, allowed == kind if kind else allowed > 0, workers)


def _match(search: Search, chosen: Array, permitted: Array, workers: Workers) -> None:
    """Search for the chosen patches of the list, which all have the same source patches to choose from."""
    space, places = search.space, np.ascontiguousarray(search.patches.places[chosen].T)
    region = Box.around(places)
    reach = _reach(search, region, permitted)
    if reach is None:
        return
    middle = round(float(space.source.pixels[reach.index()].mean()))
    source = Window.of(space.source, reach, space, middle)
    target = Window.of(space.target, region, space, middle)
    lines = _lines(space, source, target, permitted[reach.index()])
    shifts_each = min(reach.area(space.size), (2 * search.rules.radius + 1) ** 2 * reach.shape[0])
    boxes = _tiles(places, space.size, TILE_OVERHEAD / shifts_each, workers.count)
    areas = [box.area(space.size) for box in boxes]
    stopped, lock, done, total = threading.Event(), threading.Lock(), 0.0, sum(areas)

    def work(area: int, box: Box) -> None:
        nonlocal done
        tile = _tile(search, chosen, target, box, lines)
        for share in _slide(search, lines, tile, _shifts(search, lines, reach, box)):
            if stopped.is_set():
                return
            with lock:
                done += share * area
                feedback.progress(min(done / total, 1.0))

    try:
        workers.run(work, sorted(zip(areas, boxes, strict=True), reverse=True))
    finally:
        stopped.set()  # a tile can take minutes, so after Ctrl-C the other threads must drop theirs


def _reach(search: Search, region: Box, permitted: Array) -> Box | None:
    """The box of the permitted source patches that are near enough to a region, if there are any."""
    radii = search.rules.radius, search.rules.radius, search.rules.frame_radius
    low = Spot(*(max(first - radius, 0) for first, radius in zip(region.low, radii, strict=True)))
    high = Spot(*(last + radius for last, radius in zip(region.high, radii, strict=True)))
    near = permitted[Box(low, high).index()]
    x, y, t = (np.flatnonzero(near.any(axis=others)) for others in ((0, 1), (0, 2), (1, 2)))
    return Box.around(np.array([x[[0, -1]], y[[0, -1]], t[[0, -1]]]) + np.c_[list(low)]) if len(x) else None


def _tiles(places: Array, size: int, overhead: float, threads: int) -> list[Box]:
    """Boxes that hold all of these (3, n) places, and little else. Each costs `overhead` beyond its area."""
    longest = max(TILE_SIDE, TILE_PATCHES * size)
    # Two tiles a thread even out their loads, but a tile of few patches is mostly rim.
    most = max(places.shape[1] / (2 * threads - 1), 4 * overhead, size**2)

    def cut(places: Array) -> tuple[float, list[Box]]:
        box, count = Box.around(places), places.shape[1]
        frames, height, width = box.shape
        whole = box.area(size) + overhead
        fits = frames == 1 and max(height, width) <= longest and count <= most
        if fits and height * width - count <= overhead:
            return whole, [box]
        axis = 2 if frames > 1 else int(height > width)
        before = places[axis] <= (box.low[axis] + box.high[axis]) // 2
        (cost, boxes), (other_cost, others) = (cut(places.compress(side, 1)) for side in (before, ~before))
        return (whole, [box]) if fits and whole <= cost + other_cost else (cost + other_cost, boxes + others)

    return cut(places)[1]


def _with_leaving(entering: Array, leaving: Array, dtype: np.dtype) -> Array:
    """Pairs on a last axis: two float64, or two int16 in one int32, which one instruction multiplies."""
    return np.stack([entering, leaving], axis=-1, dtype=np.int16 if dtype == np.int32 else dtype).view(dtype)


def _lines(space: Shifts, source: Window, target: Window, permitted: Array) -> Lines:
    """Lay out the source, in the narrowest type of number that holds its scores against this target."""
    frames, height, width, channels = source.pixels.shape
    peak = float(source.norms.max() + target.norms.max())
    eight_bit = source.pixels.dtype == np.int16
    dtype = np.dtype(np.int32 if eight_bit and peak < INT32_PEAK else np.float64)
    exact = eight_bit or (peak < FLOAT64_PEAK and not any((w.pixels % 1).any() for w in (source, target)))
    margin, lag = target.pixels.shape[2] + BUNDLE_BYTES, space.size * width
    length = margin + height * width + margin

    padded = np.zeros((frames, channels, lag + length), source.pixels.dtype)
    padded[..., lag + margin : -margin] = source.pixels.reshape(frames, -1, channels).swapaxes(1, 2)
    pairs = _with_leaving(padded[..., lag:], padded[..., :-lag], dtype)
    values = np.ascontiguousarray(pairs.swapaxes(2, 3)).reshape(frames, -1, length)

    norms = np.full((len(permitted), length), INT32_FORBIDDEN if dtype == np.int32 else np.inf, dtype)
    by_corner = norms[:, margin:-margin].reshape(-1, height, width)[:, space.size - 1 :, space.size - 1 :]
    np.copyto(by_corner, source.norms, "unsafe", permitted)
    return Lines(source.box.low, width, margin, values, norms, 2 * peak + 1, 0.0 if exact else DRIFT * peak)


def _tile(search: Search, chosen: Array, target: Window, box: Box, lines: Lines) -> Tile:
    size, dtype = search.space.size, lines.norms.dtype
    inside = Box(*(Spot(*np.subtract(corner, target.box.low).tolist()) for corner in box))
    entering = -2 * target.pixels[inside.index(size, search.space.frames)].transpose(1, 2, 0, 3)
    leaving = np.zeros_like(entering)
    leaving[size:] = -entering[:-size]
    height, width = entering.shape[:2]
    weights = np.ascontiguousarray(_with_leaving(entering, leaving, dtype)).reshape(height, width, -1)

    numbers, norms = np.full((height, width), -1, np.int32), np.zeros((height, width))
    listed = search.patches.numbers[box.index()][0] - 1
    numbers[size - 1 :, size - 1 :] = np.where(chosen[listed], listed, -1)
    norms[size - 1 :, size - 1 :] = target.norms[inside.index()][0]
    limits, sums = np.empty((height, width), dtype), blank_bundles(size + width, dtype)
    return Tile(weights, numbers, norms, limits, sums, sums[0].copy(), np.empty(width, np.int32))


def _shifts(search: Search, lines: Lines, reach: Box, box: Box) -> Array:
    """The frame, and the place on its line, where a tile starts for each bundle of shifts, in order."""
    radii = search.rules.radius, search.rules.radius, search.rules.frame_radius
    across, down, frames = (
        first - low + np.arange(max(low - last, -radius), min(high - first, radius) + 1)
        for first, last, low, high, radius in zip(*box, *reach, radii, strict=True)
    )
    if not (len(across) and len(down)):
        return np.zeros((0, 2), np.int64)
    rows, bundle = lines.margin + down * lines.width + across[0], BUNDLE_BYTES // lines.norms.itemsize
    if len(across) + bundle > lines.width:  # the rows' bundles could overlap, so they run on as one
        starts = np.arange(rows[0], rows[-1] + len(across), bundle)
    else:
        starts = np.add.outer(rows, np.arange(0, len(across), bundle)).ravel()
    return np.column_stack([frames.repeat(len(starts)), np.tile(starts, len(frames))])


def _slide(search: Search, lines: Lines, tile: Tile, shifts: Array) -> Iterator[float]:
    """Search a tile in short calls, and yield the share of the work that each one did."""
    scouts = shifts[SCOUT_STEP // 2 :: SCOUT_STEP].copy()
    each = max(CALL_PRODUCTS // (tile.weights.size * tile.sums.shape[1]), 1)
    for turn in (scouts, shifts):
        for first in range(0, len(turn), each):
            batch = turn[first : first + each]
            _scan(search, lines, tile, batch, first == 0)
            yield len(batch) / (len(scouts) + len(shifts))


@kernel
def _scan(search: Search, lines: Lines, tile: Tile, shifts: Array, afresh: bool) -> None:
    height, width = tile.numbers.shape
    size, bundle, end = search.space.size, tile.sums.shape[1], lines.norms.shape[1] - lines.margin
    if afresh:
        _reopen(search, lines, tile)
    for number in range(len(shifts)):
        t, shift = shifts[number, 0], shifts[number, 1]
        for x in range(width):
            stow(tile.sums, (size + x) * bundle, fetch(tile.sums, 0))
        # Rows that lie before the frame would add only zeros.
        top = max(-((shift + width + bundle - lines.margin) // lines.width), 0)
        for y in range(top, min((end - 1 - shift) // lines.width + 1, height)):
            start = shift + y * lines.width
            for hit in range(_add_row(lines, tile, size, y, t, start)):
                _admit(search, lines, tile, tile.hits[hit], y, t, start)


@helper
def _reopen(search: Search, lines: Lines, tile: Tile) -> None:
    """Forget the matches, so that ties are met in order, but let in none that is dearer than they were."""
    table = search.table
    for y in range(tile.numbers.shape[0]):
        for x in range(tile.numbers.shape[1]):
            i = tile.numbers[y, x]
            tile.limits[y, x] = -lines.ceiling
            if i >= 0:
                bound = np.nextafter(table.worst(i), np.inf)
                for rank in range(table.costs.shape[1]):
                    table.costs[i, rank] = bound
                    table.corners[i, rank, 0] = table.corners[i, rank, 1] = table.corners[i, rank, 2] = -1
                tile.limits[y, x] = _limit(search, lines, bound, tile.norms[y, x])


@helper
def _add_row(lines: Lines, tile: Tile, size: int, y: int, t: int, start: int) -> int:
    """Move the sums down to row y, which lies at `start` on line t. Lists the hits, and counts them."""
    weights, sums, limits = tile.weights, tile.sums, tile.limits
    _, planes, length = lines.values.shape
    bundle, count, row = sums.shape[1], 0, np.uint64(y)
    change = fetch(sums, 0)  # the sums left of the tile stay zero
    for x in range(weights.shape[1]):
        column = np.uint64(x)
        for plane in range(weights.shape[2]):
            values = fetch(lines.values, (t * planes + plane) * length + start + x)
            change = add_product(change, values, weights[row, column, np.uint64(plane)])
        total = fetch(sums, (size + x) * bundle) + change
        stow(sums, (size + x) * bundle, total)
        scores = total - fetch(sums, x * bundle) + fetch(lines.norms, t * length + start + x)
        if any_below(scores, limits[row, column]):
            tile.hits[np.uint64(count)] = x
            count += 1
    return count


@helper
def _admit(search: Search, lines: Lines, tile: Tile, x: int, y: int, t: int, start: int) -> None:
    """Enter in the table those of a bundle's matches for one patch that are permitted and cheap enough."""
    space, table, taste, origin = search.space, search.table, search.taste, lines.origin
    i, size, bundle = tile.numbers[y, x], space.size, tile.sums.shape[1]
    at, norm = search.patches.spot(i), tile.norms[y, x]
    products = fetch(tile.sums, (size + x) * bundle) - fetch(tile.sums, x * bundle)
    scores = products + fetch(lines.norms, t * lines.norms.shape[1] + start + x)
    stow(tile.scores, 0, scores)
    bits = below(scores, tile.limits[y, x])
    while bits:
        lane = lowest_bit(bits)
        bits &= bits - 1
        distance = norm + tile.scores[np.uint64(lane)]
        v, u = divmod(start + x + lane - lines.margin, lines.width)
        match = space.plain(origin.x + u - size + 1, origin.y + v - size + 1, origin.t + t)
        if search.rules.permit(i, at, match):
            if lines.slack:
                distance = space.compare(at, match, np.inf)
            cost = (distance + taste.floor) * taste.factor(at, match)
            if cost < table.worst(i):
                space.keep(table, i, table.costs.shape[1] - 1, match, cost)
    tile.limits[y, x] = _limit(search, lines, table.worst(i), norm)


@helper
def _limit(search: Search, lines: Lines, cost: float, norm: float) -> float:
    """The score below which a match may cost less than this. Ties are shut out where that is safe."""
    floor = search.taste.floor
    if cost <= floor:
        return -lines.ceiling
    if lines.slack:
        distance = cost * (1 + FLOAT32_ERROR) - floor + lines.slack
    else:
        distance = np.floor(cost - floor)
        distance += distance + floor < cost
    return min(distance - norm, lines.ceiling)
