"""Resampling of whole pictures, for `zoom` and `rotate`."""

from collections.abc import Callable

import numpy as np

from pmedit.core.color import split_alpha
from pmedit.core.homographies import project, translation_matrix
from pmedit.core.image import Array, as_3d, transparent_pixels, with_format_of
from pmedit.core.missing import missing_pixels, pad_over, union
from pmedit.edits.common.masked_image import MaskedImage


def resampled(image: Array, interpolate: Callable[[MaskedImage], MaskedImage]) -> Array:
    """Interpolate an image, without letting the colors of transparent or missing pixels bleed into their neighbors."""
    alpha = split_alpha(image)[1]
    padded = as_3d(pad_over(image, union(missing_pixels(image), transparent_pixels(image))))
    padded = padded if alpha is None else np.dstack([padded[..., :-1], np.nan_to_num(alpha)])
    pixels = interpolate(MaskedImage(padded, np.zeros(image.shape[:2], bool))).pixels
    if alpha is not None and pixels.dtype.kind == "f":  # the filter overshoots at an edge
        pixels[..., -1] = pixels[..., -1].clip(padded[..., -1].min(), padded[..., -1].max())
    return with_format_of(pixels, image)


def rotation_matrix(shape: tuple[int, ...], degrees: float) -> Array:
    """The homography that turns an image counterclockwise about its center."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, y = (shape[1] - 1) / 2, (shape[0] - 1) / 2
    return translation_matrix(x, y) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ translation_matrix(-x, -y)


def rotated_points(points: Array, shape: tuple[int, ...], degrees: float) -> Array:
    return project(rotation_matrix(shape, degrees), np.reshape(points, (-1, 2)))


def rotated(image: Array, degrees: float) -> Array:
    """Turn an image on a canvas of its own size. The corners hold a mirror image, and missing pixels are padded."""
    return resampled(image, lambda masked: masked.sample(_positions(image.shape, degrees)))


def rotated_values(values: Array, degrees: float, corners: float = 0) -> Array:
    """Turn a mask or a label map, without mixing its values."""
    rows, columns = np.rint(_positions(values.shape, degrees)).astype(np.int32)
    outside = (rows < 0) | (columns < 0) | (rows >= values.shape[0]) | (columns >= values.shape[1])
    result = np.asarray(values)[rows.clip(0, values.shape[0] - 1), columns.clip(0, values.shape[1] - 1)]
    result[outside] = corners
    return result


def _positions(shape: tuple[int, ...], degrees: float) -> Array:
    """The (2, H, W) row and column that each pixel of the result comes from."""
    y, x = (np.arange(side, dtype=np.float32) for side in shape[:2])
    rows = rotation_matrix(shape, -degrees)[1::-1].astype(np.float32)
    return np.array([a * x + (b * y + c)[:, None] for a, b, c in rows])
