"""Measure how similar two parts of an image are, by correlating their gradients.

A straight edge matches itself wherever it slides, and a flat area matches any other. So correlation is also
measured along one direction, where only detail that varies in that direction counts.

Gradients and positions are complex numbers, x + iy.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.symmetry.tuning import SymmetryTuning
from pmedit.core.image import Array

# These are close to lightness. They are not luma, so that shapes that differ only in hue remain visible.
GRAY_WEIGHTS = np.array([0.35, 0.5, 0.15], np.float32)


class StructureTensor(NamedTuple):
    """Local means of the products of two gradients' components: a symmetric 2×2 matrix at each pixel."""

    xx: Array
    xy: Array
    yy: Array

    @classmethod
    def of(cls, a: Array, b: Array) -> "StructureTensor":
        return cls(*map(local_mean, (a.real * b.real, (a.real * b.imag + a.imag * b.real) / 2, a.imag * b.imag)))

    @property
    def trace(self) -> Array:
        return self.xx + self.yy

    @property
    def min_eigenvalue(self) -> Array:
        return self.trace / 2 - np.hypot((self.xx - self.yy) / 2, self.xy)


def local_mean(values: Array) -> Array:
    window = SymmetryTuning.current().window
    return ndimage.uniform_filter(ndimage.uniform_filter(values, window), window)


def normalized_gradients(colors: Array) -> Array:
    """Gradients that have about the same strength wherever there is detail, so that no edge dominates."""
    tuning, gray = SymmetryTuning.current(), colors @ GRAY_WEIGHTS
    fine, coarse = (ndimage.gaussian_filter(gray, blur, mode="nearest") for blur in tuning.detail_blurs)
    dy, dx = np.gradient(fine - coarse)
    gradients = (dx + 1j * dy).astype(np.complex64)
    energy = np.maximum(local_mean(np.abs(gradients) ** 2), 0)
    return gradients * np.sqrt(energy) / (energy + tuning.noise_gradient**2)


def sample_bilinear(values: Array, positions: Array) -> Array:
    """Interpolate (H, W) values. The result is 0 outside the image."""
    height, width = values.shape
    x, y = positions.real.astype(np.float32), positions.imag.astype(np.float32)
    left, top = np.floor(x).clip(0, width - 2), np.floor(y).clip(0, height - 2)
    x, y = x - left, y - top
    flat, index = values.ravel(), top.astype(np.intp) * width + left.astype(np.intp)
    upper, lower = (flat.take(row) * (1 - x) + flat.take(row + 1) * x for row in (index, index + width))
    return (upper * (1 - y) + lower * y) * ((np.abs(x - 0.5) < 1) & (np.abs(y - 0.5) < 1))


def local_correlation(a: Array, b: Array, direction: complex | None = None) -> tuple[Array, Array]:
    """Correlate two gradient images around each pixel: overall, and along `direction` (default: the worst one)."""
    energy = local_mean(np.abs(a) ** 2 + np.abs(b) ** 2) / 2
    floor = SymmetryTuning.current().aliasing_energy * np.maximum(energy, 1)
    if direction is not None:
        u, v = ((gradients * (direction.conjugate() / abs(direction))).real for gradients in (a, b))
        overall = local_mean((a * b.conj()).real) / (energy + floor)
        return overall, local_mean(u * v) / (local_mean(u * u + v * v) / 2 + floor)
    cross, first, second = StructureTensor.of(a, b), StructureTensor.of(a, a), StructureTensor.of(b, b)
    xx, xy, yy = ((one + other) / 2 for one, other in zip(first, second, strict=True))
    xx, yy = xx + floor, yy + floor
    # The worst correlation is the smaller root λ of det(cross − λ·mean) = 0, where `mean` is (xx, xy, yy).
    quadratic, linear = xx * yy - xy * xy, (cross.xx * yy + cross.yy * xx) / 2 - cross.xy * xy
    root = np.sqrt(np.maximum(linear**2 - quadratic * (cross.xx * cross.yy - cross.xy**2), 0))
    return cross.trace / (energy + floor), (linear - root) / quadratic


def best_component(mask: Array, weights: Array) -> Array:
    """The connected component of a mask that has the largest sum of weights. It is empty if every sum is 0."""
    components = ndimage.label(mask)[0]
    return mask & (components == np.bincount(components.ravel(), (weights * mask).ravel()).argmax())


def highest_peaks(votes: Array, count: int) -> Array:
    """The rows and columns of the highest local maxima that are above 0."""
    peaks = np.argwhere((votes == ndimage.maximum_filter(votes, 5)) & (votes > 0))
    return peaks[np.argsort(-votes[tuple(peaks.T)], kind="stable")[:count]]
