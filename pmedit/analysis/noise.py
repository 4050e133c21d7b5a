"""How noisy a picture is, by frequency, from its flattest blocks (after Ponomarenko et al. 2007)."""

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.denoising.bm3d import SIDE, dct_matrix

MOST_BLOCKS, LEAST_BLOCKS, FLATTEST = 40_000, 24, 0.02
CLIPPED = 0.02  # a block with this share of its pixels at black or white has lost some of its noise
# A camera's noise is stronger at low frequencies, but so is a texture, which must not be taken for it.
LEAST_TILT, MOST_TILT = 2.0, 4.0

_BANDS = np.hypot(*np.indices((SIDE, SIDE))).round().clip(2, 7)
_HALF = np.indices((SIDE, SIDE)).sum(axis=0) % 2 == 0
_WAVES = np.hypot(*np.indices((SIDE, SIDE))) >= 2  # the rest are slopes, which even a flat part has
_FINE = _BANDS >= 5


def blocks_of(pixels: Array) -> Array:
    """(n, C, SIDE, SIDE), evenly from all over (T, H, W, C) pixels."""
    every = np.lib.stride_tricks.sliding_window_view(pixels, (SIDE, SIDE), axis=(1, 2))
    step = int((every[..., 0, 0, 0].size / MOST_BLOCKS) ** 0.5) + 1 | 1  # odd, to be out of step with JPEG
    return every[:, ::step, ::step].reshape(-1, *every.shape[3:])


def variances_in(blocks: Array, mixing: Array) -> Array:
    """(C, SIDE, SIDE): the variance of each coefficient, in each mixed channel. White is 255."""
    clipped = ((blocks <= 0) | (blocks == 255)).mean(axis=(1, 2, 3))
    # Bars, captions and blown skies have no noise, and say nothing of the rest.
    usable = (clipped <= CLIPPED) & np.ptp(blocks, axis=(2, 3)).any(axis=1)
    if np.count_nonzero(usable) < min(LEAST_BLOCKS, len(blocks)):
        usable = clipped <= np.median(clipped)
    mixed = np.einsum("mc,ncyx->mnyx", mixing, blocks[usable])
    return np.array([_spectrum((dct_matrix(SIDE) @ each @ dct_matrix(SIDE).T) ** 2) for each in mixed])


def _spectrum(powers: Array) -> Array:
    """Half of the coefficients choose the blocks and the rest measure them, so chance favors none."""
    powers[:, 0, 0], found = 0, np.zeros((SIDE, SIDE), np.float32)
    count = max(int(FLATTEST * len(powers)), LEAST_BLOCKS)
    for half in (_HALF, ~_HALF):
        found[~half] = powers[np.argsort(powers[:, half].sum(axis=1))[:count]].mean(axis=0)[~half]
    fine = found[_FINE].mean()
    for band in np.unique(_BANDS):
        members = band == _BANDS
        power = found[members & _WAVES].mean()
        found[members] = min(max(power - (LEAST_TILT - 1) * fine, min(power, fine)), MOST_TILT * fine)
    return found
