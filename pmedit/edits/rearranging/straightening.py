"""Keep a line straight: fit one to where its points went, and shear its surroundings onto that."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.fitting import SLOWLY, robust_fit
from pmedit.core.context import warn
from pmedit.core.image import Array
from pmedit.edits.common.shift_map import ShiftMap

HELD = 0.01  # of the picture's side, and at least 4 pixels: this much each side of a line moves with it
EASE = 5.0  # the shear dies away over this many times its own size
PINNED = 30.0  # the weight in the fit of a point that cannot move
LEAST_POINTS, ROUNDS = 8, 12
ROWS = 256  # at a time, to bound memory


class Line(NamedTuple):
    middle: Array
    along: Array  # of length 1
    half: float  # of its length

    @classmethod
    def between(cls, ends: Array) -> "Line":
        length = float(np.hypot(*(ends[1] - ends[0])))
        return cls(ends.mean(axis=0), (ends[1] - ends[0]) / length, length / 2)

    def measure(self, x: Array, y: Array) -> tuple[Array, Array]:
        """How far points are along it from its middle, and how far to one side."""
        cosine, sine = self.along.astype(np.float32)
        x, y = (np.subtract(*pair, dtype=np.float32) for pair in zip((x, y), self.middle, strict=True))
        return x * cosine + y * sine, y * cosine - x * sine


def line_mask(lines: Array, shape: tuple[int, ...]) -> Array:
    """The pixels that move with any of these (n, 2, 2) lines."""
    found = np.zeros(shape, bool)
    for index, ends in enumerate(lines):
        line, (y, x) = Line.between(ends), np.ogrid[: shape[0], : shape[1]]
        along, aside = line.measure(x, y)
        close = (np.abs(along) <= line.half) & (np.abs(aside) <= _held(shape))
        if not close.any():
            warn("lies outside the picture, so it changes nothing.", f"line[{index}]")
        found |= close
    return found


def straighten(shift_map: ShiftMap, lines: Array, movable: Array) -> Array:
    """Change a layout of one picture. Returns the pixels that now hold the lines."""
    held = np.zeros(shift_map.shape, bool)
    for source in map(Line.between, lines):
        points = _points(shift_map, source)
        if len(points) >= LEAST_POINTS:
            free = movable & ~held
            say = np.where(free[points[:, 1], points[:, 0]], 1, PINNED)
            _shear(shift_map, source, *_fitted(points, say, source), free, held)
    return held


def _held(shape: tuple[int, ...]) -> float:
    return max(HELD * (shape[0] * shape[1]) ** 0.5, 4)


def _points(shift_map: ShiftMap, line: Line) -> Array:
    """Where the canvas shows the line, as x and y."""
    found = []
    for top in range(0, shift_map.shape[0], ROWS):
        along, aside = line.measure(*shift_map.crop(slice(top, top + ROWS)).coordinates()[:2])
        found.append(np.argwhere((np.abs(along) <= line.half) & (np.abs(aside) <= 0.5))[:, ::-1] + (0, top))
    return np.vstack(found)


def _fitted(points: Array, say: Array, source: Line) -> tuple[Line, float]:
    """By least absolute distances, which stray copies cannot pull far, and how far its own points are out."""

    def solve(trusted: Array) -> tuple[Line, Array]:
        middle = np.average(points, axis=0, weights=say * trusted)
        direction = np.linalg.eigh(np.cov(points.T, aweights=say * trusted))[1][:, 1]
        line = Line(middle, direction * (np.sign(direction @ source.along) or 1), 0)
        return line, line.measure(*points.T)[1]

    line = robust_fit(solve, np.ones(len(points)), [1] * ROUNDS, SLOWLY)[0]
    along, aside = line.measure(*points.T)
    own = np.abs(aside) <= 6 * np.percentile(np.abs(aside), 75) + 2
    first, last = along[own].min(), along[own].max()
    fitted = Line(line.middle + line.along * (first + last) / 2, line.along, float(last - first) / 2)
    return fitted, float(np.abs(aside[own]).max())


def _shear(shift_map: ShiftMap, source: Line, line: Line, error: float, movable: Array, held: Array) -> None:
    core, normal = _held(shift_map.grid[1:]), (-source.along[1], source.along[0])
    for top in range(0, shift_map.shape[0], ROWS):
        rows = slice(top, top + ROWS)
        part, (y, x) = shift_map.crop(rows), np.ogrid[: len(movable[rows]), : shift_map.shape[1]]
        along, aside = line.measure(x, y + top)
        beyond = np.maximum(np.abs(along) - line.half, np.abs(aside) - core)
        held[rows] |= beyond <= 0
        if error > 1:
            share = (1 - (beyond - error) / (EASE * error)).clip(0, 1) * movable[rows]
            u, v, t = part.coordinates()
            shift = (aside - source.measure(u, v)[1]).clip(-error - core, error + core) * share
            dx, dy = (np.rint(shift * each).astype(np.int32) for each in normal)
            part.origins[:] = ShiftMap.from_coordinates(u + dx, v + dy, t, shift_map.grid).origins
