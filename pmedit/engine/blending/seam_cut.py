"""The minimum error boundary cut (Efros and Freeman 2001): the top-to-bottom path where two images join best."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.runtime.jit import kernel, single, unsigned
from pmedit.engine.runtime.simd import LANES, load, sum_lanes

BLUR_RADIUS = 2  # differences are blurred, because a path would otherwise cut cheaply through thin lines


class Cut(NamedTuple):
    cost: float
    path: Array  # for each row, the first column that is taken from the second image


def overlap_error(first: ImageBuffer, second: ImageBuffer, shift: int, width: int) -> Array:
    """Return the blurred squared difference between `first[:, shift : shift + width]` and `second[:, :width]`."""
    scratch, errors = np.zeros((2, first.height, width), np.float32)
    valid = (np.arange(LANES) < first.channels).astype(np.float32)  # 0 in the lanes after the last channel
    _mismatch(first, second, shift, valid, scratch, errors)
    return errors


def min_cost_cut(top_costs: Array, left_costs: Array) -> Cut:
    """Return the top-to-bottom path along pixel edges that has the lowest total cost.

    `top_costs` (H, W) is the cost of each pixel's top edge, and `left_costs` (H, W + 1) is the cost of its left edge.
    """
    totals, previous = np.zeros(left_costs.shape[1]), np.empty(left_costs.shape, np.int32)
    path = np.empty(len(left_costs), np.int32)
    top_costs, left_costs = (np.ascontiguousarray(costs, np.float32) for costs in (top_costs, left_costs))
    _find_path(top_costs, left_costs, totals, previous, path)
    return Cut(float(totals[path[-1]]), path)


def best_seam(costs: Array, preference: Array | None = None) -> Array:
    """Return the best path between a left and a right image, given the (H, W) cost of a seam at each pixel.

    `preference` is the cost of taking each pixel from the left image, minus the cost of taking it from the right.
    """
    left_costs = np.pad(costs, ((0, 0), (0, 1)), "edge")
    region_costs = 0 if preference is None else np.pad(preference.cumsum(axis=1), ((0, 0), (1, 0)))
    return min_cost_cut(costs, left_costs + region_costs).path


@kernel
def _mismatch(first: ImageBuffer, second: ImageBuffer, shift: int, valid: Array, scratch: Array, errors: Array) -> None:
    """Write the squared differences to `errors`, and blur them with a tent filter, vertically and then horizontally."""
    height, width = errors.shape
    for y in range(height):
        for x in range(width):
            difference = (first.pixel(x + shift, y, 0) - second.pixel(x, y, 0)) * load(valid, 0)
            errors[unsigned(y), unsigned(x)] = sum_lanes(difference * difference)
    for y in range(height):
        for step in range(-BLUR_RADIUS, BLUR_RADIUS + 1):
            row = min(max(y + step, 0), height - 1)
            weight = single(BLUR_RADIUS + 1 - abs(step)) / single(BLUR_RADIUS + 1) ** 4
            for x in range(width):
                scratch[unsigned(y), unsigned(x)] += errors[unsigned(row), unsigned(x)] * weight
    for y in range(height):
        for x in range(width):
            total = single(0)
            for step in range(-BLUR_RADIUS, BLUR_RADIUS + 1):
                column = min(max(x + step, 0), width - 1)
                total += scratch[unsigned(y), unsigned(column)] * single(BLUR_RADIUS + 1 - abs(step))
            errors[unsigned(y), unsigned(x)] = total


@kernel
def _find_path(top_costs: Array, left_costs: Array, totals: Array, previous: Array, path: Array) -> None:
    """Find the path by dynamic programming. In each row, it may move any distance right or left before going down.

    `totals[x]` is the lowest cost of reaching column x, and `previous[y, x]` is that path's column in the row above.
    """
    height, width = top_costs.shape
    for y in range(height):
        for x in range(width + 1):
            previous[y, x] = x
        for x in range(width if y else 0):
            if totals[x] + top_costs[y, x] < totals[x + 1]:
                totals[x + 1], previous[y, x + 1] = totals[x] + top_costs[y, x], previous[y, x]
        for x in range(width - 1 if y else -1, -1, -1):
            if totals[x + 1] + top_costs[y, x] < totals[x]:
                totals[x], previous[y, x] = totals[x + 1] + top_costs[y, x], previous[y, x + 1]
        for x in range(width + 1):
            totals[x] += left_costs[y, x]
    end = 0
    for x in range(width + 1):
        end = x if totals[x] < totals[end] else end
    for y in range(height - 1, -1, -1):
        path[y], end = end, previous[y, end]
