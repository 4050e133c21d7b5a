"""Wide seams: remove or repeat a whole strip of an image, along the path where the strip's two sides agree best."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.edits.rearranging.tuning import RetargetTuning
from pmedit.engine.blending.seam_cut import min_cost_cut, overlap_error
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.runtime import threads

FORBIDDEN = np.float32(1e18)


class EnergyMaps(NamedTuple):
    """The costs of seam carving at each pixel."""

    loss: Array  # for removing or repeating the pixel
    weight: Array  # for each unit of squared difference across a seam here
    rigidity: Array  # for any seam here, however well it fits
    border: Array  # for putting the image's border here
    protected: Array  # true if the pixel must stay, with the same neighbors

    def transposed(self) -> "EnergyMaps":
        return EnergyMaps(*(np.ascontiguousarray(values.T) for values in self))


class WideSeam(NamedTuple):
    cost: float
    change: int  # in the image's width: negative if the strip is removed, positive if it is repeated
    path: Array  # the strip's first column in each row

    def source_columns(self, width: int) -> Array:
        """For each pixel of the result, its column in the image before the change, which had this width."""
        x = np.arange(width + self.change)
        return x - self.change * (x >= self.path[:, None] + max(self.change, 0))


def best_wide_seam(image: ImageBuffer, energy: EnergyMaps, changes: range, trim_borders: bool) -> WideSeam | None:
    """Return the seam with the lowest cost per column among these changes in width, or None if all are forbidden.

    With `trim_borders`, a strip that is removed at the border pays for the new border instead of for a seam.
    """
    loss, weight, rigidity, border, protected = energy
    loss_sums, protected_sums = (np.pad(values.cumsum(axis=1), ((0, 0), (1, 0))) for values in (loss, protected))
    any_protected, shear = protected.any(), np.float32(RetargetTuning.current().shear)

    def cheapest_seam(change: int) -> WideSeam:
        strip = abs(change)
        left, right = np.s_[:, :-strip], np.s_[:, strip:]  # the pairs of pixels that are one strip apart
        across = overlap_error(image, image, strip, image.width - strip)
        across *= np.maximum(weight[right], weight[left])
        across += np.maximum(rigidity[right], rigidity[left])
        down = loss_sums[right] - loss_sums[left]
        down[:, 1:-1] += (across[:, 1:] + across[:, :-1]) / 2
        if trim_borders and change < 0:
            down[:, [0, -1]] += border[:, [strip, -1 - strip]] - border[:, [0, -1]]
        else:
            down[:, [0, -1]] += across[:, [0, -1]]
        if any_protected:
            down[protected_sums[right] > protected_sums[left]] = FORBIDDEN
            across[protected[right] | protected[left]] = FORBIDDEN
        cost, path = min_cost_cut(across * shear, down)
        return WideSeam(cost, change, path)

    allowed = [seam for seam in threads.map_items(cheapest_seam, changes) if seam.cost < FORBIDDEN / 2]
    return min(allowed, key=lambda seam: seam.cost / abs(seam.change), default=None)


def best_crop(energy: EnergyMaps, shape: tuple[int, ...]) -> tuple[slice, slice] | None:
    """Return the cheapest crop of this shape, or None if no such crop holds all the protected pixels."""
    height, width = shape

    def window_sums(values: Array, rows: int, columns: int) -> Array:
        table = np.pad(values.cumsum(axis=0, dtype=np.float64).cumsum(axis=1), ((1, 0), (1, 0)))
        strips = table[rows:] - table[:-rows]
        return strips[:, columns:] - strips[:, :-columns]

    costs = -window_sums(energy.loss, height, width)
    columns, rows = window_sums(energy.border, height, 1), window_sums(energy.border, 1, width)
    costs += columns[:, : costs.shape[1]] + columns[:, width - 1 :] + rows[: len(costs)] + rows[height - 1 :]
    costs[window_sums(energy.protected, height, width) < energy.protected.sum()] = np.inf
    top, left = np.unravel_index(costs.argmin(), costs.shape)
    return np.s_[top : top + height, left : left + width] if costs[top, left] < np.inf else None
