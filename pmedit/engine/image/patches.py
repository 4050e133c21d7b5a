"""Lists and masks of patches and pixels. With a list, work is proportional to a region and not to the whole image."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.runtime.jit import kernel, method, signed, unsigned

CELL_BITS = 2  # penalties on source patches are stored for cells of 4×4 patches
MIN_BAND_ROWS = 12
MIN_BAND_POINTS = 1500  # a smaller band would be finished before another thread could start


class PixelIndex(NamedTuple):
    """The true positions of a (T, H, W) mask, sorted by row, then frame, then column, with a reverse lookup."""

    points: Array  # (n, 3) int32: x, y, t
    numbers: Array  # (T, H, W) int32: each position's index in `points` plus 1, or 0 if it is not listed
    spacing: int = 1  # only positions whose x and y are multiples of this are listed

    @classmethod
    def from_mask(cls, mask: Array, spacing: int = 1) -> "PixelIndex":
        grid = np.ascontiguousarray(mask[:, ::spacing, ::spacing])
        index = cls(np.empty((np.count_nonzero(grid), 3), np.int32), np.zeros(mask.shape, np.int32), spacing)
        _list_points(index, grid, np.flatnonzero(grid.any(axis=(0, 2))), np.flatnonzero(grid.any(axis=(0, 1))))
        return index

    @property
    def where(self) -> tuple[Array, Array, Array]:
        """The listed positions as a NumPy index into a (T, H, W) array."""
        return self.points[:, 2], self.points[:, 1], self.points[:, 0]

    def bands(self, patch_size: int) -> list[int]:
        """Return the list indices that divide the points into bands of rows, for `threads.alternate`.

        Each band is at least one patch high, so patches in bands that are not adjacent never overlap.
        """
        if not (count := len(self.points) // (4 * MIN_BAND_POINTS) * 4):
            return [0, len(self.points)]
        top, bottom = int(self.points[0, 1]), int(self.points[-1, 1])
        height = max(MIN_BAND_ROWS, patch_size, (bottom - top) // count + 1)
        rows = range(top, bottom + height + 1, height)
        return [bisect_left(self.points[:, 1], row) for row in rows]

    @method
    def point(self, i: int) -> Point:
        row = unsigned(i)
        return Point(signed(self.points[row, 0]), signed(self.points[row, 1]), signed(self.points[row, 2]))

    @method
    def find(self, x: int, y: int, t: int) -> int:
        """Return the index of a position in the list, or -1 if it is not listed."""
        frames, height, width = self.numbers.shape
        if 0 <= x < width and 0 <= y < height and 0 <= t < frames:
            return self.numbers[unsigned(t), unsigned(y), unsigned(x)] - 1
        return -1


@kernel
def _list_points(index: PixelIndex, mask: Array, rows: Array, columns: Array) -> None:
    count, spacing = 0, index.spacing
    for row in range(len(rows)):
        for t in range(mask.shape[0]):
            for column in range(len(columns)):
                if mask[t, unsigned(rows[row]), unsigned(columns[column])]:
                    x, y = columns[column] * spacing, rows[row] * spacing
                    index.points[count, 0], index.points[count, 1], index.points[count, 2] = x, y, t
                    count += 1
                    index.numbers[t, y, x] = count


def patches_touching(pixels: Array, size: int, frames: int = 1) -> Array:
    """Return a mask, by corner, of the patches that contain any true pixel. Each axis shrinks by a patch minus 1."""
    for axis, length in enumerate((frames, size, size)):
        pixels, covered = pixels.swapaxes(0, axis), 1
        while covered < length:
            shift = min(covered, length - covered)
            pixels, covered = pixels[shift:] | pixels[:-shift], covered + shift
        pixels = pixels.swapaxes(0, axis)
    return pixels


def pixels_covered(patches: Array, size: int, frames: int = 1) -> Array:
    """Return a mask of the pixels that lie in any of the marked patches. Each axis grows by a patch minus 1."""
    padded = np.zeros(np.add(patches.shape, (2 * frames - 2, 2 * size - 2, 2 * size - 2)), bool)
    count, height, width = patches.shape
    padded[frames - 1 :, size - 1 :, size - 1 :][:count, :height, :width] = patches
    return patches_touching(padded, size, frames)


def patch_centers(size: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Return the slices that select the center pixel of every patch, in an array of this height and width."""
    return np.s_[size // 2 : shape[0] - (size - 1) // 2, size // 2 : shape[1] - (size - 1) // 2]


def dilate_square(pixels: Array, radius: int) -> Array:
    """Dilate each frame of a (T, H, W) mask with a square whose side is 2 × radius + 1."""
    return patches_touching(np.pad(pixels, ((0, 0), (radius, radius), (radius, radius))), 2 * radius + 1)


def distance_to_boundary(index: PixelIndex) -> Array:
    """Return the approximate distance from each listed point to the nearest unlisted pixel in the same frame."""
    distances = np.full(len(index.points), sum(index.numbers.shape), np.float32)
    _chamfer(index, distances)
    return distances


@kernel
def _chamfer(index: PixelIndex, distances: Array) -> None:
    """Compute a chamfer distance transform, in one forward and one backward pass over the list."""
    _, height, width = index.numbers.shape
    count = len(distances)
    for visit in range(2 * count):
        i, step = (visit, index.spacing) if visit < count else (2 * count - 1 - visit, -index.spacing)
        at = index.point(i)
        for dx, dy, length in ((1, 0, 1.0), (1, 1, 1.4), (0, 1, 1.0), (-1, 1, 1.4)):
            x, y = at.x - step * dx, at.y - step * dy
            if 0 <= x < width and 0 <= y < height:
                other = index.find(x, y, at.t)
                distances[i] = min(distances[i], length * index.spacing + (distances[other] if other >= 0 else 0.0))
