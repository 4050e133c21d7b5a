"""How far a piece of any shape is from each place in some pictures. The engine's patches are squares."""

import numpy as np
from scipy import fft

from pmedit.core.image import Array


class Spectra:
    """Of (T, H, W, C) pixels, to be searched by FFT in floats of this type."""

    def __init__(self, pixels: Array, dtype: type = np.float32) -> None:
        self.middle: Array = pixels.mean(axis=(0, 1, 2)).astype(dtype)
        self.padded = [fft.next_fast_len(side, real=True) for side in pixels.shape[1:3]]
        planes = np.moveaxis(pixels - self.middle, 3, 1)
        self.planes = fft.rfft2(np.hstack([(planes**2).sum(axis=1, keepdims=True), planes]), self.padded)

    def distances(self, block: Array, held: Array, grid: tuple[int, ...]) -> Array:
        """From the held pixels of an (H, W, C) block to each place of a grid: |a|² − 2a·b + |b|²."""
        block = (block - self.middle) * held[..., None]
        planes = np.concatenate([held[None], -2 * np.moveaxis(block, 2, 0)])
        kernels = fft.fft(fft.rfft(planes, self.padded[1]), self.padded[0], axis=1).conj()
        sums = fft.irfft2((self.planes * kernels).sum(axis=1), self.padded)[:, : grid[1], : grid[2]]
        return np.maximum(sums + (block**2).sum(), 0)
