"""Non-local means (Buades et al. 2005), accumulated from the patch distances that the exact search computes."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.matching.constraints import UNLIMITED
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime.jit import helper, method
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, sum_lanes

MAX_CHANNELS = 4
MAX_EXPONENT = 40.0  # weights are never smaller than exp(−MAX_EXPONENT)


class NonLocalMeans(NamedTuple):
    """For each target patch, a weighted sum of the center pixels of all source patches within the search radius.

    The weight is exp(−max(distance − noise_distance, 0) / bandwidth).
    """

    noise_distance: float  # the distance that noise alone is expected to cause
    bandwidth: float
    sums: Array  # (n, 1 + MAX_CHANNELS) float64: the sum of weights, then the weighted sum of each channel
    # Each source patch's x, y and center channels, in the layout of `FlatSource.norms`. The exact search sets this.
    planes: Array = np.zeros((0, 0, 0, 0), np.float32)

    @classmethod
    def of(cls, search: Search, noise_distance: float, bandwidth: float) -> "NonLocalMeans":
        return cls(float(noise_distance), float(bandwidth), np.zeros((len(search.patches.points), 1 + MAX_CHANNELS)))

    def colors(self, channels: int) -> Array:
        """Return the (n, channels) weighted means."""
        return self.sums[:, 1 : 1 + channels] / self.sums[:, :1]

    @method
    def accumulate(self, i: int, at: Point, radius: int, distances: Array, first: int) -> None:
        """Add consecutive source patches, from the flat index `first` in `planes`, to the sums of target patch i."""
        _, _, plane_count, length = self.planes.shape
        inverse_bandwidth = 1 / self.bandwidth
        total = sum0 = sum1 = sum2 = sum3 = splat(0)
        for item in range(0, len(distances), LANES):
            x, y = load(self.planes, first + item) - at.x, load(self.planes, first + item + length) - at.y
            # This is 1 in the lanes whose patch is within the radius, and 0 in the others.
            in_radius = minimum(maximum(radius + 1 - maximum(maximum(x, 0 - x), maximum(y, 0 - y)), 0), 1)
            if radius >= UNLIMITED or sum_lanes(in_radius) > 0:
                excess = maximum(load(distances, item) - self.noise_distance, 0) * inverse_bandwidth
                weight = in_radius * _exp_negative(minimum(excess, MAX_EXPONENT))
                start = first + item + 2 * length
                total += weight
                sum0 += weight * load(self.planes, start)
                if plane_count > 3:
                    sum1 += weight * load(self.planes, start + length)
                    sum2 += weight * load(self.planes, start + 2 * length)
                if plane_count > 5:
                    sum3 += weight * load(self.planes, start + 3 * length)
        for slot, sums in enumerate((total, sum0, sum1, sum2, sum3)):
            self.sums[i, slot] += sum_lanes(sums)


@helper
def _exp_negative(value: Vector) -> Vector:
    """Approximate exp(−value) as the 64th power of a Taylor series for exp(−value / 64)."""
    x = value * (-1 / 64)
    power = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(6):
        power *= power
    return power
