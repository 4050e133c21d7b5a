"""Estimate an image's noise at each DCT frequency, from its flattest blocks (after Ponomarenko et al. 2007)."""

from dataclasses import dataclass

import numpy as np

from pmedit.core.image import Array
from pmedit.core.tuning import Tuning
from pmedit.engine.denoising.bm3d import BLOCK_SIZE, dct_matrix

_FREQUENCIES = np.hypot(*np.indices((BLOCK_SIZE, BLOCK_SIZE)))
_BANDS = _FREQUENCIES.round().clip(2, 7)
_CHECKERBOARD = np.indices((BLOCK_SIZE, BLOCK_SIZE)).sum(axis=0) % 2 == 0
_MEASURED = _FREQUENCIES >= 2  # lower frequencies are gradients, which even a flat area has
_HIGH_BANDS = _BANDS >= 5


@dataclass(frozen=True)
class NoiseTuning(Tuning):
    max_blocks: int = 40_000
    min_blocks: int = 24
    flattest_fraction: float = 0.02  # of the blocks; only these are measured
    max_clipped_fraction: float = 0.02  # a block with more pixels at black or white has lost some of its noise
    # Camera noise is stronger at low frequencies, but so is texture, which must not be mistaken for noise.
    # Both limits are multiples of the power in the high bands.
    min_band_ratio: float = 2.0  # up to this ratio, a band's extra power is ignored
    max_band_ratio: float = 4.0


def sample_blocks(pixels: Array) -> Array:
    """Sample (n, C, 8, 8) blocks evenly from (T, H, W, C) pixels."""
    blocks = np.lib.stride_tricks.sliding_window_view(pixels, (BLOCK_SIZE, BLOCK_SIZE), axis=(1, 2))
    step = int((blocks[..., 0, 0, 0].size / NoiseTuning.current().max_blocks) ** 0.5) + 1
    step |= 1  # an odd step does not line up with JPEG's blocks
    return blocks[:, ::step, ::step].reshape(-1, *blocks.shape[3:])


def noise_variances(blocks: Array, color_transform: Array) -> Array:
    """The (C, 8, 8) noise variance of each DCT coefficient in each transformed channel. White must be 255."""
    tuning = NoiseTuning.current()
    clipped = ((blocks <= 0) | (blocks == 255)).mean(axis=(1, 2, 3))
    # Black bars, captions and overexposed skies have no noise, so they say nothing about the rest of the image.
    usable = (clipped <= tuning.max_clipped_fraction) & np.ptp(blocks, axis=(2, 3)).any(axis=1)
    if np.count_nonzero(usable) < min(tuning.min_blocks, len(blocks)):
        usable = clipped <= np.median(clipped)
    channels, dct = np.einsum("mc,ncyx->mnyx", color_transform, blocks[usable]), dct_matrix(BLOCK_SIZE)
    return np.array([_noise_spectrum((dct @ channel @ dct.T) ** 2, tuning) for channel in channels])


def _noise_spectrum(powers: Array, tuning: NoiseTuning) -> Array:
    """The noise variances of one channel, from the squared DCT coefficients of its blocks."""
    powers[:, 0, 0] = 0
    variances = np.zeros((BLOCK_SIZE, BLOCK_SIZE), np.float32)
    count = max(int(tuning.flattest_fraction * len(powers)), tuning.min_blocks)
    # Half of the coefficients choose the blocks and the other half are measured, so the choice adds no bias.
    for half in (_CHECKERBOARD, ~_CHECKERBOARD):
        flattest = np.argsort(powers[:, half].sum(axis=1))[:count]
        variances[~half] = powers[flattest].mean(axis=0)[~half]
    high_power = variances[_HIGH_BANDS].mean()
    for band in np.unique(_BANDS):
        in_band = band == _BANDS
        power = variances[in_band & _MEASURED].mean()
        without_texture = max(power - (tuning.min_band_ratio - 1) * high_power, min(power, high_power))
        variances[in_band] = min(without_texture, tuning.max_band_ratio * high_power)
    return variances
