"""Narrow or widen a picture by a whole strip, along the path where its two sides agree best."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.blending.seam_cut import cheapest_cut, mismatch
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.runtime import threads

SHEAR = 2.0  # on a seam that runs along the change: it slides one part of a thing past another
BARRED = np.float32(1e18)


class EnergyMaps(NamedTuple):
    """By pixel, what a splice must pay."""

    loss: Array  # to drop it, or to show it again
    weight: Array  # for each unit of squared difference across a seam here
    rigidity: Array  # for any seam here, however well it fits
    edge: Array  # to end the picture here
    kept: Array  # whether it must stay, with its neighbors

    def turned(self) -> "EnergyMaps":
        return EnergyMaps(*(np.ascontiguousarray(each.T) for each in self))


class WideSeam(NamedTuple):
    cost: float
    change: int  # in width
    path: Array  # by row, the strip's first column

    def columns(self, width: int) -> Array:
        """For each pixel of the result, its column before."""
        x = np.arange(width + self.change)
        return x - self.change * (x >= self.path[:, None] + max(self.change, 0))


def best_wide_seam(picture: ImageBuffer, energy: EnergyMaps, changes: range, trim: bool) -> WideSeam | None:
    """Of these changes in width, the cheapest for each column; None if all would harm what is kept.

    If it may `trim`, a strip at the border is cut off and leaves no seam.
    """
    held, kept = (np.pad(each.cumsum(axis=1), ((0, 0), (1, 0))) for each in (energy.loss, energy.kept))
    guarded = bool(energy.kept.any())

    def attempt(change: int) -> WideSeam:
        strip = abs(change)
        seam = mismatch(picture, picture, strip, picture.width - strip)
        seam *= np.maximum(energy.weight[:, strip:], energy.weight[:, :-strip])
        seam += np.maximum(energy.rigidity[:, strip:], energy.rigidity[:, :-strip])
        down = held[:, strip:] - held[:, :-strip]
        down[:, 1:-1] += (seam[:, 1:] + seam[:, :-1]) / 2
        if trim and change < 0:
            down[:, [0, -1]] += energy.edge[:, [strip, -1 - strip]] - energy.edge[:, [0, -1]]
        else:
            down[:, [0, -1]] += seam[:, [0, -1]]
        if guarded:
            down[kept[:, strip:] > kept[:, :-strip]] = BARRED
            seam[energy.kept[:, strip:] | energy.kept[:, :-strip]] = BARRED
        cost, path = cheapest_cut(seam * np.float32(SHEAR), down)
        return WideSeam(cost, change, path)

    possible = [splice for splice in threads.map_items(attempt, changes) if splice.cost < BARRED / 2]
    return min(possible, key=lambda splice: splice.cost / abs(splice.change), default=None)


def best_crop(energy: EnergyMaps, shape: tuple[int, ...]) -> tuple[slice, slice] | None:
    """The crop of this shape that costs least, if any holds all that is kept."""
    height, width = shape

    def sums(values: Array, rows: int, columns: int) -> Array:
        table = np.pad(values.cumsum(axis=0, dtype=np.float64).cumsum(axis=1), ((1, 0), (1, 0)))
        strips = table[rows:] - table[:-rows]
        return strips[:, columns:] - strips[:, :-columns]

    costs = -sums(energy.loss, height, width)
    sides = sums(energy.edge, height, 1)
    ends = sums(energy.edge, 1, width)
    costs += sides[:, : costs.shape[1]] + sides[:, width - 1 :] + ends[: len(costs)] + ends[height - 1 :]
    costs[sums(energy.kept, height, width) < energy.kept.sum()] = np.inf
    top, left = np.unravel_index(costs.argmin(), costs.shape)
    return np.s_[top : top + height, left : left + width] if costs[top, left] < np.inf else None
