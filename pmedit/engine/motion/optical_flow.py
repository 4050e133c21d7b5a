"""Motion from frame to frame: measuring it to a fraction of a pixel, and looking it up."""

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

SIDE = LANES  # of a patch, so that a row of gray is one vector
STEPS, LONGEST_STEP = 4, 1.0
DAMPING = 16.0  # on the sums of squared slopes, so that a flat patch stays where it is
FORWARD, BACKWARD = 0, 1


class Flow(NamedTuple):
    """How far each node of a grid moves to the next frame, and to the one before, in pixels."""

    moves: Array  # (2, T, rows, columns, 2) float32: by way, and then x and y
    origin: float  # the x and y of the first node
    cell: float

    def at(self, way: int, t: Array, x: Array, y: Array) -> Array:
        """The moves of the nearest nodes."""
        row, column = (
            np.rint((each - self.origin) / self.cell).astype(np.intp).clip(0, count - 1)
            for each, count in zip((y, x), self.moves.shape[2:4], strict=True)
        )
        return self.moves[way, t, row, column]

    @method
    def move(self, way: int, t: int, x: float, y: float) -> tuple[float, float]:
        rows, columns = self.moves.shape[2:4]
        u = min(max((x - self.origin) / self.cell, 0.0), columns - 1.0)
        v = min(max((y - self.origin) / self.cell, 0.0), rows - 1.0)
        left, top, dx, dy = signed(u), signed(v), 0.0, 0.0
        for row, down in ((top, 1 + top - v), (min(top + 1, rows - 1), v - top)):
            for column, across in ((left, 1 + left - u), (min(left + 1, columns - 1), u - left)):
                dx += self.moves[way, t, row, column, 0] * down * across
                dy += self.moves[way, t, row, column, 1] * down * across
        return dx, dy


def refine_lucas_kanade(search: Search) -> Array:
    """Matches of gray patches that are clear of the border, refined as Lucas and Kanade (1981) do.

    For each: its move in x and y, the weaker of its two mean squared slopes, and its mean squared misfit.
    """
    found = np.empty((len(search.patches.points), 4), np.float32)
    threads.split(partial(_refine, search, found), len(found), SIDE)
    return found


@kernel
def _refine(search: Search, found: Array, first: int, last: int) -> None:
    a, b = search.model.target, search.model.source
    for i in range(first, last):
        at, (u, v, t) = search.patches.point(i), search.table.corner(i, 0)
        xs = ys = xxs = xys = yys = splat(0)
        for row in range(SIDE):
            across, down = _slopes(a, a.offset(at.x, at.y + row, at.t))
            xs, ys = xs + across, ys + down
            xxs, xys, yys = xxs + across * across, xys + across * down, yys + down * down
        mean_x, mean_y = sum_lanes(xs) / SIDE**2, sum_lanes(ys) / SIDE**2
        xx, yy = sum_lanes(xxs) - mean_x * sum_lanes(xs), sum_lanes(yys) - mean_y * sum_lanes(ys)
        xy, x, y, misfit = sum_lanes(xys) - mean_x * sum_lanes(ys), float(u), float(v), 0.0
        for _ in range(STEPS):
            x, y = min(max(x, 0.0), b.width - SIDE - 1e-3), min(max(y, 0.0), b.height - SIDE - 1e-3)
            gaps = squares = xs = ys = splat(0)
            for row in range(SIDE):
                start = a.offset(at.x, at.y + row, at.t)
                gap, (across, down) = _row(b, x, y + row, t) - load(a.data, start), _slopes(a, start)
                gaps, squares = gaps + gap, squares + gap * gap
                xs, ys = xs + gap * (across - mean_x), ys + gap * (down - mean_y)
            misfit = sum_lanes(squares) - sum_lanes(gaps) ** 2 / SIDE**2
            whole = (xx + DAMPING) * (yy + DAMPING) - xy * xy
            dx = ((yy + DAMPING) * sum_lanes(xs) - xy * sum_lanes(ys)) / whole
            dy = ((xx + DAMPING) * sum_lanes(ys) - xy * sum_lanes(xs)) / whole
            x -= min(max(dx, -LONGEST_STEP), LONGEST_STEP)
            y -= min(max(dy, -LONGEST_STEP), LONGEST_STEP)
        weaker = (xx + yy) / 2 - math.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
        found[i, 0], found[i, 1] = x - at.x, y - at.y
        found[i, 2], found[i, 3] = max(weaker, 0.0) / SIDE**2, max(misfit, 0.0) / SIDE**2


@helper
def _slopes(gray: ImageBuffer, start: int) -> tuple[Vector, Vector]:
    across = load(gray.data, start + 1) - load(gray.data, start - 1)
    return across * 0.5, (load(gray.data, start + gray.width) - load(gray.data, start - gray.width)) * 0.5


@helper
def _row(gray: ImageBuffer, x: float, y: float, t: int) -> Vector:
    start, across, down = gray.offset(signed(x), signed(y), t), single(x - signed(x)), single(y - signed(y))
    upper = load(gray.data, start) * (1 - across) + load(gray.data, start + 1) * across
    start += gray.width
    lower = load(gray.data, start) * (1 - across) + load(gray.data, start + 1) * across
    return upper * (1 - down) + lower * down
