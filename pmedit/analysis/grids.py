"""Helpers for per-pixel arrays. Positions are complex numbers, x + iy. Points are (n, 2) arrays of x and y."""

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array
from pmedit.core.regions import Box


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


def sample_bilinear(values: Array, positions: Array) -> Array:
    """Interpolate (H, W) values. The result is 0 outside the image."""
    height, width = values.shape
    x, y = positions.real.astype(np.float32), positions.imag.astype(np.float32)
    left, top = np.floor(x).clip(0, width - 2), np.floor(y).clip(0, height - 2)
    x, y = x - left, y - top
    flat, index = values.ravel(), top.astype(np.intp) * width + left.astype(np.intp)
    upper, lower = (flat.take(row) * (1 - x) + flat.take(row + 1) * x for row in (index, index + width))
    return (upper * (1 - y) + lower * y) * ((np.abs(x - 0.5) < 1) & (np.abs(y - 0.5) < 1))


def best_component(mask: Array, weights: Array) -> Array:
    """The connected component of a mask that has the largest sum of weights. It is empty if every sum is 0."""
    components = ndimage.label(mask)[0]
    return mask & (components == np.bincount(components.ravel(), (weights * mask).ravel()).argmax())


def highest_peaks(votes: Array, count: int) -> Array:
    """The rows and columns of the highest local maxima that are above 0."""
    peaks = np.argwhere((votes == ndimage.maximum_filter(votes, 5)) & (votes > 0))
    return peaks[np.argsort(-votes[tuple(peaks.T)], kind="stable")[:count]]


def origin_of(box: Box) -> tuple[int, int]:
    """The x and y of a box's top left corner."""
    return box[1].start, box[0].start


def points_of(mask: Array, box: Box) -> Array:
    """The x and y in the image of the true pixels of a mask that covers `box`."""
    return np.argwhere(mask)[:, ::-1] + origin_of(box)


def box_around(points: Array, margin: int, shape: tuple[int, ...]) -> Box:
    """The bounding box of (n, 2) points with a margin, clipped to an image of this shape."""
    corners = np.clip([points.min(axis=0) - margin, points.max(axis=0) + margin], 0, np.subtract(shape[::-1], 1))
    (left, top), (right, bottom) = corners.astype(int).tolist()
    return slice(top, bottom + 1), slice(left, right + 1)
