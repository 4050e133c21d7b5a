"""Operations on the (H, W, 3) luma and chroma planes in which stamps are measured. JPEG uses the same planes."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.image import Array, is_cmyk, white_level

TO_YCBCR = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32).T
TO_RGB = np.linalg.inv(TO_YCBCR)
PLANE_WEIGHTS = np.array([1, 0.5, 0.5], np.float32)  # chroma counts less, since it is often blurred
NOISE_FLOOR = 3.0  # a variance, so that no image gets all of the weight


def colors_of(image: Array) -> Array:
    """The stored gray or RGB values, in which a stamp was blended, as (H, W, 1 or 3). CMYK is converted."""
    return np.asarray(split_alpha(as_srgb(image) if is_cmyk(image) else image)[0])


def to_planes(colors: Array) -> Array:
    """Convert gray or RGB values of any depth to float planes in 8-bit levels. Chroma is 0 for gray."""
    values = colors.astype(np.float32) * np.float32(255 / white_level(colors.dtype))
    if colors.dtype.kind == "f":
        values = np.nan_to_num(values, posinf=255, neginf=0).clip(-1e6, 1e6)
    return np.broadcast_to(values, (*values.shape[:-1], 3)) @ TO_YCBCR


def gradients(planes: Array) -> Array:
    """The (2, H, W, C) differences to the next pixel down and to the right. They are 0 at the far border."""
    result = np.zeros((2, *planes.shape), np.float32)
    np.subtract(planes[1:], planes[:-1], out=result[0, :-1])
    np.subtract(planes[:, 1:], planes[:, :-1], out=result[1, :, :-1])
    return result


def midpoints(values: Array) -> Array:
    """The mean of the two pixels that each of `gradients` compares."""
    return values + gradients(values) / 2


def dot(first: Array, second: Array) -> Array:
    """The sum of products over the last axis."""
    return np.einsum("...c,...c->...", first, second)


def weighted_mean(images: Array, weights: Array) -> Array:
    """The mean over the first axis. The weights have no axis for the channels."""
    return np.einsum("n...c,n...->...c", images, weights) / weights.sum(axis=0)[..., None]


def blur(values: Array, sigma: float) -> Array:
    """Blur the first two axes."""
    return ndimage.gaussian_filter(values, sigma, axes=(0, 1), truncate=3)


def wide_blur(values: Array, sigma: float) -> Array:
    """Nearly `blur`, in a time that does not depend on `sigma`."""
    for _ in range(3):
        values = ndimage.uniform_filter(values, round(2 * sigma) | 1, axes=(0, 1))
    return values


def integrate(slopes: Array, weights: Array, zone: Array, pull: Array | float = 0.0) -> Array:
    """Solve a weighted Poisson equation: find the (H, W, C) values, 0 outside `zone`, with these gradients.

    `weights` is (2, H, W). `pull` is the weight with which each value is drawn toward 0.
    """
    number = np.full(zone.shape, -1)
    number[zone] = np.arange(count := np.count_nonzero(zone))
    start, end = np.stack([number, number]), np.full((2, *zone.shape), -1)
    end[0, :-1], end[1, :, :-1] = number[1:], number[:, 1:]
    start[0, -1] = start[1, :, -1] = -1
    used = (start >= 0) | (end >= 0)

    def picking(numbers: Array) -> sparse.csr_array:
        rows = np.flatnonzero(numbers >= 0)
        return sparse.csr_array((np.ones(len(rows)), (rows, numbers[rows])), (len(numbers), count))

    difference = picking(end[used]) - picking(start[used])
    weighted = difference.T @ sparse.diags_array(weights[used].astype(float))
    system = weighted @ difference + sparse.diags_array(np.broadcast_to(pull, zone.shape)[zone] + 1e-9)
    solver = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    values = np.zeros(slopes.shape[1:], np.float32)
    values[zone] = solver.solve(weighted @ slopes[used])
    return values
