"""Per-pixel descriptors: bytes whose summed squared difference says how unlike two places are.

Each takes (H, W, 3) sRGB floats with white at 1, and gives (H, W, C) bytes. Scales are fixed, and not fitted
to a picture, so that descriptors of different pictures compare. A picture is mirrored at its edges.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from pmedit.core.color import LUMA
from pmedit.core.image import Array

MIDDLE = 128  # stands for zero in a signed channel

# From linear sRGB to XYZ, over the white point.
TO_XYZ = np.array([[0.43395, 0.37621, 0.18984], [0.21267, 0.71516, 0.07217], [0.01776, 0.10948, 0.87276]], np.float32)
LAB_SCALE = 1.17  # the most that fits every color of sRGB in a byte, round the middle
GRADIENT_WEIGHT = 2.0  # gives a photograph's slopes about the spread of its colors

ORIENTATIONS = 8
CELL_SIDE = 4
SIFT_BLUR = 0.8
SIFT_CLIP = 0.35  # one strong edge must not drown the rest; Lowe's 0.2 is for four times as many bins
SIFT_SCALE = 400  # after clipping, few bins pass 255 / 400
FLAT = 1e-3  # a histogram shorter than this is less than a gray level of slope, and fades to zero

ZERNIKE_ORDER = 5
ZERNIKE_DETAIL = 3  # the higher moments of a photograph are small, and rounding would lose them
SUBSAMPLES = 8  # along each side of a pixel, to weigh those that the rim of the disc cuts


def gradient(rgb: Array) -> Array:
    """L*a*b*, then the slopes of lightness in x and y (Darabi et al. 2012). Five channels."""
    from scipy import ndimage

    lab = _lab(rgb) * LAB_SCALE
    slopes = (ndimage.correlate1d(lab[..., 0], [-0.5, 0, 0.5], axis) * GRADIENT_WEIGHT for axis in (1, 0))
    return _bytes(np.dstack([lab[..., 0], np.dstack([lab[..., 1:], *slopes]) + MIDDLE]))


def sift(rgb: Array) -> Array:
    """Histograms of the slope's direction in four cells round each pixel (after Lowe 2004). 32 channels.

    They are scaled to one length, so neither gain nor bias changes them, except where the picture is flat.
    """
    from scipy import ndimage

    gray = ndimage.gaussian_filter(rgb @ LUMA, SIFT_BLUR)
    dx, dy = (ndimage.correlate1d(gray, [-0.5, 0, 0.5], axis) for axis in (1, 0))
    length, turn = np.hypot(dx, dy), np.arctan2(dy, dx) * (ORIENTATIONS / math.tau)
    tent = 1 - np.abs(np.arange(1 - CELL_SIDE, CELL_SIDE)) / CELL_SIDE
    height, width = gray.shape
    bins = np.empty((ORIENTATIONS, 2, 2, height, width), np.float32)
    for direction, cells in enumerate(bins):
        away = np.abs((turn - direction + ORIENTATIONS / 2) % ORIENTATIONS - ORIENTATIONS / 2)
        pooled = np.pad(length * np.maximum(1 - away, 0), CELL_SIDE // 2, "symmetric")
        for axis in (0, 1):
            pooled = ndimage.correlate1d(pooled, tent / tent.sum(), axis)
        for row, column in np.ndindex(2, 2):
            cells[row, column] = pooled[row * CELL_SIDE :, column * CELL_SIDE :][:height, :width]
    bins = bins.reshape(-1, height, width)
    strength = _length(bins)
    np.minimum(bins, SIFT_CLIP * strength, out=bins)
    bins *= SIFT_SCALE * np.minimum(strength / FLAT, 1) / np.maximum(_length(bins), 1e-20)
    return _bytes(np.moveaxis(bins, 0, -1))


def zernike(rgb: Array, diameter: int) -> Array:
    """Magnitudes of the Zernike moments of a gray disc round each pixel, which ignore rotation. 12 channels.

    The disc is centered on the middle of the pixel whether its diameter is odd or even, so an even one
    reaches halfway into the pixels at its rim. The first channel is the disc's mean. The rest ignore bias,
    and follow by order, and then by the number of turns round the center.
    """
    return np.dstack([_bytes(np.abs(moment)) for _, moment in zernike_moments(rgb @ LUMA * 255, diameter)])


def zernike_moments(gray: Array, diameter: int) -> Iterator[tuple[int, Array]]:
    """Each complex moment, after its number of turns. Turning the picture turns it that many times as far."""
    from scipy import fft

    (height, width), reach = gray.shape, diameter // 2
    gray = np.pad(gray, reach, "symmetric")
    shape = [fft.next_fast_len(side) for side in gray.shape]
    spectrum = fft.fft2(gray, shape)
    for turns, kernel in _zernike_kernels(diameter):
        response = fft.fft(fft.fft(kernel, shape[1]), shape[0], axis=0)
        response *= spectrum
        yield turns, fft.ifft2(response, overwrite_x=True)[2 * reach :, 2 * reach :][:height, :width]


@functools.lru_cache(8)
def _zernike_kernels(diameter: int) -> list[tuple[int, Array]]:
    """Each polynomial, integrated over each pixel's share of the disc."""
    from scipy.special import eval_jacobi

    side = diameter // 2 * 2 + 1
    steps = (np.arange(side * SUBSAMPLES) + 0.5) / SUBSAMPLES - side / 2
    points = (steps + 1j * steps[:, None]) / (diameter / 2)
    squares = np.abs(points) ** 2
    disc = (squares <= 1) / np.count_nonzero(squares <= 1)
    kernels = []
    for order in range(ZERNIKE_ORDER + 1):
        for turns in range(order % 2, order + 1, 2):
            values = points**turns * eval_jacobi((order - turns) // 2, 0, turns, 2 * squares - 1)
            if order:
                values = ZERNIKE_DETAIL * (values - (values * disc).sum())  # sampling lets brightness leak in
            fine = math.sqrt(order + 1) * values * disc
            kernels.append((turns, fine.reshape(side, SUBSAMPLES, side, -1).sum(axis=(1, 3)).astype(np.complex64)))
    return kernels


def _lab(rgb: Array) -> Array:
    rgb = rgb.clip(0, 1)
    xyz = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ TO_XYZ.T
    x, y, z = np.moveaxis(np.where(xyz > 216 / 24389, np.cbrt(xyz), xyz * (841 / 108) + 4 / 29), -1, 0)
    return np.dstack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def _length(planes: Array) -> Array:
    return np.sqrt(np.einsum("cyx,cyx->yx", planes, planes))


def _bytes(values: Array) -> Array:
    """Overwrites `values`, which can be the largest array of the job."""
    return np.rint(values, out=values).clip(0, 255, out=values).astype(np.uint8, order="C")
