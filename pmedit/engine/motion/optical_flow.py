"""Optical flow: subpixel refinement of patch matches (Lucas and Kanade 1981), and lookup in a grid of flow vectors."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, method, signed, single
from pmedit.engine.runtime.simd import LANES, Vector, load, splat, sum_lanes

PATCH_SIZE = LANES  # the side of a patch, chosen so that one row of gray pixels is one SIMD vector
ITERATIONS = 4
MAX_STEP = 1.0  # in pixels per iteration
DAMPING = 16.0  # added to the diagonal of the structure tensor, so that a flat patch does not move
FORWARD, BACKWARD = 0, 1


class Flow(NamedTuple):
    """The displacement, in pixels, of each node of a grid to the next frame and to the previous frame."""

    vectors: Array  # (2, T, rows, columns, 2) float32: the first axis is FORWARD or BACKWARD, and the last is x, y
    origin: float  # the x and y of the first node
    spacing: float  # the distance between nodes

    def at(self, direction: int, t: Array, x: Array, y: Array) -> Array:
        """Return the displacements at the nodes nearest to these positions."""
        row, column = (
            np.rint((position - self.origin) / self.spacing).astype(np.intp).clip(0, count - 1)
            for position, count in zip((y, x), self.vectors.shape[2:4], strict=True)
        )
        return self.vectors[direction, t, row, column]

    @method
    def move(self, direction: int, t: int, x: float, y: float) -> tuple[float, float]:
        """Return the displacement at one position, interpolated bilinearly."""
        rows, columns = self.vectors.shape[2:4]
        u = min(max((x - self.origin) / self.spacing, 0.0), columns - 1.0)
        v = min(max((y - self.origin) / self.spacing, 0.0), rows - 1.0)
        left, top, dx, dy = signed(u), signed(v), 0.0, 0.0
        for row, weight_y in ((top, 1 + top - v), (min(top + 1, rows - 1), v - top)):
            for column, weight_x in ((left, 1 + left - u), (min(left + 1, columns - 1), u - left)):
                dx += self.vectors[direction, t, row, column, 0] * weight_y * weight_x
                dy += self.vectors[direction, t, row, column, 1] * weight_y * weight_x
        return dx, dy


def refine_lucas_kanade(search: Search) -> Array:
    """Refine the matches of gray patches to subpixel accuracy. No target patch may touch the image border.

    Return an (n, 4) array: the whole displacement from each patch to its match in x and y, the smaller eigenvalue of
    the structure tensor divided by the patch area (low for flat patches and straight edges), and the mean squared
    residual. Means are subtracted, so a change of brightness has no effect.
    """
    results = np.empty((len(search.patches.points), 4), np.float32)
    threads.split(partial(_refine, search, results), len(results), PATCH_SIZE)
    return results


@kernel
def _refine(search: Search, results: Array, first: int, last: int) -> None:
    target, source = search.model.target, search.model.source
    for i in range(first, last):
        at = search.patches.point(i)
        u, v, t = search.table.corner(i, 0)
        # Compute the structure tensor [[xx, xy], [xy, yy]] of the target patch's zero-mean gradients.
        xs = ys = xxs = xys = yys = splat(0)
        for row in range(PATCH_SIZE):
            grad_x, grad_y = _gradients(target, target.offset(at.x, at.y + row, at.t))
            xs, ys = xs + grad_x, ys + grad_y
            xxs, xys, yys = xxs + grad_x * grad_x, xys + grad_x * grad_y, yys + grad_y * grad_y
        mean_x, mean_y = sum_lanes(xs) / PATCH_SIZE**2, sum_lanes(ys) / PATCH_SIZE**2
        xx, yy = sum_lanes(xxs) - mean_x * sum_lanes(xs), sum_lanes(yys) - mean_y * sum_lanes(ys)
        xy = sum_lanes(xys) - mean_x * sum_lanes(ys)
        x, y, residual = float(u), float(v), 0.0
        # Each Gauss-Newton iteration solves a 2×2 system for the step in the source.
        for _ in range(ITERATIONS):
            x, y = (
                min(max(x, 0.0), source.width - PATCH_SIZE - 1e-3),
                min(max(y, 0.0), source.height - PATCH_SIZE - 1e-3),
            )
            diffs = squares = xs = ys = splat(0)
            for row in range(PATCH_SIZE):
                start = target.offset(at.x, at.y + row, at.t)
                diff = _sample_row(source, x, y + row, t) - load(target.data, start)
                grad_x, grad_y = _gradients(target, start)
                diffs, squares = diffs + diff, squares + diff * diff
                xs, ys = xs + diff * (grad_x - mean_x), ys + diff * (grad_y - mean_y)
            residual = sum_lanes(squares) - sum_lanes(diffs) ** 2 / PATCH_SIZE**2
            determinant = (xx + DAMPING) * (yy + DAMPING) - xy * xy
            dx = ((yy + DAMPING) * sum_lanes(xs) - xy * sum_lanes(ys)) / determinant
            dy = ((xx + DAMPING) * sum_lanes(ys) - xy * sum_lanes(xs)) / determinant
            x -= min(max(dx, -MAX_STEP), MAX_STEP)
            y -= min(max(dy, -MAX_STEP), MAX_STEP)
        eigenvalue = (xx + yy) / 2 - math.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
        results[i, 0], results[i, 1] = x - at.x, y - at.y
        results[i, 2], results[i, 3] = max(eigenvalue, 0.0) / PATCH_SIZE**2, max(residual, 0.0) / PATCH_SIZE**2


@helper
def _gradients(gray: ImageBuffer, start: int) -> tuple[Vector, Vector]:
    """Return the central differences in x and y for the eight pixels from buffer offset `start`."""
    grad_x = load(gray.data, start + 1) - load(gray.data, start - 1)
    return grad_x * 0.5, (load(gray.data, start + gray.width) - load(gray.data, start - gray.width)) * 0.5


@helper
def _sample_row(gray: ImageBuffer, x: float, y: float, t: int) -> Vector:
    """Return eight pixels of a row that starts at a subpixel position, interpolated bilinearly."""
    start, across, down = gray.offset(signed(x), signed(y), t), single(x - signed(x)), single(y - signed(y))
    upper = load(gray.data, start) * (1 - across) + load(gray.data, start + 1) * across
    start += gray.width
    lower = load(gray.data, start) * (1 - across) + load(gray.data, start + 1) * across
    return upper * (1 - down) + lower * down
