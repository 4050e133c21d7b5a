"""Gain and bias: how a match's channels may be changed to fit, and what distance is then left."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pmedit.core.image import Array
from pmedit.engine.runtime.jit import helper, method
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, sqrt, sum_lanes


class Moments(NamedTuple):
    """Sums over the pixels of a pair of patches, of the source's values and of their gap to the target's."""

    pixels: int
    source: Vector
    source_squared: Vector
    gap: Vector
    gap_squared: Vector
    product: Vector


@helper
def zero_moments() -> Moments:
    return Moments(0, splat(0), splat(0), splat(0), splat(0), splat(0))


@helper
def add_pixel(sums: Moments, target: Vector, source: Vector) -> Moments:
    gap = target - source
    return Moments(
        sums.pixels + 1,
        sums.source + source,
        sums.source_squared + source * source,
        sums.gap + gap,
        sums.gap_squared + gap * gap,
        sums.product + source * gap,
    )


class ChannelLimits(NamedTuple):
    """What may be done to each channel. Each array is float32, padded with zeros to whole lanes."""

    live: Array  # 1 for each channel that there is
    least_gain: Array
    most_gain: Array
    bias: Array  # the most that may be added or taken
    zero: Array  # the value that stands for nothing, which a gain leaves as it is
    flat: Array  # a variance too small to tell a gain from
    # Pairs of channels, from an even one, that turn with a patch:
    slope_x: Array  # 1 for a slope across,
    slope_y: Array  # 1 for the slope down that follows it,
    roughness: Array  # and 1 for the mean sizes of those two.

    @classmethod
    def of(cls, count: int, **given: ArrayLike) -> "ChannelLimits":
        rows = np.zeros((len(cls._fields), -(-count // LANES) * LANES), np.float32)
        usual: dict[str, ArrayLike] = {"live": 1, "least_gain": 1, "most_gain": 1, "flat": 0.25}
        for name, values in (usual | given).items():
            rows[cls._fields.index(name), :count] = values
        return cls(*rows)

    @method
    def fit(self, sums: Moments, first: int) -> tuple[Vector, Vector]:
        """Gain is the ratio of deviations, and bias the gap in means that is left (Darabi et al. 2012)."""
        share = np.float32(1) / np.float32(sums.pixels)
        mean, gap = sums.source * share, sums.gap * share
        variance, flat = sums.source_squared * share - mean * mean, load(self.flat, first) + 1e-30
        wanted = variance + (sums.product * share - mean * gap) * 2 + (sums.gap_squared * share - gap * gap)
        gain = sqrt((maximum(wanted, 0) + flat) / (maximum(variance, 0) + flat))
        gain = minimum(maximum(gain, load(self.least_gain, first)), load(self.most_gain, first))
        zero, limit = load(self.zero, first), load(self.bias, first)
        bias = minimum(maximum(gap - (gain - 1) * (mean - zero), 0 - limit), limit)
        return gain, bias - (gain - 1) * zero

    @method
    def residual(self, sums: Moments, first: int) -> float:
        """The sum of (gap − (gain − 1)·source − bias)², over eight channels from the first."""
        gain, bias = self.fit(sums, first)
        more = gain - 1
        left = sums.gap_squared + more * (more * sums.source_squared - sums.product * 2)
        left += bias * (bias * sums.pixels + (more * sums.source - sums.gap) * 2)
        return sum_lanes(maximum(left, 0) * load(self.live, first))
