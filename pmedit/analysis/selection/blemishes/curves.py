"""Curves in an image. Positions are complex numbers, x + iy."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array


class Curve(NamedTuple):
    """Points about one pixel apart, and the unit normal at each."""

    points: Array
    normals: Array

    @classmethod
    def through(cls, points: Array, smoothing: float = 3.0) -> "Curve":
        """Resample a dense line evenly. `smoothing` applies to the normals only."""
        along = distances_along(points)
        points = np.interp(np.linspace(0, along[-1], max(round(along[-1]), 2) + 1), along, points)
        tangents = ndimage.gaussian_filter1d(np.gradient(points), smoothing, mode="nearest")
        return cls(points, 1j * np.exp(1j * np.angle(tangents)))

    def shifted(self, offsets: Array, smoothing: float = 3.0) -> "Curve":
        return Curve.through(self.points + offsets * self.normals, smoothing)

    def strip(self, rgb: Array, radius: int, spacing: float = 1.0) -> Array:
        """The (3, points, 2 × radius + 1) colors across the curve."""
        across = (spacing * np.arange(-radius, radius + 1)).astype(np.float32)
        at = self.points.astype(np.complex64)[:, None] + across * self.normals.astype(np.complex64)[:, None]
        where = np.array([at.imag, at.real])
        return np.array([ndimage.map_coordinates(rgb[..., c], where, np.float32, 1, "nearest") for c in range(3)])


def distances_along(points: Array) -> Array:
    return np.r_[0, np.cumsum(np.abs(np.diff(points)))]


def local_fit(points: Array, weights: Array, sigma: float) -> Array:
    """Smooth by a weighted parabola around each point, which neither cuts bends nor shortens the ends."""
    span = np.arange(-int(3 * sigma), int(3 * sigma) + 1) / sigma
    kernels = [np.exp(-(span**2) / 2) * (-span) ** power for power in range(5)]
    moments = np.array([ndimage.convolve1d(weights.astype(float), kernel, mode="constant") for kernel in kernels])
    sums = np.array([ndimage.convolve1d(weights * points, kernel, mode="constant") for kernel in kernels[:3]])
    normal = moments.T[:, np.add.outer(range(3), range(3))] + np.diag([0, 1e-9, 1e-9])
    return np.linalg.solve(normal, sums.T[..., None])[:, 0, 0]
