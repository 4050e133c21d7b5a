"""How well a hole's surroundings repeat at each offset (after He and Sun 2012).

Along a horizon, or from one window to the next, they repeat well. Those offsets should fill the hole too.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.patches import PixelIndex, distance_to_boundary
from pmedit.engine.runtime import threads

NOISE = 5.0  # a mean squared difference that is as good as none
LEAST_OVERLAP = 0.15  # an offset that lands less of the surroundings on known pixels says little
TINY = 1e-6


class OffsetStatistics(NamedTuple):
    mismatch: Array  # (T, rows, columns) float32, by source frame and offset; 1 is usual
    origin: tuple[int, int]  # the column and row of no offset

    @classmethod
    def of(cls, pixels: Array, known: Array, hole: Array, ring: float) -> "OffsetStatistics":
        """The mean squared difference of each frame from the first, within about `ring` of its hole."""
        _, height, width = known.shape
        weights, outside = np.zeros(hole[:1].shape, np.float32), PixelIndex.from_mask(~hole[:1])
        weights[outside.where] = np.exp(-np.minimum(distance_to_boundary(outside) / np.float32(ring), 20))
        weights *= known[:1]
        values = np.moveaxis(pixels, 3, 0) - np.float32(128)
        planes = np.stack([*values, (values**2).sum(axis=0), np.ones_like(values[0])])
        # Offsets that would need more room than this leave the picture, and do not matter.
        shape = _fast_fft_length(height * 7 // 4), _fast_fft_length(width * 7 // 4)
        spectra = threads.map_items(lambda side: np.fft.rfft2(side, shape), (planes[:, :1] * weights, planes * known))
        near, far = spectra[0].conj(), spectra[1]
        squares = near[-2] * far[-1] + near[-1] * far[-2] - 2 * (near[:-2] * far[:-2]).sum(axis=0)
        sums = np.fft.irfft2([squares, near[-1] * far[-1]], shape).clip(min=0)
        _, y, x = np.nonzero(hole[:1])
        origin = (shape[1] - width) // 2 + int(x.mean()), (shape[0] - height) // 2 + int(y.mean())
        total, overlap = np.roll(sums, origin, (3, 2))
        total += NOISE * overlap
        usual, doubt = (total.sum() + TINY) / (overlap.sum() + TINY), LEAST_OVERLAP * weights.sum() + TINY
        # Doubt fades quickly, or no offset could be found to be perfect.
        doubt = doubt * (doubt / (doubt + overlap)) ** 2
        return cls(((total / usual + doubt) / (overlap + doubt)).astype(np.float32), origin)

    def best(self, count: int, shortest: float) -> Array:
        """Up to (count, 3) x, y and frame: the deepest dips, with a liking for short offsets."""
        middle = self.mismatch[:, 1:-1, 1:-1]
        dips = np.ones(middle.shape, bool)
        for dy, dx in np.ndindex(3, 3):
            dips &= middle <= self.mismatch[:, dy:, dx:][:, : middle.shape[1], : middle.shape[2]]
        t, y, x = np.nonzero(dips)
        offsets = np.column_stack([x + 1 - self.origin[0], y + 1 - self.origin[1], t])
        lengths = np.hypot(offsets[:, 0], offsets[:, 1])
        scores = middle[dips] * (1 + 2 * lengths / max(middle.shape))
        order = np.argsort(scores, kind="stable")
        return offsets[order[((lengths > shortest) | (t > 0))[order]][:count]]


def _fast_fft_length(length: int) -> int:
    """The least length from this one that has only small factors."""
    return min(factor << max(-(-length // factor) - 1, 0).bit_length() for factor in (1, 3, 5, 9, 15))
