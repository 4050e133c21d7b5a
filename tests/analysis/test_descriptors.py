from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from pmedit.analysis.nearest.descriptors import (
    GRADIENT_WEIGHT,
    LAB_SCALE,
    MIDDLE,
    ZERNIKE_DETAIL,
    gradient,
    sift,
    zernike,
)

SIDE = 81


def clouds(seed):
    blurred = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE, SIDE, 3)), (2, 2, 0))
    return ((blurred - blurred.min()) / np.ptp(blurred)).astype(np.float32)


def gray(shades):
    return np.float32(shades)[..., None].repeat(3, axis=2)


def distances(a, b):
    return ((a.astype(int) - b) ** 2).sum(axis=-1)


def gap(a, b):
    return np.abs(a.astype(float) - b).max()


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (30, 17)])
@pytest.mark.parametrize(("describe", "count"), [(gradient, 5), (sift, 32), (partial(zernike, diameter=16), 12)])
def test_every_pixel_gets_bytes_and_the_picture_is_left_alone(describe, count, shape):
    picture = clouds(1)[: shape[0], : shape[1]] * 3 - 1
    picture.flags.writeable = False
    described = describe(picture)
    assert (described.shape, described.dtype) == ((*shape, count), np.uint8)


@pytest.mark.parametrize("describe", [gradient, sift, partial(zernike, diameter=9)])
def test_a_descriptor_depends_only_on_what_is_near(describe):
    picture = clouds(1)
    assert gap(describe(picture[20:55, 31:60])[10:-10, 10:-10], describe(picture)[30:45, 41:50]) <= 1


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
    assert gap(gradient(np.float32([[color]])), expected) < 0.6


def test_gradient_ends_with_the_slopes_of_lightness_in_x_and_y():
    edge, slope = gray([[0, 0, 1, 1]] * 4), 50 * LAB_SCALE * GRADIENT_WEIGHT
    assert gap(gradient(edge)[1, 1, 3:], [MIDDLE + slope, MIDDLE]) < 0.6
    assert gap(gradient(1 - edge.swapaxes(0, 1))[1, 1, 3:], [MIDDLE, MIDDLE - slope]) < 0.6


@pytest.mark.parametrize(("gain", "bias"), [(0.4, 0), (1, 0.3), (0.5, 0.4), (3, -1)])
def test_sift_ignores_gain_and_bias(gain, bias):
    assert gap(sift(clouds(1) * gain + bias), sift(clouds(1))) <= 1


def test_sift_of_a_flat_picture_is_zero():
    faint = np.random.default_rng(1).normal(0.7, 1e-7, (20, 20))
    assert not sift(gray(faint)).any()


def test_sift_is_centered_on_its_pixel():
    turned = sift(clouds(1)[::-1, ::-1])[::-1, ::-1].reshape(SIDE, SIDE, 8, 4)
    expected = np.roll(sift(clouds(1)).reshape(SIDE, SIDE, 8, 4), 4, axis=2)[..., ::-1]
    assert gap(turned, expected) <= 1


def test_sift_finds_a_place_again_under_uneven_light():
    picture = clouds(1)
    before, after = sift(picture), sift(picture * np.linspace(0.4, 0.6, SIDE, dtype=np.float32)[:, None])
    for y, x in np.random.default_rng(2).integers(SIDE, size=(30, 2)):
        assert distances(before, after[y, x]).argmin() == y * SIDE + x


@pytest.mark.parametrize("diameter", [1, 2, 7, 16])
def test_zernike_ignores_quarter_turns_and_mirrors(diameter):
    picture = clouds(1)[:, :60]
    for move in (np.rot90, np.fliplr):
        assert gap(zernike(move(picture), diameter), move(zernike(picture, diameter))) <= 1


@pytest.mark.parametrize("angle", [10, 45, 160])
@pytest.mark.parametrize("diameter", [15, 16])
def test_zernike_tells_a_turned_disc_from_all_other_discs(diameter, angle):
    picture, middle = clouds(1), SIDE // 2
    described = zernike(picture, diameter)
    turned = zernike(ndimage.rotate(picture, angle, reshape=False), diameter)[middle, middle]
    assert gap(turned, described[middle, middle]) <= 1
    assert distances(described, turned).argmin() == middle * SIDE + middle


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
def test_each_zernike_polynomial_lights_only_its_own_channel(channel, order, polynomial):
    y, x = np.mgrid[-20:21, -20:21] / 20
    pattern = polynomial(x + 1j * y)
    share = 0.5 if np.iscomplexobj(pattern) else 1  # a cosine is half of each of two opposite turns
    expected = np.zeros(12)
    expected[[0, channel]] = 102, 51 * share * ZERNIKE_DETAIL / np.sqrt(order + 1)
    assert gap(zernike(gray(0.4 + 0.2 * pattern.real), 40)[20, 20], expected) <= 1
