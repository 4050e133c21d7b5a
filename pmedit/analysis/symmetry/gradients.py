"""Measure how similar two parts of an image are, by correlating their gradients.

A straight edge matches itself wherever it slides, and a flat area matches any other. So correlation is also
measured along one direction, where only detail that varies in that direction counts.

Gradients and positions are complex numbers, x + iy.
"""

import numpy as np
from scipy import ndimage

from pmedit.analysis.symmetry.tuning import SymmetryTuning
from pmedit.core.image import Array


def to_gray(colors: Array) -> Array:
    # These weights are close to lightness. They are not luma, so that shapes that differ only in hue remain visible.
    return colors @ np.array([0.35, 0.5, 0.15], np.float32)


def _structure_tensor(a: Array, b: Array) -> list[Array]:
    """Local means of the products of two gradients' components: xx, xy and yy of a 2×2 matrix at each pixel."""
    return list(map(local_mean, (a.real * b.real, (a.real * b.imag + a.imag * b.real) / 2, a.imag * b.imag)))


def cornerness(gradients: Array) -> Array:
    """A weight for each pixel: high at corners, low on straight edges, and 0 in flat areas."""
    xx, xy, yy = _structure_tensor(gradients, gradients)
    min_eigenvalue = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return min_eigenvalue + SymmetryTuning.current().edge_weight * (xx + yy)


def local_mean(values: Array) -> Array:
    window = SymmetryTuning.current().window
    return ndimage.uniform_filter(ndimage.uniform_filter(values, window), window)


def normalized_gradients(colors: Array) -> Array:
    """Gradients that have about the same strength wherever there is detail, so that no edge dominates."""
    tuning, gray = SymmetryTuning.current(), to_gray(colors)
    fine, coarse = (ndimage.gaussian_filter(gray, blur, mode="nearest") for blur in tuning.detail_blurs)
    dy, dx = np.gradient(fine - coarse)
    gradients = (dx + 1j * dy).astype(np.complex64)
    energy = np.maximum(local_mean(np.abs(gradients) ** 2), 0)
    return gradients * np.sqrt(energy) / (energy + tuning.noise_gradient**2)


def local_correlation(a: Array, b: Array, direction: complex | None = None) -> tuple[Array, Array]:
    """Correlate two gradient images around each pixel: overall, and along `direction` (default: the worst one)."""
    energy = local_mean(np.abs(a) ** 2 + np.abs(b) ** 2) / 2
    floor = SymmetryTuning.current().aliasing_energy * np.maximum(energy, 1)
    if direction is not None:
        u, v = ((gradients * (direction.conjugate() / abs(direction))).real for gradients in (a, b))
        overall = local_mean((a * b.conj()).real) / (energy + floor)
        return overall, local_mean(u * v) / (local_mean(u * u + v * v) / 2 + floor)
    cross_xx, cross_xy, cross_yy = _structure_tensor(a, b)
    xx, xy, yy = np.add(_structure_tensor(a, a), _structure_tensor(b, b)) / 2
    xx, yy = xx + floor, yy + floor
    # The worst correlation is the smaller root λ of det(cross − λ·mean) = 0, where `mean` is (xx, xy, yy).
    quadratic, linear = xx * yy - xy * xy, (cross_xx * yy + cross_yy * xx) / 2 - cross_xy * xy
    root = np.sqrt(np.maximum(linear**2 - quadratic * (cross_xx * cross_yy - cross_xy**2), 0))
    return (cross_xx + cross_yy) / (energy + floor), (linear - root) / quadratic
