"""Exact search (after Xiao et al. 2011): every pair of patches, in a time that ignores their size.

This file cuts the target into tiles and lays out both pictures for the kernel in `sliding`. Shifts are taken
in ascending order, so each target patch meets the source patches in (t, y, x) order, and the first of equals
stays. A few *scouts* go ahead, only to bound the costs, so that few matches are kept and then beaten.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.matching.constraints import UNLIMITED
from pmedit.engine.matching.exact_kernel import PHASES, SKEW, Lines, Tile, deinterleave, slide
from pmedit.engine.matching.nl_means import NonLocalMeans
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.wide_simd import WIDE_BYTES, aligned_zeros
from pmedit.engine.transforms.models import TransformModel

TILE_SIDE = 300  # in patches: a row of running sums then stays in the second-level cache
TILE_PATCHES = 4  # a tile may be this many patch sizes long, lest its rim cost more than its inside
TILE_OVERHEAD = 1 << 20  # what it takes to prepare a tile, in pairs of pixels
CALL_PRODUCTS = 1 << 27  # about 10 ms, so Ctrl-C is heard even where most pairs need a second look
SCOUT_STEP = 37  # one stride in this many is a scout; a prime, so as not to fall in step with rows
SCOUT_LANES = 0x1111_1111_1111_1111  # neighbors cost much the same, so a scout skips most
ALL_LANES = -1
MEAN_THREADS = 8  # tiles decide the order of a sum, so for a mean they must not follow the threads

# The *peak* is the largest |a|² + |b|². A permitted patch scores within twice that. A forbidden one, which
# may wrap round the end of a row, scores within √2 times that of the norm that it is given.
INT32_PEAK, INT32_FORBIDDEN = 400_000_000, 1_500_000_000
FLOAT64_PEAK = 1 << 42  # below it, sums of whole numbers along a tile's row are exact in float64
DRIFT = 2.0**-30  # far more than the share of the peak that sums of fractions lose to rounding


class Box(NamedTuple):
    """The first and last corner of a block of patches."""

    low: Point
    high: Point

    @classmethod
    def around(cls, places: Array) -> "Box":
        """The box of (3, n) x, y and t."""
        return cls(Point(*places.min(axis=1).tolist()), Point(*places.max(axis=1).tolist()))

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.high.t - self.low.t + 1, self.high.y - self.low.y + 1, self.high.x - self.low.x + 1

    def slices(self, size: int = 1, frames: int = 1) -> tuple[slice, slice, slice]:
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
    def of(cls, features: ImageBuffer, box: Box, model: TransformModel, middle: float) -> "Window":
        """Taking `middle` from both pictures changes no distance, and keeps the sums small."""
        cut = features.pixels[box.slices(model.size, model.frames)]
        pixels = np.subtract(cut, middle, dtype=np.int16 if cut.dtype == np.uint8 else np.float64)
        norms = np.einsum("tyxc,tyxc->tyx", pixels, pixels, dtype=np.float64)
        for axis, length in enumerate((model.frames, model.size, model.size)):
            if length > 1:
                sums = norms.swapaxes(0, axis).cumsum(axis=0)
                sums[length:] -= sums[:-length]
                norms = sums[length - 1 :].swapaxes(0, axis)
        return cls(box, pixels, norms)


def exact_search(search: Search, means: NonLocalMeans | None = None) -> None:
    """Overwrite the table with each patch's cheapest permitted matches. Features must be finite.

    Equal costs are in the order of their source patches. A patch with too few permitted matches keeps empty
    entries. The taste's coherence is ignored. Every pair is also added to the `means`.
    """
    search.table.corners[...], search.table.costs[...] = -1, np.inf
    allowed, wanted = search.constraints.allowed, search.constraints.labels
    if len(wanted) == 0:
        wanted = np.zeros(len(search.patches.points), np.uint8)
    counts = np.bincount(wanted)
    kinds = np.flatnonzero(counts).tolist()
    for kind, begin, end in context.steps(kinds, counts[kinds].tolist()):
        with context.step(begin, end):
            _match(search, wanted == kind, allowed == kind if kind else allowed > 0, means)


def count_pairs(grid: tuple[int, ...], radius: int) -> float:
    """About how many pairs are tried when each of these patches is sought among the others."""
    frames, height, width = grid
    stride = _stride(np.dtype(np.int32))
    across = min(-(-(2 * radius + 1) // stride) * stride, width)
    return float(frames * height * width) * min(2 * radius + 1, height) * across


def _match(search: Search, chosen: Array, permitted: Array, means: NonLocalMeans | None) -> None:
    """Search for the chosen patches of the list, which all have the same source patches to choose from."""
    model, places = search.model, np.ascontiguousarray(search.patches.points[chosen].T)
    region = Box.around(places)
    reach = _reach(search, region, permitted)
    if reach is None:
        return
    middle = round(float(model.source.pixels[reach.slices()].mean()))
    source = Window.of(model.source, reach, model, middle)
    target = Window.of(model.target, region, model, middle)
    lines = _lines(model, source, target, permitted[reach.slices()])
    shifts_each = min(reach.area(model.size), (2 * search.constraints.radius + 1) ** 2 * reach.shape[0])
    boxes = _tiles(
        places, model.size, TILE_OVERHEAD / shifts_each, MEAN_THREADS if means else context.current().threads
    )
    means = means and means._replace(planes=_centers(model, source.box, lines))
    areas = [box.area(model.size) for box in boxes]
    lock, done, total = threading.Lock(), 0.0, sum(areas)

    def work(area: int, box: Box) -> None:
        nonlocal done
        tile = _tile(search, chosen, target, box, lines)
        for share in _calls(search, lines, tile, means, _strides(search, lines, reach, box)):
            with lock:
                done += share * area
                context.progress(min(done / total, 1.0))

    threads.run(work, sorted(zip(areas, boxes, strict=True), reverse=True))


def _reach(search: Search, region: Box, permitted: Array) -> Box | None:
    """The box of the permitted source patches that are near enough to a region, if there are any."""
    radii = search.constraints.radius, search.constraints.radius, search.constraints.frame_radius
    low = Point(*(max(first - radius, 0) for first, radius in zip(region.low, radii, strict=True)))
    high = Point(*(last + radius for last, radius in zip(region.high, radii, strict=True)))
    near = permitted[Box(low, high).slices()]
    x, y, t = (np.flatnonzero(near.any(axis=others)) for others in ((0, 1), (0, 2), (1, 2)))
    return Box.around(np.array([x[[0, -1]], y[[0, -1]], t[[0, -1]]]) + np.c_[list(low)]) if len(x) else None


def _tiles(places: Array, size: int, overhead: float, thread_count: int) -> list[Box]:
    """Boxes that hold all of these (3, n) places, and little else. Each costs `overhead` beyond its area."""
    longest = max(TILE_SIDE, TILE_PATCHES * size)
    # Two tiles a thread even out their loads, but a tile of few patches is mostly rim.
    most = max(places.shape[1] / (2 * thread_count - 1), 4 * overhead, size**2)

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


def _lines(model: TransformModel, source: Window, target: Window, permitted: Array) -> Lines:
    """Lay out the source, in the narrowest type of number that holds its scores against this target."""
    frames, height, width, channels = source.pixels.shape
    peak = float(source.norms.max() + target.norms.max())
    eight_bit = source.pixels.dtype == np.int16
    dtype = np.dtype(np.int32 if eight_bit and peak < INT32_PEAK else np.float64)
    exact = eight_bit or (peak < FLOAT64_PEAK and not any((w.pixels % 1).any() for w in (source, target)))
    margin, lag = target.pixels.shape[2] + 2 * (SKEW + _stride(dtype)), model.size * width
    end = margin + height * width
    length = (end + margin) // PHASES * PHASES

    padded = np.zeros((frames, channels, lag + length), source.pixels.dtype)
    padded[..., lag + margin : lag + end] = source.pixels.reshape(frames, -1, channels).swapaxes(1, 2)
    pairs = _with_leaving(padded[..., lag:], padded[..., :-lag], dtype)
    values = pairs.swapaxes(2, 3).reshape(frames, -1, length)

    norms = np.full((len(permitted), length), INT32_FORBIDDEN if dtype == np.int32 else np.inf, dtype)
    by_corner = norms[:, margin:end].reshape(-1, height, width)[:, model.size - 1 :, model.size - 1 :]
    np.copyto(by_corner, source.norms, "unsafe", permitted)
    slack = 0.0 if exact else DRIFT * peak
    return Lines(
        source.box.low, width, margin, end, deinterleave(values), deinterleave(norms[:, None]), 2 * peak + 1, slack
    )


def _centers(model: TransformModel, box: Box, lines: Lines) -> Array:
    """The planes of `Means`. Where no patch ends, x is out of every radius."""
    (frames, height, width), size = box.shape, model.size
    planes = np.zeros((frames, 2 + model.source.channels, lines.norms.shape[-1] * PHASES), np.float32)
    planes[:, 0] = -4 * UNLIMITED
    by_corner = planes[..., lines.begin : lines.end].reshape(*planes.shape[:2], -1, lines.width)
    by_corner = by_corner[..., size - 1 :, size - 1 :]
    by_corner[:, 0], by_corner[:, 1] = box.low.x + np.arange(width), box.low.y + np.arange(height)[:, None]
    centers = model.source.pixels[model.frames // 2 :, size // 2 :, size // 2 :]
    by_corner[:, 2:] = np.moveaxis(centers[box.slices()], 3, 1)
    return deinterleave(planes)


def _stride(dtype: np.dtype) -> int:
    """How many shifts are tried at once."""
    return PHASES * WIDE_BYTES // dtype.itemsize


def _tile(search: Search, chosen: Array, target: Window, box: Box, lines: Lines) -> Tile:
    size, dtype = search.model.size, lines.norms.dtype
    inside = Box(*(Point(*np.subtract(corner, target.box.low).tolist()) for corner in box))
    pixels = target.pixels[inside.slices(size, search.model.frames)].transpose(1, 2, 0, 3)
    height, width = len(pixels), SKEW + pixels.shape[1] + SKEW
    padded = np.zeros((size + height, width, *pixels.shape[2:]), pixels.dtype)
    padded[size:, SKEW:-SKEW] = 2 * pixels
    weights = np.ascontiguousarray(_with_leaving(-padded[size:], padded[:-size], dtype))

    numbers, norms = np.full((height, width), -1, np.int32), np.zeros((height, width))
    listed, last = search.patches.numbers[box.slices()][0] - 1, np.s_[size - 1 :, SKEW + size - 1 : -SKEW]
    numbers[last], norms[last] = np.where(chosen[listed], listed, -1), target.norms[inside.slices()][0]
    limits, sums = np.empty((height, width), dtype), aligned_zeros((size + width, PHASES), dtype)
    spare = sums[0].copy(), np.zeros(width, bool), np.empty(sums.shape[2], np.float32)
    return Tile(weights.reshape(height, width, -1), numbers, norms, limits, sums, *spare)


def _strides(search: Search, lines: Lines, reach: Box, box: Box) -> Array:
    """The frame, and the place on its line, where a tile starts for each stride of shifts, in order."""
    radii = search.constraints.radius, search.constraints.radius, search.constraints.frame_radius
    across, down, frames = (
        first - low + np.arange(max(low - last, -radius), min(high - first, radius) + 1)
        for first, last, low, high, radius in zip(*box, *reach, radii, strict=True)
    )
    if not (len(across) and len(down)):
        return np.zeros((0, 2), np.int64)
    rows, stride = lines.begin + down * lines.width + across[0], _stride(lines.norms.dtype)
    if len(across) + stride > lines.width:  # the rows' strides could overlap, so they run on as one
        starts = np.arange(rows[0], rows[-1] + len(across), stride)
    else:
        starts = np.add.outer(rows, np.arange(0, len(across), stride)).ravel()
    return np.column_stack([frames.repeat(len(starts)), np.tile(starts, len(frames))])


def _calls(search: Search, lines: Lines, tile: Tile, means: NonLocalMeans | None, strides: Array) -> Iterator[float]:
    """Search a tile in short calls, and yield the share of the work that each one did."""
    scouts = strides[SCOUT_STEP // 2 : 0 if means else None : SCOUT_STEP].copy()
    each = max(CALL_PRODUCTS // (tile.weights.size * tile.scores.size), 1)
    for turn, lanes in ((scouts, SCOUT_LANES), (strides, ALL_LANES)):
        for first in range(0, len(turn), each):
            batch = turn[first : first + each]
            slide(search, lines, tile, means, batch, lanes, first == 0)
            yield len(batch) / (len(scouts) + len(strides))
