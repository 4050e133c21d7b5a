"""Maps between the pixels of two pictures, as 3×3 matrices. Points are x and y."""

import numpy as np

from pmedit.core.image import Array


def translation_matrix(x: float, y: float) -> Array:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def project(matrix: Array, points: Array) -> Array:
    """(n, 2) points through one homography, or through each of (m, 3, 3)."""
    mapped = np.column_stack([points, np.ones(len(points))]) @ matrix.swapaxes(-1, -2)
    return mapped[..., :2] / np.where(np.abs(mapped[..., 2:]) > 1e-9, mapped[..., 2:], 1e-9)


def jacobians(matrix: Array, points: Array) -> Array:
    """(n, 2, 2): the linear map that a homography comes to at each point."""
    depth = points @ matrix[2, :2] + matrix[2, 2]
    return (matrix[:2, :2] - project(matrix, points)[:, :, None] * matrix[2, :2]) / depth[:, None, None]


def upscale_matrix(ratio: float, left: int = 0, top: int = 0) -> Array:
    """From the pixels of a copy that is so many times smaller, cut out at this corner, to the picture's."""
    return np.array([[ratio, 0, left + (ratio - 1) / 2], [0, ratio, top + (ratio - 1) / 2], [0, 0, 1]])
