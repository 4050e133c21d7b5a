"""Homographies: 3×3 matrices that map the pixels of one image to those of another. Points are (x, y)."""

import numpy as np

from pmedit.core.image import Array


def translation_matrix(x: float, y: float) -> Array:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def project(matrix: Array, points: Array) -> Array:
    """Map (n, 2) points through one homography, or through each in an (m, 3, 3) stack."""
    mapped = np.column_stack([points, np.ones(len(points))]) @ matrix.swapaxes(-1, -2)
    return mapped[..., :2] / np.where(np.abs(mapped[..., 2:]) > 1e-9, mapped[..., 2:], 1e-9)


def jacobians(matrix: Array, points: Array) -> Array:
    """The (n, 2, 2) local linear approximations of a homography at (n, 2) points."""
    depth = points @ matrix[2, :2] + matrix[2, 2]
    return (matrix[:2, :2] - project(matrix, points)[:, :, None] * matrix[2, :2]) / depth[:, None, None]


def upscale_matrix(ratio: float, left: int = 0, top: int = 0) -> Array:
    """The map to full-size coordinates from a crop at (`left`, `top`) that was then downscaled by `ratio`."""
    return np.array([[ratio, 0, left + (ratio - 1) / 2], [0, ratio, top + (ratio - 1) / 2], [0, 0, 1]])
