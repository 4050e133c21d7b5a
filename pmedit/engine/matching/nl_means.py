"""What the exact search can do with every pair besides keeping the nearest: add it to a weighted mean."""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.matching.constraints import UNLIMITED
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime.jit import helper, method
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, sum_lanes

MOST_CHANNELS = 4
FAINTEST = 40.0  # a weight below e to the minus this counts as that


class NonLocalMeans(NamedTuple):
    """For each target patch, the centers of all source patches within the rules' radius, each weighted by
    exp(−max(distance − allowance, 0) / softness)."""

    allowance: float
    softness: float
    sums: Array  # (n, 1 + MOST_CHANNELS) float64: of weights, and of weighted colors
    # Laid out as the lines of the search are: each source patch's x and y, and its center's channels.
    planes: Array = np.zeros((0, 0, 0, 0), np.float32)

    @classmethod
    def of(cls, search: Search, allowance: float, softness: float) -> "NonLocalMeans":
        return cls(float(allowance), float(softness), np.zeros((len(search.patches.points), 1 + MOST_CHANNELS)))

    def colors(self, channels: int) -> Array:
        return self.sums[:, 1 : 1 + channels] / self.sums[:, :1]

    @method
    def accumulate(self, i: int, at: Point, radius: int, distances: Array, first: int) -> None:
        """Add the source patches that lie side by side in the planes from the flat index `first`."""
        _, _, count, length = self.planes.shape
        hardness = 1 / self.softness
        total = one = two = three = four = splat(0)
        for item in range(0, len(distances), LANES):
            x, y = load(self.planes, first + item) - at.x, load(self.planes, first + item + length) - at.y
            near = minimum(maximum(radius + 1 - maximum(maximum(x, 0 - x), maximum(y, 0 - y)), 0), 1)
            if radius >= UNLIMITED or sum_lanes(near) > 0:
                excess = maximum(load(distances, item) - self.allowance, 0) * hardness
                weight, start = near * _decay(minimum(excess, FAINTEST)), first + item + 2 * length
                total += weight
                one += weight * load(self.planes, start)
                if count > 3:
                    two += weight * load(self.planes, start + length)
                    three += weight * load(self.planes, start + 2 * length)
                if count > 5:
                    four += weight * load(self.planes, start + 3 * length)
        for slot, sums in enumerate((total, one, two, three, four)):
            self.sums[i, slot] += sum_lanes(sums)


@helper
def _decay(value: Vector) -> Vector:
    """exp(−value), as the 64th power of a series."""
    part = value * (-1 / 64)
    power = 1 + part * (1 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24))))
    for _ in range(6):
        power *= power
    return power
