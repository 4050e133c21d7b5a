"""Offset statistics (after He and Sun 2012): how well the surroundings of a hole match the image at each offset.

They match well at offsets along a horizon, or from one window of a building to the next. Such offsets are likely to
fill the hole well too.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.patches import PixelIndex, distance_to_boundary
from pmedit.engine.runtime import threads

NOISE_FLOOR = 5.0  # added to every mean squared difference, so that smaller differences hardly matter
MIN_OVERLAP = 0.15  # an offset is unreliable if it moves less than this fraction of the ring onto known pixels
EPSILON = 1e-6


class OffsetStatistics(NamedTuple):
    mismatch: Array  # (T, rows, columns) float32, by source frame and offset, scaled so that 1 is average
    origin: tuple[int, int]  # the column and row of the zero offset

    @classmethod
    def of(cls, pixels: Array, known: Array, hole: Array, ring: float) -> "OffsetStatistics":
        """Compare the surroundings of the first frame's hole with every frame, at every offset.

        The mismatch is a mean squared difference, with weights that fall off over about `ring` pixels from the hole.
        """
        _, height, width = known.shape
        weights, outside = np.zeros(hole[:1].shape, np.float32), PixelIndex.from_mask(~hole[:1])
        weights[outside.where] = np.exp(-np.minimum(distance_to_boundary(outside) / np.float32(ring), 20))
        weights *= known[:1]
        values = np.moveaxis(pixels, 3, 0) - np.float32(128)
        planes = np.stack([*values, (values**2).sum(axis=0), np.ones_like(values[0])])
        # Offsets that need more padding than this move the surroundings out of the image, so they do not matter.
        shape = _fast_fft_length(height * 7 // 4), _fast_fft_length(width * 7 // 4)
        spectra = threads.map_items(lambda stack: np.fft.rfft2(stack, shape), (planes[:, :1] * weights, planes * known))
        target, source = spectra[0].conj(), spectra[1]
        # Expand (a − b)² as a² + b² − 2ab, so that each term is a cross-correlation, which the FFT computes.
        squares = target[-2] * source[-1] + target[-1] * source[-2] - 2 * (target[:-2] * source[:-2]).sum(axis=0)
        sums = np.fft.irfft2([squares, target[-1] * source[-1]], shape).clip(min=0)
        _, y, x = np.nonzero(hole[:1])
        origin = (shape[1] - width) // 2 + int(x.mean()), (shape[0] - height) // 2 + int(y.mean())
        total, overlap = np.roll(sums, origin, (3, 2))
        total += NOISE_FLOOR * overlap
        average = (total.sum() + EPSILON) / (overlap.sum() + EPSILON)
        prior = MIN_OVERLAP * weights.sum() + EPSILON
        # The prior pulls offsets with little overlap toward the average. Its weight must fall quickly as the overlap
        # grows, or no offset could score as a perfect match.
        prior = prior * (prior / (prior + overlap)) ** 2
        return cls(((total / average + prior) / (overlap + prior)).astype(np.float32), origin)

    def best(self, count: int, min_length: float) -> Array:
        """Return up to `count` offsets (x, y, frame) at the lowest local minima of the mismatch, favoring short ones.

        Offsets within the first frame must be longer than `min_length`.
        """
        interior = self.mismatch[:, 1:-1, 1:-1]
        minima = np.ones(interior.shape, bool)
        for dy, dx in np.ndindex(3, 3):
            minima &= interior <= self.mismatch[:, dy:, dx:][:, : interior.shape[1], : interior.shape[2]]
        t, y, x = np.nonzero(minima)
        offsets = np.column_stack([x + 1 - self.origin[0], y + 1 - self.origin[1], t])
        lengths = np.hypot(offsets[:, 0], offsets[:, 1])
        scores = interior[minima] * (1 + 2 * lengths / max(interior.shape))
        order = np.argsort(scores, kind="stable")
        return offsets[order[((lengths > min_length) | (t > 0))[order]][:count]]


def _fast_fft_length(length: int) -> int:
    """Return the smallest length, at least `length`, that is a power of two times 1, 3, 5, 9 or 15."""
    return min(factor << max(-(-length // factor) - 1, 0).bit_length() for factor in (1, 3, 5, 9, 15))
