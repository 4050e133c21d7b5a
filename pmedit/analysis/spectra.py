"""Masked template matching by FFT. The engine cannot do this, because its patches are always squares."""

import numpy as np
from scipy import fft

from pmedit.core.image import Array


class Spectra:
    """The Fourier transforms of (T, H, W, C) images, in floats of `dtype`, ready to be searched for templates."""

    def __init__(self, pixels: Array, dtype: type = np.float32) -> None:
        self.mean: Array = pixels.mean(axis=(0, 1, 2)).astype(dtype)
        self.fft_shape = [fft.next_fast_len(side, real=True) for side in pixels.shape[1:3]]
        planes = np.moveaxis(pixels - self.mean, 3, 1)
        self.planes = fft.rfft2(np.hstack([(planes**2).sum(axis=1, keepdims=True), planes]), self.fft_shape)

    def distances(self, template: Array, mask: Array, grid: tuple[int, ...]) -> Array:
        """The sum of squared differences over the masked pixels of an (H, W, C) template, as |a|² − 2a·b + |b|².

        The result has the (T, rows, columns) shape `grid`, and is indexed by the template's top left corner.
        """
        template = (template - self.mean) * mask[..., None]
        planes = np.concatenate([mask[None], -2 * np.moveaxis(template, 2, 0)])
        kernels = fft.fft(fft.rfft(planes, self.fft_shape[1]), self.fft_shape[0], axis=1).conj()
        sums = fft.irfft2((self.planes * kernels).sum(axis=1), self.fft_shape)[:, : grid[1], : grid[2]]
        return np.maximum(sums + (template**2).sum(), 0)
