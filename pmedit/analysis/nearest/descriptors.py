"""Per-pixel descriptors: vectors of bytes that are compared by their sum of squared differences.

Each descriptor takes (H, W, 3) sRGB floats with white at 1, and returns (H, W, C) bytes. The scale factors are
fixed, so that the descriptors of different images can be compared. Images are mirrored at their edges.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from pmedit.core.color import rgb2gray
from pmedit.core.image import Array

MIDDLE = 128  # stands for zero in a signed channel

# From linear sRGB to XYZ, divided by the white point.
TO_XYZ = np.array([[0.43395, 0.37621, 0.18984], [0.21267, 0.71516, 0.07217], [0.01776, 0.10948, 0.87276]], np.float32)
LAB_SCALE = 1.17  # the largest factor at which every sRGB color fits in a byte, with a* and b* centered
GRADIENT_WEIGHT = 2.0  # gives a photograph's gradients about the same spread as its colors

ORIENTATIONS = 8
CELL_SIDE = 4
SIFT_BLUR = 0.8
SIFT_CLIP = 0.35  # keeps one strong edge from dominating; Lowe's 0.2 is for four times as many bins
SIFT_SCALE = 400  # after clipping, few bins exceed 255 / 400
SIFT_MIN_NORM = 1e-3  # a histogram with a smaller norm (a gradient below one gray level) fades to zero

ZERNIKE_ORDER = 5
ZERNIKE_GAIN = 3  # scales up the higher moments, which are small in a photograph and would be lost in rounding
SUBSAMPLES = 8  # along each side of a pixel, to weight the pixels that the edge of the disk cuts


def gradient(rgb: Array) -> Array:
    """Five channels: L*a*b*, and then the x and y gradients of lightness (Darabi et al. 2012)."""
    from scipy import ndimage

    lab = _lab(rgb) * LAB_SCALE
    gradients = (ndimage.correlate1d(lab[..., 0], [-0.5, 0, 0.5], axis) * GRADIENT_WEIGHT for axis in (1, 0))
    return _to_bytes(np.dstack([lab[..., 0], np.dstack([lab[..., 1:], *gradients]) + MIDDLE]))


def sift(rgb: Array) -> Array:
    """32 channels: histograms of gradient orientation in four cells around each pixel (after Lowe 2004).

    The histograms are normalized, so gain and bias do not change them, except where the image is flat.
    """
    from scipy import ndimage

    gray = ndimage.gaussian_filter(rgb2gray(rgb), SIFT_BLUR)
    dx, dy = (ndimage.correlate1d(gray, [-0.5, 0, 0.5], axis) for axis in (1, 0))
    magnitude, angle = np.hypot(dx, dy), np.arctan2(dy, dx) * (ORIENTATIONS / math.tau)
    tent = 1 - np.abs(np.arange(1 - CELL_SIDE, CELL_SIDE)) / CELL_SIDE
    height, width = gray.shape
    bins = np.empty((ORIENTATIONS, 2, 2, height, width), np.float32)
    for direction, cells in enumerate(bins):
        bin_distance = np.abs((angle - direction + ORIENTATIONS / 2) % ORIENTATIONS - ORIENTATIONS / 2)
        pooled = np.pad(magnitude * np.maximum(1 - bin_distance, 0), CELL_SIDE // 2, "symmetric")
        for axis in (0, 1):
            pooled = ndimage.correlate1d(pooled, tent / tent.sum(), axis)
        for row, column in np.ndindex(2, 2):
            cells[row, column] = pooled[row * CELL_SIDE :, column * CELL_SIDE :][:height, :width]
    bins = bins.reshape(-1, height, width)
    norm = _norm(bins)
    np.minimum(bins, SIFT_CLIP * norm, out=bins)
    bins *= SIFT_SCALE * np.minimum(norm / SIFT_MIN_NORM, 1) / np.maximum(_norm(bins), 1e-20)
    return _to_bytes(np.moveaxis(bins, 0, -1))


def zernike(rgb: Array, diameter: int) -> Array:
    """12 channels: the magnitudes of the Zernike moments of a gray disk around each pixel, which ignore rotation.

    The disk is always centered on the pixel, so a disk with an even diameter covers half of its outermost pixels.
    The first channel is the disk's mean. The others ignore bias, and are sorted by order and then by repetition.
    """
    return np.dstack([_to_bytes(np.abs(moment)) for _, moment in zernike_moments(rgb2gray(rgb) * 255, diameter)])


def zernike_moments(gray: Array, diameter: int) -> Iterator[tuple[int, Array]]:
    """Yield each moment's repetition m and its complex values. Rotating the image by θ shifts their phase by m·θ."""
    from scipy import fft

    (height, width), radius = gray.shape, diameter // 2
    gray = np.pad(gray, radius, "symmetric")
    shape = [fft.next_fast_len(side) for side in gray.shape]
    spectrum = fft.fft2(gray, shape)
    for repetition, kernel in _zernike_kernels(diameter):
        response = fft.fft(fft.fft(kernel, shape[1]), shape[0], axis=0)
        response *= spectrum
        yield repetition, fft.ifft2(response, overwrite_x=True)[2 * radius :, 2 * radius :][:height, :width]


@functools.lru_cache(8)
def _zernike_kernels(diameter: int) -> list[tuple[int, Array]]:
    """Each Zernike polynomial's repetition, and its integral over the part of each pixel that is inside the disk."""
    from scipy.special import eval_jacobi

    side = diameter // 2 * 2 + 1
    steps = (np.arange(side * SUBSAMPLES) + 0.5) / SUBSAMPLES - side / 2
    points = (steps + 1j * steps[:, None]) / (diameter / 2)
    squares = np.abs(points) ** 2
    disk = (squares <= 1) / np.count_nonzero(squares <= 1)
    kernels = []
    for order in range(ZERNIKE_ORDER + 1):
        for repetition in range(order % 2, order + 1, 2):
            values = points**repetition * eval_jacobi((order - repetition) // 2, 0, repetition, 2 * squares - 1)
            if order:
                values = ZERNIKE_GAIN * (values - (values * disk).sum())  # a sampled kernel's mean is not 0
            subsampled = math.sqrt(order + 1) * values * disk
            kernel = subsampled.reshape(side, SUBSAMPLES, side, -1).sum(axis=(1, 3))
            kernels.append((repetition, kernel.astype(np.complex64)))
    return kernels


def _lab(rgb: Array) -> Array:
    rgb = rgb.clip(0, 1)
    xyz = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ TO_XYZ.T
    x, y, z = np.moveaxis(np.where(xyz > 216 / 24389, np.cbrt(xyz), xyz * (841 / 108) + 4 / 29), -1, 0)
    return np.dstack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def _norm(planes: Array) -> Array:
    return np.sqrt(np.einsum("cyx,cyx->yx", planes, planes))


def _to_bytes(values: Array) -> Array:
    """Round to bytes. This overwrites `values` to save memory, because it can be the largest array of the job."""
    return np.rint(values, out=values).clip(0, 255, out=values).astype(np.uint8, order="C")
