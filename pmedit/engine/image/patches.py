"""Lists of patches and pixels, so that work follows a region and not the picture round it."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.runtime.jit import kernel, method, signed, unsigned

BAND_ROWS = 12
BAND_POINTS = 1500  # a band of fewer is done before another thread has woken


class PixelIndex(NamedTuple):
    """The true places of a (T, H, W) mask, by row, then frame, then column."""

    points: Array  # (n, 3) int32: x, y, t
    numbers: Array  # (T, H, W) int32: a place's position in the list plus one, or 0
    spacing: int = 1  # only places whose x and y are multiples of this are listed

    @classmethod
    def from_mask(cls, mask: Array, spacing: int = 1) -> "PixelIndex":
        grid = np.ascontiguousarray(mask[:, ::spacing, ::spacing])
        points = cls(np.empty((np.count_nonzero(grid), 3), np.int32), np.zeros(mask.shape, np.int32), spacing)
        _list_points(points, grid, np.flatnonzero(grid.any(axis=(0, 2))), np.flatnonzero(grid.any(axis=(0, 1))))
        return points

    @property
    def where(self) -> tuple[Array, Array, Array]:
        """An index into a (T, H, W) array."""
        return self.points[:, 2], self.points[:, 1], self.points[:, 0]

    def bands(self, patch_size: int) -> list[int]:
        """Where the list crosses into each band of rows. No patch reaches over a whole band."""
        if not (count := len(self.points) // (4 * BAND_POINTS) * 4):
            return [0, len(self.points)]
        top, bottom = int(self.points[0, 1]), int(self.points[-1, 1])
        height = max(BAND_ROWS, patch_size, (bottom - top) // count + 1)
        rows = range(top, bottom + height + 1, height)
        return [bisect_left(self.points[:, 1], row) for row in rows]

    @method
    def point(self, i: int) -> Point:
        row = unsigned(i)
        return Point(signed(self.points[row, 0]), signed(self.points[row, 1]), signed(self.points[row, 2]))

    @method
    def find(self, x: int, y: int, t: int) -> int:
        """A place's position in the list, or -1."""
        frames, height, width = self.numbers.shape
        if 0 <= x < width and 0 <= y < height and 0 <= t < frames:
            return self.numbers[unsigned(t), unsigned(y), unsigned(x)] - 1
        return -1


@kernel
def _list_points(points: PixelIndex, mask: Array, rows: Array, columns: Array) -> None:
    count, spacing = 0, points.spacing
    for row in range(len(rows)):
        for t in range(mask.shape[0]):
            for column in range(len(columns)):
                if mask[t, unsigned(rows[row]), unsigned(columns[column])]:
                    x, y = columns[column] * spacing, rows[row] * spacing
                    points.points[count, 0], points.points[count, 1], points.points[count, 2] = x, y, t
                    count += 1
                    points.numbers[t, y, x] = count


def patches_touching(pixels: Array, size: int, frames: int = 1) -> Array:
    """Which patches hold any of these pixels. The result is smaller by a patch less one."""
    for axis, length in enumerate((frames, size, size)):
        pixels, covered = pixels.swapaxes(0, axis), 1
        while covered < length:
            shift = min(covered, length - covered)
            pixels, covered = pixels[shift:] | pixels[:-shift], covered + shift
        pixels = pixels.swapaxes(0, axis)
    return pixels


def pixels_covered(patches: Array, size: int, frames: int = 1) -> Array:
    """Which pixels lie in any of these patches. The result is larger by a patch less one."""
    padded = np.zeros(np.add(patches.shape, (2 * frames - 2, 2 * size - 2, 2 * size - 2)), bool)
    count, height, width = patches.shape
    padded[frames - 1 :, size - 1 :, size - 1 :][:count, :height, :width] = patches
    return patches_touching(padded, size, frames)


def patch_centers(size: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """In an array of this height and width, the center of each patch."""
    return np.s_[size // 2 : shape[0] - (size - 1) // 2, size // 2 : shape[1] - (size - 1) // 2]


def dilate_square(pixels: Array, reach: int) -> Array:
    """The places no farther than this from any of these, across or down."""
    return patches_touching(np.pad(pixels, ((0, 0), (reach, reach), (reach, reach))), 2 * reach + 1)


def distance_to_boundary(points: PixelIndex) -> Array:
    """Each spot's distance from the nearest place in its frame that is not listed."""
    found = np.full(len(points.points), sum(points.numbers.shape), np.float32)
    _chamfer(points, found)
    return found


@kernel
def _chamfer(points: PixelIndex, found: Array) -> None:
    _, height, width = points.numbers.shape
    count = len(found)
    for turn in range(2 * count):
        i, step = (turn, points.spacing) if turn < count else (2 * count - 1 - turn, -points.spacing)
        at = points.point(i)
        for dx, dy, length in ((1, 0, 1.0), (1, 1, 1.4), (0, 1, 1.0), (-1, 1, 1.4)):
            x, y = at.x - step * dx, at.y - step * dy
            if 0 <= x < width and 0 <= y < height:
                other = points.find(x, y, at.t)
                found[i] = min(found[i], length * points.spacing + (found[other] if other >= 0 else 0.0))
