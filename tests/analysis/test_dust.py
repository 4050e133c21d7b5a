import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import pmedit
from pmedit.analysis.selection.blemishes.marks import square_filter
from pmedit.analysis.selection.dust import find_dust
from pmedit.core import context

Y, X = np.mgrid[:400, :600]
MIDDLE = (abs(X - 300) < 110) & (abs(Y - 200) < 45)  # kept free of specks


def scan(gray, grain=3):
    noisy = gray + np.random.default_rng(0).normal(0, grain, Y.shape)
    return np.dstack([noisy.round().clip(0, 255).astype(np.uint8)] * 3)


def specks(count=60):
    """The opacity of blurred specks all over the frame."""
    rng, opacity = np.random.default_rng(1), np.zeros(Y.shape)
    for x, y, radius in rng.uniform((5, 5, 1), (595, 395, 2.5), (count, 3)):
        opacity[(np.hypot(X - x, Y - y) < radius) & ~MIDDLE] = 1
    return ndimage.gaussian_filter(opacity, 0.6)


def dusty(gray, color):
    return scan(gray + specks() * (color - gray))


@pytest.mark.parametrize("color", [10, 250])
def test_specks_and_a_hair_are_selected_with_their_rims(color):
    hair = ndimage.gaussian_filter(1.0 * ((abs(np.hypot(X - 300, Y - 170) - 40) < 0.8) & (Y > 190)), 0.5)
    opacity, sky = np.maximum(specks(), hair), 110 + X / 15
    mask = find_dust(scan(sky + opacity * (color - sky)))
    assert mask[opacity > 0.1].mean() > 0.97
    assert mask[hair > 0.1].all()
    assert not (mask & ~ndimage.binary_dilation(opacity > 0.1, iterations=7)).any()


def test_faint_scratches_along_a_dusty_film_are_selected():
    lines = np.zeros(Y.shape)
    for row in range(15, 390, 25):
        lines[row, row : row + 60] = 35
    lines[202, 220:380] = 20
    for turn in (lambda pixels: pixels, lambda pixels: pixels.swapaxes(0, 1)):
        assert turn(find_dust(turn(dusty(120 + lines, 250))))[202, 220:380].mean() > 0.9


@pytest.mark.parametrize("grain", [0, 3, 12])
def test_grain_and_edges_are_not_dust(grain):
    assert not find_dust(scan(80 + 90 * (X > Y) + 40 * MIDDLE, grain)).any()


def test_lettering_is_spared_in_a_dusty_scan():
    page = Image.new("L", (600, 400))
    text = "Dust in the mill, 1931: it is fine.\nA list of its kinds is in print."
    ImageDraw.Draw(page).text((205, 180), text, 255, ImageFont.load_default(14))
    ink = np.array(page) / 255
    mask = find_dust(dusty(200 - 180 * ink, 20))
    assert mask[specks() > 0.5].mean() > 0.95
    assert not mask[ink > 0.3].any()


@pytest.mark.parametrize(("iris", "radius", "center"), [(35, 2, 250), (110, 2.5, 10)], ids=["catchlight", "pupil"])
def test_eyes_are_spared_in_a_dusty_scan(iris, radius, center):
    distance = np.hypot(X - 300, Y - 200)
    face = ndimage.gaussian_filter(np.select([distance < radius, distance < 14], [center, iris], 160.0), 0.6)
    mask = find_dust(dusty(face, center))
    assert mask[specks() > 0.5].mean() > 0.95
    assert not mask[distance < 14].any()


def test_stars_are_spared():
    rng, stars = np.random.default_rng(2), np.zeros(Y.shape)
    stars[rng.integers(0, 250, 200), rng.integers(0, 600, 200)] = 120 / rng.uniform(0.1, 1, 200)
    assert not find_dust(scan(np.where(Y < 260, 40, 120) + ndimage.gaussian_filter(stars, 0.8), 2)).any()


@pytest.mark.parametrize("radius", [5, 14])
def test_a_soft_spot_in_the_sky_is_selected_unless_it_has_a_color(radius):
    shadow = 0.06 * ndimage.gaussian_filter(1.0 * (np.hypot(X - 300, Y - 200) < radius), radius / 3)
    sky = scan(200 - Y / 10, 1.5) * (0.6, 0.8, 1)
    mask = find_dust((sky * (1 - shadow[..., None])).round().astype(np.uint8))
    assert mask[shadow > 0.005].all()
    assert mask.sum() < 4 * (shadow > 0.005).sum()
    assert not find_dust((sky * (1 - shadow[..., None] * (2, 1, 0))).round().astype(np.uint8)).any()


def test_sensitivity_decides_on_a_faint_speck():
    image = scan(120 + 45 * (np.hypot(X - 300, Y - 200) < 2))
    assert [find_dust(image, sensitivity)[200, 300] for sensitivity in (0, 1)] == [False, True]


@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (1501, 3), (9, 9)])
def test_any_size_is_accepted(shape):
    assert find_dust(np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)).shape == shape


def test_threads_do_not_change_the_mask():
    image, masks = dusty(120, 250), []
    for count in (1, 3):
        with context.with_threads(count):
            masks.append(find_dust(image))
    assert np.array_equal(*masks)


def test_fill_removes_the_dust():
    assert np.abs(pmedit.fill(dusty(120, 250), dust=True).image - 120.0).max() < 20


@pytest.mark.parametrize("radius", [1, 3, 6])
def test_the_square_filter_agrees_with_scipy(radius):
    image = np.random.default_rng(0).integers(0, 256, (20, 31), np.uint8)
    assert np.array_equal(square_filter(image, radius, np.minimum), ndimage.minimum_filter(image, 2 * radius + 1))
