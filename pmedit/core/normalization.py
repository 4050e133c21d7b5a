"""Bring floats of any magnitude near the range 0 to 1, for which every method is tuned and where squares are safe."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pmedit.core.image import Array, as_3d

SAMPLES = 40_000  # the range is measured on about this many pixels of each image
# Floats within these limits are a picture whose black is 0 and whose white is 1, and are left as they are.
MIN_BLACK, MAX_BLACK, MAX_WHITE, MIN_CONTRAST = -0.25, 1, 8, 1 / 64
MAX_OUTLIER = 1e6  # normalized values are clipped to this magnitude


class Normalization(NamedTuple):
    """Maps `center - radius` to 0 and `center + radius` to 1. Unlike a span, a radius cannot overflow."""

    center: float = 0.5
    radius: float = 0.5

    @classmethod
    def of(cls, images: Sequence[Array], ignored: Sequence[Array | None]) -> "Normalization":
        """One normalization for all these images. Each has a mask of pixels to ignore; the rest must be finite."""
        pairs = [(as_3d(image), mask) for image, mask in zip(images, ignored, strict=True)]
        for is_sampled, percentiles in ((True, (0.1, 99.9)), (False, (0, 100))):  # a sparse image needs the second
            values = np.concatenate([_values(pixels, mask, is_sampled) for pixels, mask in pairs])
            low, high = map(float, np.percentile(values, percentiles, method="nearest") if values.size else (0, 0))
            if low < high:
                break
        if MIN_BLACK <= low <= MAX_BLACK and high <= MAX_WHITE and not 0 < high - low < MIN_CONTRAST:
            return cls()
        return cls(low / 2 + high / 2, high / 2 - low / 2 or abs(high))

    @property
    def is_identity(self) -> bool:
        return self == Normalization()

    def rounded(self) -> "Normalization":
        """A similar normalization by a power of two, under which whole numbers stay exact."""
        radius = math.ldexp(0.5, math.frexp(self.radius)[1])
        return Normalization(self.center - math.fmod(self.center, radius / 4), radius)

    def apply(self, values: Array) -> Array:
        """Return normalized float32 values, in a new array."""
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.is_identity:
                values = np.subtract(values, self.center, dtype=np.float64) / self.radius / 2 + 0.5
            normalized = np.array(values, np.float32)
        return normalized.clip(-MAX_OUTLIER, MAX_OUTLIER, out=normalized)

    def undo(self, values: Array, dtype: np.dtype[Any]) -> Array:
        """Return values in the original range. They are clipped to what the float type `dtype` can hold."""
        with np.errstate(over="ignore"):
            original = (2 * values.astype(np.float64) - 1) * self.radius + self.center
        return np.asarray(original.clip(np.finfo(dtype).min, np.finfo(dtype).max), dtype)


def _values(pixels: Array, ignored: Array | None, is_sampled: bool) -> Array:
    step = int((pixels[..., 0].size / SAMPLES) ** 0.5) + 1 if is_sampled else 1
    grid = np.s_[..., ::step, ::step]
    sample = pixels[*grid, :]
    return (sample if ignored is None else sample[~ignored[grid]]).ravel()
