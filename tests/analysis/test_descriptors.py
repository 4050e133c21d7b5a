from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from pmedit.analysis.nearest.descriptors import (
    GRADIENT_WEIGHT,
    LAB_SCALE,
    MIDDLE,
    ZERNIKE_GAIN,
    gradient,
    sift,
    zernike,
)

SIDE = 81


def clouds(seed):
    blurred = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE, SIDE, 3)), (2, 2, 0))
    return ((blurred - blurred.min()) / np.ptp(blurred)).astype(np.float32)


def gray(values):
    return np.float32(values)[..., None].repeat(3, axis=2)


def distances(a, b):
    return ((a.astype(int) - b) ** 2).sum(axis=-1)


def max_difference(a, b):
    return np.abs(a.astype(float) - b).max()


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (30, 17)])
@pytest.mark.parametrize(("describe", "count"), [(gradient, 5), (sift, 32), (partial(zernike, diameter=16), 12)])
def test_every_pixel_gets_bytes_and_the_input_is_unchanged(describe, count, shape):
    image = clouds(1)[: shape[0], : shape[1]] * 3 - 1
    image.flags.writeable = False
    described = describe(image)
    assert (described.shape, described.dtype) == ((*shape, count), np.uint8)


@pytest.mark.parametrize("describe", [gradient, sift, partial(zernike, diameter=9)])
def test_a_descriptor_depends_only_on_nearby_pixels(describe):
    image = clouds(1)
    assert max_difference(describe(image[20:55, 31:60])[10:-10, 10:-10], describe(image)[30:45, 41:50]) <= 1


@pytest.mark.parametrize(
    ("color", "lab"),
    [
        ((0, 0, 0), (0, 0, 0)),
        ((1, 1, 1), (100, 0, 0)),
        ((0.5, 0.5, 0.5), (53.39, 0, 0)),
        ((1, 0, 0), (53.24, 80.09, 67.20)),
        ((0, 1, 0), (87.73, -86.18, 83.18)),
        ((0, 0, 1), (32.30, 79.19, -107.86)),
    ],
)
def test_gradient_starts_with_lab(color, lab):
    expected = np.array([*lab, 0, 0]) * LAB_SCALE + [0, MIDDLE, MIDDLE, MIDDLE, MIDDLE]
    assert max_difference(gradient(np.float32([[color]])), expected) < 0.6


def test_gradient_ends_with_the_gradients_of_lightness_in_x_and_y():
    edge, expected = gray([[0, 0, 1, 1]] * 4), 50 * LAB_SCALE * GRADIENT_WEIGHT
    assert max_difference(gradient(edge)[1, 1, 3:], [MIDDLE + expected, MIDDLE]) < 0.6
    assert max_difference(gradient(1 - edge.swapaxes(0, 1))[1, 1, 3:], [MIDDLE, MIDDLE - expected]) < 0.6


@pytest.mark.parametrize(("gain", "bias"), [(0.4, 0), (1, 0.3), (0.5, 0.4), (3, -1)])
def test_sift_ignores_gain_and_bias(gain, bias):
    assert max_difference(sift(clouds(1) * gain + bias), sift(clouds(1))) <= 1


def test_sift_of_a_flat_image_is_zero():
    almost_flat = np.random.default_rng(1).normal(0.7, 1e-7, (20, 20))
    assert not sift(gray(almost_flat)).any()


def test_sift_is_centered_on_its_pixel():
    rotated = sift(clouds(1)[::-1, ::-1])[::-1, ::-1].reshape(SIDE, SIDE, 8, 4)
    expected = np.roll(sift(clouds(1)).reshape(SIDE, SIDE, 8, 4), 4, axis=2)[..., ::-1]
    assert max_difference(rotated, expected) <= 1


def test_sift_finds_each_position_under_uneven_lighting():
    image = clouds(1)
    before, after = sift(image), sift(image * np.linspace(0.4, 0.6, SIDE, dtype=np.float32)[:, None])
    for y, x in np.random.default_rng(2).integers(SIDE, size=(30, 2)):
        assert distances(before, after[y, x]).argmin() == y * SIDE + x


@pytest.mark.parametrize("diameter", [1, 2, 7, 16])
def test_zernike_ignores_90_degree_rotations_and_mirroring(diameter):
    image = clouds(1)[:, :60]
    for transform in (np.rot90, np.fliplr):
        assert max_difference(zernike(transform(image), diameter), transform(zernike(image, diameter))) <= 1


@pytest.mark.parametrize("angle", [10, 45, 160])
@pytest.mark.parametrize("diameter", [15, 16])
def test_zernike_distinguishes_a_rotated_disk_from_all_other_disks(diameter, angle):
    image, middle = clouds(1), SIDE // 2
    described = zernike(image, diameter)
    rotated = zernike(ndimage.rotate(image, angle, reshape=False), diameter)[middle, middle]
    assert max_difference(rotated, described[middle, middle]) <= 1
    assert distances(described, rotated).argmin() == middle * SIDE + middle


@pytest.mark.parametrize(
    ("channel", "order", "polynomial"),
    [
        (1, 1, lambda z: z),
        (2, 2, lambda z: 2 * abs(z) ** 2 - 1),
        (4, 3, lambda z: (3 * abs(z) ** 2 - 2) * z),
        (7, 4, lambda z: (4 * abs(z) ** 2 - 3) * z**2),
        (11, 5, lambda z: z**5),
    ],
)
def test_each_zernike_polynomial_appears_only_in_its_own_channel(channel, order, polynomial):
    y, x = np.mgrid[-20:21, -20:21] / 20
    pattern = polynomial(x + 1j * y)
    fraction = 0.5 if np.iscomplexobj(pattern) else 1  # a cosine is the mean of two opposite repetitions
    expected = np.zeros(12)
    expected[[0, channel]] = 102, 51 * fraction * ZERNIKE_GAIN / np.sqrt(order + 1)
    assert max_difference(zernike(gray(0.4 + 0.2 * pattern.real), 40)[20, 20], expected) <= 1
