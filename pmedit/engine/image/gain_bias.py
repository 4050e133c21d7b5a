"""Gain and bias: fit each channel of a match to the target patch, and compute the distance that remains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pmedit.core.image import Array
from pmedit.engine.runtime.jit import helper, method
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, sqrt, sum_lanes


class Moments(NamedTuple):
    """Sums over the pixels of a pair of patches, for each channel. `diff` is the target minus the source."""

    pixels: int  # the number of pixels in the sums
    source: Vector
    source_squared: Vector
    diff: Vector
    diff_squared: Vector
    product: Vector  # source × diff


@helper
def zero_moments() -> Moments:
    return Moments(0, splat(0), splat(0), splat(0), splat(0), splat(0))


@helper
def add_pixel(sums: Moments, target: Vector, source: Vector) -> Moments:
    diff = target - source
    return Moments(
        sums.pixels + 1,
        sums.source + source,
        sums.source_squared + source * source,
        sums.diff + diff,
        sums.diff_squared + diff * diff,
        sums.product + source * diff,
    )


class ChannelLimits(NamedTuple):
    """How each channel of a match may be adjusted. Each array is float32, padded with zeros to whole vectors."""

    valid: Array  # 1 for a real channel, and 0 for padding
    min_gain: Array
    max_gain: Array
    max_bias: Array  # the largest amount that may be added or subtracted
    zero: Array  # the stored value that represents zero, which a gain does not change
    variance_floor: Array  # added to both variances, so that a nearly flat patch gets a gain near 1
    # These mark pairs of channels that must be rotated with the patch. Each pair starts at an even index.
    gradient_x: Array  # 1 for a horizontal gradient
    gradient_y: Array  # 1 for the vertical gradient that follows it
    texture: Array  # 1 for both texture features, which are the mean absolute gradients in x and y

    @classmethod
    def of(cls, count: int, **given: ArrayLike) -> "ChannelLimits":
        """Return limits for `count` channels. Each keyword sets a field, to one number or to one per channel."""
        rows = np.zeros((len(cls._fields), -(-count // LANES) * LANES), np.float32)
        defaults: dict[str, ArrayLike] = {"valid": 1, "min_gain": 1, "max_gain": 1, "variance_floor": 0.25}
        for name, values in (defaults | given).items():
            rows[cls._fields.index(name), :count] = values
        return cls(*rows)

    @method
    def fit(self, sums: Moments, first: int) -> tuple[Vector, Vector]:
        """Return the gain and bias, within the limits, for the eight channels from `first` (Darabi et al. 2012).

        The gain is the ratio of the standard deviations, and the bias is the difference in means that remains.
        """
        inv_n = np.float32(1) / np.float32(sums.pixels)
        mean, diff = sums.source * inv_n, sums.diff * inv_n
        source_var = sums.source_squared * inv_n - mean * mean
        floor = load(self.variance_floor, first) + 1e-30
        target_var = source_var + (sums.product * inv_n - mean * diff) * 2 + (sums.diff_squared * inv_n - diff * diff)
        gain = sqrt((maximum(target_var, 0) + floor) / (maximum(source_var, 0) + floor))
        gain = minimum(maximum(gain, load(self.min_gain, first)), load(self.max_gain, first))
        zero, limit = load(self.zero, first), load(self.max_bias, first)
        bias = minimum(maximum(diff - (gain - 1) * (mean - zero), 0 - limit), limit)
        return gain, bias - (gain - 1) * zero

    @method
    def residual(self, sums: Moments, first: int) -> float:
        """Return the sum of (target − gain·source − bias)² over the pixels and the eight channels from `first`."""
        gain, bias = self.fit(sums, first)
        excess = gain - 1  # the error at each pixel is diff − excess·source − bias
        error = sums.diff_squared + excess * (excess * sums.source_squared - sums.product * 2)
        error += bias * (bias * sums.pixels + (excess * sums.source - sums.diff) * 2)
        return sum_lanes(maximum(error, 0) * load(self.valid, first))
