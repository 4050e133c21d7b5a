"""Exact nearest-neighbor search (after Xiao et al. 2011). The time per pair of patches is independent of their size.

This module cuts the target into tiles and lays out both images for `exact_kernel`, which defines the terms used
here. Shifts are tried in ascending order, so each target patch meets the source patches in (t, y, x) order, and
ties go to the first. A quick pre-pass over a sample of the shifts finds an upper bound on each cost, so that the
main pass stores few matches that it later replaces.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.matching.constraints import UNLIMITED
from pmedit.engine.matching.exact_kernel import PHASES, SKEW, FlatSource, Tile, deinterleave, slide
from pmedit.engine.matching.nl_means import NonLocalMeans
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.wide_simd import WIDE_BYTES, aligned_zeros
from pmedit.engine.transforms.models import TransformModel

TILE_SIDE = 300  # in patches; small enough that a row of running sums stays in the L2 cache
TILE_PATCHES = 4  # large patches get tiles this many patch sizes long, or the border would dominate the work
TILE_OVERHEAD = 1 << 20  # the time to prepare a tile, measured in pairs of pixels compared
CALL_PRODUCTS = 1 << 27  # products per kernel call: about 10 ms, so Ctrl-C works promptly even if most pairs are hits
PREPASS_STEP = 37  # the pre-pass tries one batch in this many; a prime, so that it does not align with the rows
PREPASS_LANES = 0x1111_1111_1111_1111  # the pre-pass uses every fourth lane, because nearby shifts cost about the same
ALL_LANES = -1
# Non-local means always tiles as if for this many threads. The tiling decides the order of its sums, and the result
# must not depend on the real number of threads.
NL_MEANS_THREADS = 8

# The peak is the largest |a|² + |b|². The absolute score of a permitted patch is at most 2 × peak. A forbidden patch,
# which may wrap around the end of a row, is given the norm INT32_FORBIDDEN, and its score is within √2 × peak of
# that. With these values, it can neither overflow nor become a hit.
INT32_PEAK, INT32_FORBIDDEN = 400_000_000, 1_500_000_000
FLOAT64_PEAK = 1 << 42  # below this peak, sums of integers along a row of a tile are exact in float64
SUM_ERROR = 2.0**-30  # a generous bound on the rounding error of sums of non-integers, relative to the peak


class Box(NamedTuple):
    """A box of patches, given by the corners of its first and last patch (inclusive)."""

    low: Point
    high: Point

    @classmethod
    def around(cls, points: Array) -> "Box":
        """Return the bounding box of (3, n) coordinates x, y and t."""
        return cls(Point(*points.min(axis=1).tolist()), Point(*points.max(axis=1).tolist()))

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.high.t - self.low.t + 1, self.high.y - self.low.y + 1, self.high.x - self.low.x + 1

    def slices(self, size: int = 1, frames: int = 1) -> tuple[slice, slice, slice]:
        """Return the slices of a (T, H, W) array that hold the pixels of these patches, or by default their corners."""
        (x, y, t), (right, bottom, last) = self
        return slice(t, last + frames), slice(y, bottom + size), slice(x, right + size)

    def area(self, size: int) -> int:
        """Return the number of pixels that these patches cover, counting only the frames that they start in."""
        frames, height, width = self.shape
        return frames * (height + size - 1) * (width + size - 1)


class Crop(NamedTuple):
    """The part of an image that a box of patches covers."""

    box: Box
    pixels: Array  # (T, H, W, C)
    norms: Array  # (T, H, W) float64: |patch|², by corner

    @classmethod
    def of(cls, image: ImageBuffer, box: Box, model: TransformModel, mean: float) -> "Crop":
        """Crop an image and subtract `mean`. Doing so in both images keeps the sums small and changes no distance."""
        cropped = image.pixels[box.slices(model.size, model.frames)]
        pixels = np.subtract(cropped, mean, dtype=np.int16 if cropped.dtype == np.uint8 else np.float64)
        norms = np.einsum("tyxc,tyxc->tyx", pixels, pixels, dtype=np.float64)
        for axis, length in enumerate((model.frames, model.size, model.size)):
            if length > 1:
                sums = norms.swapaxes(0, axis).cumsum(axis=0)
                sums[length:] -= sums[:-length]
                norms = sums[length - 1 :].swapaxes(0, axis)
        return cls(box, pixels, norms)


def exact_search(search: Search, means: NonLocalMeans | None = None) -> None:
    """Overwrite `search.table` with the best permitted matches of each patch. All features must be finite.

    Matches with equal costs are ordered by source position. A patch with fewer than k permitted matches keeps empty
    entries. The coherence penalty is ignored. Denoising passes `means`, to accumulate non-local means from the
    distances of all the pairs as they are computed.
    """
    search.table.corners[...], search.table.costs[...] = -1, np.inf
    allowed, labels = search.constraints.allowed, search.constraints.labels
    if len(labels) == 0:
        labels = np.zeros(len(search.patches.points), np.uint8)
    counts = np.bincount(labels)
    used_labels = np.flatnonzero(counts).tolist()
    for label, begin, end in context.steps(used_labels, counts[used_labels].tolist()):
        with context.step(begin, end):
            _search_label(search, labels == label, allowed == label if label else allowed > 0, means)


def count_pairs(grid: tuple[int, ...], radius: int) -> float:
    """Estimate how many pairs are compared when each patch of a (T, H, W) grid is matched within one frame."""
    frames, height, width = grid
    batch_size = _batch_size(np.dtype(np.int32))
    columns = min(-(-(2 * radius + 1) // batch_size) * batch_size, width)
    return float(frames * height * width) * min(2 * radius + 1, height) * columns


def _search_label(search: Search, chosen: Array, permitted: Array, means: NonLocalMeans | None) -> None:
    """Find matches for the patches marked in `chosen`, which all share the mask of `permitted` source patches."""
    model, points = search.model, np.ascontiguousarray(search.patches.points[chosen].T)
    region = Box.around(points)
    source_box = _source_box(search, region, permitted)
    if source_box is None:
        return
    mean = round(float(model.source.pixels[source_box.slices()].mean()))
    source = Crop.of(model.source, source_box, model, mean)
    target = Crop.of(model.target, region, model, mean)
    flat = _flatten_source(model, source, target, permitted[source_box.slices()])
    shift_count = min(source_box.area(model.size), (2 * search.constraints.radius + 1) ** 2 * source_box.shape[0])
    thread_count = NL_MEANS_THREADS if means else context.current().threads
    boxes = _split_into_tiles(points, model.size, TILE_OVERHEAD / shift_count, thread_count)
    means = means and means._replace(planes=_center_planes(model, source.box, flat))
    areas = [box.area(model.size) for box in boxes]
    lock, done, total = threading.Lock(), 0.0, sum(areas)

    def work(area: int, box: Box) -> None:
        nonlocal done
        tile = _make_tile(search, chosen, target, box, flat)
        for fraction in _search_tile(search, flat, tile, means, _batches(search, flat, source_box, box)):
            with lock:
                done += fraction * area
                context.progress(min(done / total, 1.0))

    threads.run(work, sorted(zip(areas, boxes, strict=True), reverse=True))


def _source_box(search: Search, region: Box, permitted: Array) -> Box | None:
    """Return the bounding box of the permitted source patches within the search radius of `region`, or None."""
    radii = search.constraints.radius, search.constraints.radius, search.constraints.frame_radius
    low = Point(*(max(first - radius, 0) for first, radius in zip(region.low, radii, strict=True)))
    high = Point(*(last + radius for last, radius in zip(region.high, radii, strict=True)))
    near = permitted[Box(low, high).slices()]
    x, y, t = (np.flatnonzero(near.any(axis=others)) for others in ((0, 1), (0, 2), (1, 2)))
    return Box.around(np.array([axis[[0, -1]] for axis in (x, y, t)]) + np.c_[list(low)]) if len(x) else None


def _split_into_tiles(points: Array, size: int, overhead: float, thread_count: int) -> list[Box]:
    """Cover the (3, n) points with boxes, keeping the total cost low. A box costs its area plus `overhead`."""
    max_side = max(TILE_SIDE, TILE_PATCHES * size)
    # Two tiles per thread balance the load, but a tile with few patches spends most of its time on its border.
    max_patches = max(points.shape[1] / (2 * thread_count - 1), 4 * overhead, size**2)

    def cover(points: Array) -> tuple[float, list[Box]]:
        """Return the cost and the boxes of the cheaper choice: one box, or two halves that are covered recursively."""
        box, count = Box.around(points), points.shape[1]
        frames, height, width = box.shape
        box_cost = box.area(size) + overhead
        fits = frames == 1 and max(height, width) <= max_side and count <= max_patches
        if fits and height * width - count <= overhead:
            return box_cost, [box]
        axis = 2 if frames > 1 else int(height > width)
        before = points[axis] <= (box.low[axis] + box.high[axis]) // 2
        (cost, boxes), (other_cost, others) = (cover(points.compress(side, 1)) for side in (before, ~before))
        return (box_cost, [box]) if fits and box_cost <= cost + other_cost else (cost + other_cost, boxes + others)

    return cover(points)[1]


def _pack_pairs(entering: Array, leaving: Array, dtype: np.dtype) -> Array:
    """Pair two arrays on the last axis: as two float64, or as two int16 packed in an int32 for `multiply_add`."""
    return np.stack([entering, leaving], axis=-1, dtype=np.int16 if dtype == np.int32 else dtype).view(dtype)


def _flatten_source(model: TransformModel, source: Crop, target: Crop, permitted: Array) -> FlatSource:
    """Lay out the source for the kernel, as int32 if its scores against this target fit, and otherwise as float64."""
    frames, height, width, channels = source.pixels.shape
    peak = float(source.norms.max() + target.norms.max())
    eight_bit = source.pixels.dtype == np.int16
    dtype = np.dtype(np.int32 if eight_bit and peak < INT32_PEAK else np.float64)
    exact = eight_bit or (peak < FLOAT64_PEAK and not any((crop.pixels % 1).any() for crop in (source, target)))
    margin = target.pixels.shape[2] + 2 * (SKEW + _batch_size(dtype))
    lag = model.size * width  # how far behind the entering pixel the leaving pixel is
    end = margin + height * width
    length = (end + margin) // PHASES * PHASES

    padded = np.zeros((frames, channels, lag + length), source.pixels.dtype)
    padded[..., lag + margin : lag + end] = source.pixels.reshape(frames, -1, channels).swapaxes(1, 2)
    pairs = _pack_pairs(padded[..., lag:], padded[..., :-lag], dtype)
    values = pairs.swapaxes(2, 3).reshape(frames, -1, length)

    norms = np.full((len(permitted), length), INT32_FORBIDDEN if dtype == np.int32 else np.inf, dtype)
    by_corner = norms[:, margin:end].reshape(-1, height, width)[:, model.size - 1 :, model.size - 1 :]
    np.copyto(by_corner, source.norms, "unsafe", permitted)
    tolerance = 0.0 if exact else SUM_ERROR * peak
    values, norms = deinterleave(values), deinterleave(norms[:, None])
    return FlatSource(source.box.low, width, margin, end, values, norms, 2 * peak + 1, tolerance)


def _center_planes(model: TransformModel, box: Box, flat: FlatSource) -> Array:
    """Return `NonLocalMeans.planes`. At positions where no patch ends, x is outside every search radius."""
    (frames, height, width), size = box.shape, model.size
    planes = np.zeros((frames, 2 + model.source.channels, flat.norms.shape[-1] * PHASES), np.float32)
    planes[:, 0] = -4 * UNLIMITED
    by_corner = planes[..., flat.begin : flat.end].reshape(*planes.shape[:2], -1, flat.width)
    by_corner = by_corner[..., size - 1 :, size - 1 :]
    by_corner[:, 0], by_corner[:, 1] = box.low.x + np.arange(width), box.low.y + np.arange(height)[:, None]
    centers = model.source.pixels[model.frames // 2 :, size // 2 :, size // 2 :]
    by_corner[:, 2:] = np.moveaxis(centers[box.slices()], 3, 1)
    return deinterleave(planes)


def _batch_size(dtype: np.dtype) -> int:
    """Return how many shifts the kernel tries at once."""
    return PHASES * WIDE_BYTES // dtype.itemsize


def _make_tile(search: Search, chosen: Array, target: Crop, box: Box, flat: FlatSource) -> Tile:
    """Lay out the chosen target patches in `box` for the kernel."""
    size, dtype = search.model.size, flat.norms.dtype
    local_box = Box(*(Point(*np.subtract(corner, target.box.low).tolist()) for corner in box))
    pixels = target.pixels[local_box.slices(size, search.model.frames)].transpose(1, 2, 0, 3)
    height, width = len(pixels), SKEW + pixels.shape[1] + SKEW
    padded = np.zeros((size + height, width, *pixels.shape[2:]), pixels.dtype)
    padded[size:, SKEW:-SKEW] = 2 * pixels
    weights = np.ascontiguousarray(_pack_pairs(-padded[size:], padded[:-size], dtype))

    indices, norms = np.full((height, width), -1, np.int32), np.zeros((height, width))
    listed = search.patches.numbers[box.slices()][0] - 1
    last = np.s_[size - 1 :, SKEW + size - 1 : -SKEW]  # the last pixel of each patch
    indices[last], norms[last] = np.where(chosen[listed], listed, -1), target.norms[local_box.slices()][0]
    limits, sums = np.empty((height, width), dtype), aligned_zeros((size + width, PHASES), dtype)
    scratch = sums[0].copy(), np.zeros(width, bool), np.empty(sums.shape[2], np.float32)
    return Tile(weights.reshape(height, width, -1), indices, norms, limits, sums, *scratch)


def _batches(search: Search, flat: FlatSource, source_box: Box, box: Box) -> Array:
    """Return the source frame and position of the tile's first pixel for each batch of shifts, in ascending order."""
    radii = search.constraints.radius, search.constraints.radius, search.constraints.frame_radius
    x, y, frames = (
        first - low + np.arange(max(low - last, -radius), min(high - first, radius) + 1)
        for first, last, low, high, radius in zip(*box, *source_box, radii, strict=True)
    )
    if not (len(x) and len(y)):
        return np.zeros((0, 2), np.int64)
    rows, batch_size = flat.begin + y * flat.width + x[0], _batch_size(flat.norms.dtype)
    if len(x) + batch_size > flat.width:  # batches of adjacent rows could overlap, so cover all rows in one run
        starts = np.arange(rows[0], rows[-1] + len(x), batch_size)
    else:
        starts = np.add.outer(rows, np.arange(0, len(x), batch_size)).ravel()
    return np.column_stack([frames.repeat(len(starts)), np.tile(starts, len(frames))])


def _search_tile(
    search: Search, flat: FlatSource, tile: Tile, means: NonLocalMeans | None, batches: Array
) -> Iterator[float]:
    """Search one tile in short kernel calls, and yield the fraction of the tile's work that each call did."""
    prepass = batches[PREPASS_STEP // 2 : 0 if means else None : PREPASS_STEP].copy()
    per_call = max(CALL_PRODUCTS // (tile.weights.size * tile.scores.size), 1)
    for pass_batches, lanes in ((prepass, PREPASS_LANES), (batches, ALL_LANES)):
        for first in range(0, len(pass_batches), per_call):
            part = pass_batches[first : first + per_call]
            slide(search, flat, tile, means, part, lanes, first == 0)
            yield len(part) / (len(prepass) + len(batches))
