"""Look up, spread and measure values on a grid of pixels. Places are complex, x + iy."""

import numpy as np
from scipy import ndimage

from pmedit.core.image import Array


def grid(shape: tuple[int, ...]) -> Array:
    return (np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None]).astype(np.complex64)


def looked_up(values: Array, places: Array) -> Array:
    rows, columns = (np.rint(each).astype(np.intp) for each in (places.imag, places.real))
    return values[rows.clip(0, len(values) - 1), columns.clip(0, values.shape[1] - 1)]


def enlarged(values: Array, ratio: float, shape: tuple[int, ...]) -> Array:
    """On a grid that is finer by this ratio, interpolated linearly."""
    for axis, count in enumerate(shape):
        places = ((np.arange(count, dtype=np.float32) + 0.5) / ratio - 0.5).clip(0, values.shape[axis] - 1)
        low, part = places.astype(np.intp), np.expand_dims(places % 1, 1 - axis)
        values = values.take(low, axis) * (1 - part) + values.take(low + 1, axis, mode="clip") * part
    return values


def points_at(places: Array) -> Array:
    """Places as (n, 2) x and y."""
    return np.c_[places.real, places.imag]


def nearest(known: Array) -> tuple[Array, ...]:
    """An index that gives each pixel the value of the nearest that is known."""
    return tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))


def patch_variances(pixels: Array, size: int) -> Array:
    """(H, W, C) floats' variance in the patch round each pixel, by channel."""
    means, squares = (ndimage.uniform_filter(each, size, axes=(0, 1)) for each in (pixels, pixels**2))
    return squares - means**2
