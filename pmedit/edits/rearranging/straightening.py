"""Keep a line straight: fit a new line to where its points ended up, and shear their surroundings onto the fit."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.fitting import L1_FALLOFF, robust_fit
from pmedit.core.context import warn
from pmedit.core.image import Array
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.edits.rearranging.tuning import RetargetTuning

CHUNK_ROWS = 256  # this many rows are processed at a time, to limit memory use


class Line(NamedTuple):
    center: Array
    direction: Array  # a unit vector
    half_length: float

    @classmethod
    def between(cls, ends: Array) -> "Line":
        length = float(np.hypot(*(ends[1] - ends[0])))
        return cls(ends.mean(axis=0), (ends[1] - ends[0]) / length, length / 2)

    def project(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the signed distances of points from the center, along the line and across it."""
        cosine, sine = self.direction.astype(np.float32)
        x, y = (np.subtract(*pair, dtype=np.float32) for pair in zip((x, y), self.center, strict=True))
        return x * cosine + y * sine, y * cosine - x * sine

    def is_near(self, x: Array, y: Array, radius: float) -> Array:
        along, across = self.project(x, y)
        return (np.abs(along) <= self.half_length) & (np.abs(across) <= radius)


def line_mask(lines: Array, shape: tuple[int, ...]) -> Array:
    """Return a mask of the pixels that move with any of these (n, 2, 2) lines."""
    mask, (y, x) = np.zeros(shape, bool), np.ogrid[: shape[0], : shape[1]]
    for index, ends in enumerate(lines):
        near = Line.between(ends).is_near(x, y, _line_radius(shape))
        if not near.any():
            warn("lies outside the image, so it changes nothing.", f"line[{index}]")
        mask |= near
    return mask


def straighten(shift_map: ShiftMap, lines: Array, movable: Array) -> Array:
    """Straighten the lines in a shift-map of one image, in place. Return a mask of the pixels that now hold them."""
    tuning, on_lines = RetargetTuning.current(), np.zeros(shift_map.shape, bool)
    for source in map(Line.between, lines):
        points = _canvas_points(shift_map, source)
        if len(points) >= tuning.min_line_points:
            free = movable & ~on_lines
            weights = np.where(free[points[:, 1], points[:, 0]], 1, tuning.fixed_point_weight)
            _shear(shift_map, source, *_fit_line(points, weights, source), free, on_lines)
    return on_lines


def _line_radius(shape: tuple[int, ...]) -> float:
    tuning = RetargetTuning.current()
    return max(tuning.line_radius * (shape[0] * shape[1]) ** 0.5, tuning.min_line_radius)


def _canvas_points(shift_map: ShiftMap, line: Line) -> Array:
    """Return the x and y of each canvas pixel that is copied from this line of the source."""
    points = []
    for top in range(0, shift_map.shape[0], CHUNK_ROWS):
        x, y, _ = shift_map.crop(slice(top, top + CHUNK_ROWS)).coordinates()
        points.append(np.argwhere(line.is_near(x, y, 0.5))[:, ::-1] + (0, top))
    return np.vstack(points)


def _fit_line(points: Array, weights: Array, source: Line) -> tuple[Line, float]:
    """Return a line through the points, and the largest distance of an inlier from it.

    The fit minimizes absolute distances, so that stray copies of the line cannot pull it far.
    """

    def solve(robust_weights: Array) -> tuple[Line, Array]:
        center = np.average(points, axis=0, weights=weights * robust_weights)
        direction = np.linalg.eigh(np.cov(points.T, aweights=weights * robust_weights))[1][:, 1]
        line = Line(center, direction * (np.sign(direction @ source.direction) or 1), 0)
        return line, line.project(*points.T)[1]

    tuning = RetargetTuning.current()
    line, across = robust_fit(solve, np.ones(len(points)), [1] * tuning.line_fit_iterations, L1_FALLOFF)
    errors = np.abs(across)
    inliers = errors <= tuning.outlier_factor * np.percentile(errors, 75) + tuning.outlier_margin
    along = line.project(*points.T)[0][inliers]
    first, last = along.min(), along.max()
    fitted = Line(line.center + line.direction * (first + last) / 2, line.direction, float(last - first) / 2)
    return fitted, float(errors[inliers].max())


def _shear(shift_map: ShiftMap, source: Line, fitted: Line, error: float, movable: Array, on_lines: Array) -> None:
    """Shift pixels across the line so that `source` appears at `fitted`, and mark the line's pixels in `on_lines`."""
    radius, normal = _line_radius(shift_map.grid[1:]), (-source.direction[1], source.direction[0])
    for top in range(0, shift_map.shape[0], CHUNK_ROWS):
        rows = slice(top, top + CHUNK_ROWS)
        chunk = shift_map.crop(rows)
        y, x = np.ogrid[top : top + chunk.shape[0], : chunk.shape[1]]
        along, across = fitted.project(x, y)
        distance = np.maximum(np.abs(along) - fitted.half_length, np.abs(across) - radius)
        on_lines[rows] |= distance <= 0
        if error > 1:
            falloff = RetargetTuning.current().shear_falloff * error
            strength = (1 - (distance - error) / falloff).clip(0, 1) * movable[rows]
            u, v, t = chunk.coordinates()
            shift = (across - source.project(u, v)[1]).clip(-error - radius, error + radius) * strength
            dx, dy = (np.rint(shift * component).astype(np.int32) for component in normal)
            chunk.origins[:] = ShiftMap.from_coordinates(u + dx, v + dy, t, shift_map.grid).origins
