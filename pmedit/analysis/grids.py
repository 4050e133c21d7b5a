"""Helpers for arrays that hold one value for each pixel. Positions are complex numbers, x + iy."""

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array


def pixel_positions(shape: tuple[int, ...]) -> Array:
    """The position of every pixel of an image with this height and width."""
    return (np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None]).astype(np.complex64)


def sample_nearest(values: Array, positions: Array) -> Array:
    """The value of the pixel nearest to each position. Positions outside the image get the value at its edge."""
    rows, columns = (np.rint(part).astype(np.intp) for part in (positions.imag, positions.real))
    return values[rows.clip(0, len(values) - 1), columns.clip(0, values.shape[1] - 1)]


def interpolate_axis(values: Array, positions: Array, axis: int) -> Array:
    """Linear interpolation between rows (axis -2) or columns (axis -1), at real positions that are not negative."""
    before, fraction = positions.astype(np.intp), np.expand_dims(positions % 1, -1 - axis)
    first, second = (values.take(index, axis, mode="clip") for index in (before, before + 1))
    return first * (1 - fraction) + second * fraction


def upsample(values: Array, ratio: float, shape: tuple[int, ...]) -> Array:
    """Upsample (H, W) values bilinearly, onto a grid of `shape` that is `ratio` times finer."""
    for axis, count in enumerate(shape, -2):
        positions = (np.arange(count, dtype=np.float32) + 0.5) / ratio - 0.5
        values = interpolate_axis(values, positions.clip(0, values.shape[axis] - 1), axis)
    return values


def to_points(positions: Array) -> Array:
    """Convert complex positions to an (n, 2) array of x and y."""
    return np.c_[positions.real, positions.imag]


def nearest_known(known: Array) -> tuple[Array, ...]:
    """A NumPy index that gives each pixel the value of the nearest known pixel."""
    return tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))


def remove_small_components(mask: Array, area: float) -> Array:
    """Keep only the connected components of a mask that have more than `area` pixels."""
    components = ndimage.label(mask)[0]
    return mask & (np.bincount(components.ravel()) > area)[components]


def patch_variances(pixels: Array, size: int) -> Array:
    """The variance of each channel in the patch around each pixel of an (H, W, C) float image."""
    means, squares = (ndimage.uniform_filter(values, size, axes=(0, 1)) for values in (pixels, pixels**2))
    return squares - means**2
