"""Lists of patches and pixels, so that work follows a region and not the picture round it."""

from typing import NamedTuple

import numpy as np

from pmedit.core.picture import Array
from pmedit.engine.compiler import kernel, method
from pmedit.engine.features import Spot

BAND_ROWS = 12


class Spots(NamedTuple):
    """The true places of a (T, H, W) mask, by row, then frame, then column."""

    places: Array  # (n, 3) int32: x, y, t
    numbers: Array  # (T, H, W) int32: a place's position in the list plus one, or 0

    @classmethod
    def of(cls, mask: Array) -> "Spots":
        spots = cls(np.empty((np.count_nonzero(mask), 3), np.int32), np.zeros(mask.shape, np.int32))
        _list_spots(spots, np.ascontiguousarray(mask), np.flatnonzero(mask.any(axis=(0, 2))))
        return spots

    @property
    def where(self) -> tuple[Array, Array, Array]:
        """An index into a (T, H, W) array."""
        return self.places[:, 2], self.places[:, 1], self.places[:, 0]

    def bands(self, patch_size: int) -> Array:
        """Where the list crosses into each band of rows. No patch reaches over a whole band."""
        rows, height = self.places[:, 1], max(BAND_ROWS, patch_size)
        return np.searchsorted(rows, np.arange(rows[0], rows[-1] + height + 1, height, dtype=np.int32))

    @method
    def spot(self, i: int) -> Spot:
        row = np.uint64(i)
        return Spot(
            np.int64(self.places[row, 0]), np.int64(self.places[row, 1]), np.int64(self.places[row, 2])
        )

    @method
    def find(self, x: int, y: int, t: int) -> int:
        """A place's position in the list, or -1."""
        frames, height, width = self.numbers.shape
        if 0 <= x < width and 0 <= y < height and 0 <= t < frames:
            return self.numbers[np.uint64(t), np.uint64(y), np.uint64(x)] - 1
        return -1


@kernel
def _list_spots(spots: Spots, mask: Array, rows: Array) -> None:
    count = 0
    for row in range(len(rows)):
        y = rows[row]
        for t in range(mask.shape[0]):
            for x in range(mask.shape[2]):
                if mask[t, y, x]:
                    spots.places[count, 0], spots.places[count, 1], spots.places[count, 2] = x, y, t
                    count += 1
                    spots.numbers[t, y, x] = count


def touching(pixels: Array, size: int, frames: int = 1) -> Array:
    """Which patches hold any of these pixels. The result is smaller by a patch less one."""
    for axis, length in enumerate((frames, size, size)):
        pixels, covered = pixels.swapaxes(0, axis), 1
        while covered < length:
            shift = min(covered, length - covered)
            pixels, covered = pixels[shift:] | pixels[:-shift], covered + shift
        pixels = pixels.swapaxes(0, axis)
    return pixels


def covered(patches: Array, size: int, frames: int = 1) -> Array:
    """Which pixels lie in any of these patches. The result is larger by a patch less one."""
    padded = np.zeros(np.add(patches.shape, (2 * frames - 2, 2 * size - 2, 2 * size - 2)), bool)
    count, height, width = patches.shape
    padded[frames - 1 :, size - 1 :, size - 1 :][:count, :height, :width] = patches
    return touching(padded, size, frames)


def depths(spots: Spots) -> Array:
    """Each spot's distance from the nearest place in its frame that is not listed."""
    found = np.full(len(spots.places), sum(spots.numbers.shape), np.float32)
    _chamfer(spots, found)
    return found


@kernel
def _chamfer(spots: Spots, found: Array) -> None:
    _, height, width = spots.numbers.shape
    count = len(found)
    for turn in range(2 * count):
        i, step = (turn, 1) if turn < count else (2 * count - 1 - turn, -1)
        at = spots.spot(i)
        for dx, dy, length in ((1, 0, 1.0), (1, 1, 1.4), (0, 1, 1.0), (-1, 1, 1.4)):
            x, y = at.x - step * dx, at.y - step * dy
            if 0 <= x < width and 0 <= y < height:
                other = spots.find(x, y, at.t)
                found[i] = min(found[i], length + (found[other] if other >= 0 else 0.0))
