"""Finding a stamp, and taking it out. Each stamp is drawn on known photos, so the right answer is known."""

import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core.regions import dilate
from tests.stamped import HEIGHT, WIDTH, compressed, error, photos, stamped, text

COVER = text()
INK, NEAR = COVER > 0.5, dilate(COVER > 0, 9)
ORANGE = 255, 140, 20


def selected(image, images):
    return pmedit.select(image, stamp=images).mask > 0.5


def filled(images, **options):
    return [pmedit.fill(image, stamp=images, **options).image for image in images]


@pytest.mark.parametrize("count", [4, 10])
def test_a_see_through_date_on_jpegs_is_selected_tightly(count):
    images = [compressed(stamped(photo, COVER)) for photo in photos(count)]
    region = selected(images[0], images)
    assert region[INK].mean() > 0.98
    assert region[~dilate(COVER > 0, 1)].mean() < 0.002


def test_what_lies_under_a_see_through_stamp_is_recovered_and_the_rest_is_exact():
    clean = photos(10)
    clean[0] = np.random.default_rng(0).integers(0, 256, clean[0].shape, np.uint8)  # inpainting cannot guess noise
    images = [stamped(photo, COVER) for photo in clean]
    result = pmedit.fill(images[0], stamp=images)
    assert error([result.image], clean[:1], INK) < 8
    assert np.array_equal(result.image[~result.region], images[0][~result.region])
    assert not result.region[~NEAR].any()
    assert np.array_equal(result.layer[..., 3] > 0, result.region)


def test_no_ghost_is_left_on_a_plain_jpeg():
    clean = [np.full((HEIGHT, WIDTH, 3), (90, 130, 200), np.uint8), *photos(9)]
    images = [compressed(stamped(photo, COVER), 80) for photo in clean]
    assert error([pmedit.fill(images[0], stamp=images).image], clean[:1], dilate(INK, 3)) < 2.5


def test_a_white_stamp_is_removed_from_a_nearly_white_image():
    clean = [np.full((HEIGHT, WIDTH, 3), 236, np.uint8), *photos(5)]
    images = [compressed(stamped(photo, COVER)) for photo in clean]
    assert error([pmedit.fill(images[0], stamp=images).image], clean[:1], INK) < error(images[:1], clean[:1], INK) / 3


def test_the_inside_of_a_solid_shape_is_found():
    y, x = np.ogrid[:HEIGHT, :WIDTH]
    disc, clean = np.hypot(y - 60, x - 80) < 25, photos(10)
    images = [stamped(photo, disc * 1.0, color=(220, 30, 40)) for photo in clean]
    assert selected(images[0], images)[disc].all()
    assert error(filled(images), clean, disc) < 8


def test_a_drop_shadow_goes_with_its_stamp():
    shadow = ndimage.gaussian_filter(np.roll(COVER, (3, 3), (0, 1)), 1.5)
    clean, shaded = photos(10), (shadow > 0.3) & (COVER == 0)
    images = [stamped(stamped(photo, shadow, 0.6, (0, 0, 0)), COVER, 0.6) for photo in clean]
    assert error(filled(images), clean, shaded) < error(images, clean, shaded) / 4


@pytest.mark.parametrize("opacity", [0.6, 1])
def test_digits_that_change_are_covered_and_removed(opacity):
    clean = [np.full((HEIGHT, WIDTH, 3), (40, 70, 110), np.uint8), *photos(9)]
    covers = [text(f"2019 07 {7 * number % 31:02}") for number in range(10)]
    images = [stamped(photo, cover, opacity, ORANGE) for photo, cover in zip(clean, covers, strict=True)]
    for image, cover in zip(images, covers, strict=True):
        assert selected(image, images)[cover > 0.5].mean() > 0.98
    assert np.abs(pmedit.fill(images[0], stamp=images).image - clean[0].astype(int)).max() < 20


def test_mixed_sizes_are_aligned_at_the_stamps_corner():
    shapes = [(120, 200), (200, 160), (150, 181), (133, 220), (170, 170), (140, 190)]
    clean = [photos(6, shape)[number] for number, shape in enumerate(shapes)]
    images = [stamped(photo, text(shape=photo.shape)) for photo in clean]
    for image in images:
        region, cover = selected(image, images), text(shape=image.shape)
        assert region[cover > 0.5].mean() > 0.98
        assert not region[~dilate(cover > 0, 9)].any()


def test_soft_sensor_dust_is_brightened_again():
    y, x = np.ogrid[:HEIGHT, :WIDTH]
    spot = np.exp(-((np.hypot(y - 50, x - 90) / 7) ** 2))
    skies = [
        np.broadcast_to((120 + 20 * n + y / 5 - n * x / 20)[..., None], (HEIGHT, WIDTH, 3)).astype(np.uint8)
        for n in range(4)
    ]
    clean = [*skies, *photos(6)]
    images = [stamped(photo, spot, 0.12, (0, 0, 0)) for photo in clean]
    assert error(filled(images)[:4], skies, spot > 0.3) < error(images[:4], skies, spot > 0.3) / 5


def test_large_images_are_searched_and_fitted_at_a_reduced_size():
    cover = ndimage.zoom(text("24", (60, 100)), 3, order=1)[:179, :299]
    clean = photos(8, cover.shape)
    images = [stamped(photo, cover) for photo in clean]
    with StampTuning.override(search_pixels=20_000, fit_pixels=2000):
        assert selected(images[0], images)[cover > 0.5].mean() > 0.98
        assert error(filled(images), clean, cover > 0.5) < 8


def test_16_bit_gray_keeps_its_depth_and_its_other_pixels():
    clean = [photo[..., 1] * np.uint16(256) + np.uint16(77) for photo in photos(8)]
    images = [(photo * (1 - COVER / 2) + COVER / 2 * 65535).astype(np.uint16) for photo in clean]
    result = pmedit.fill(images[0], stamp=images)
    assert (result.image.dtype, result.image.shape) == (np.uint16, (HEIGHT, WIDTH))
    assert error([result.image], clean[:1], INK) < 6 * 256
    assert np.array_equal(result.image[~NEAR], images[0][~NEAR])


@pytest.mark.parametrize("option", ["within", "subtract"])
def test_within_and_subtract_limit_the_removal(option):
    clean, left = photos(8), np.zeros((HEIGHT, WIDTH), bool)
    left[:, :120] = True
    images = [stamped(photo, COVER) for photo in clean]
    result = pmedit.fill(images[0], stamp=images, **{option: left if option == "within" else [~left]})
    assert np.array_equal(result.image[~left], images[0][~left])
    assert not result.region[~left].any()
    assert error([result.image], clean[:1], INK & left) < error(images[:1], clean[:1], INK & left) / 8


def test_grow_warns_that_it_does_nothing_to_a_see_through_stamp():
    images = [stamped(photo, COVER) for photo in photos(8)]
    with pytest.warns(pmedit.EditWarning, match="grow: has no effect"):
        pmedit.fill(images[0], stamp=images, grow=2)


@pytest.mark.parametrize("others_have_one", [False, True])
def test_an_image_without_a_stamp_is_unchanged(others_have_one):
    first, *others = photos(8)
    images = [first, *(stamped(photo, COVER * others_have_one) for photo in others)]
    with pytest.warns(pmedit.EditWarning) as caught:
        assert np.array_equal(pmedit.fill(first, stamp=images).image, first)
    assert ("others' stamp" if others_have_one else "finds nothing") in str(caught[0].message)


def test_one_image_is_an_error():
    with pytest.raises(pmedit.OptionError, match="at least 4 images"):
        pmedit.fill(photos(1)[0], stamp=True)


def test_a_videos_stamp_is_removed_during_the_given_frames():
    clean = np.array(photos(10))
    video = np.array([stamped(frame, COVER) for frame in clean])
    result = pmedit.fill(video, stamp=True, during=(1, 9))
    assert np.array_equal(result.image[0], video[0])
    assert error(result.image[1:], clean[1:], INK) < 6
    assert np.array_equal(result.image[~result.region], video[~result.region])


def test_the_scenery_before_a_still_camera_is_not_a_stamp():
    rng, scene = np.random.default_rng(0), photos(2)[1]
    video = np.array([stamped(scene.clip(9, 246) + rng.normal(0, 1, scene.shape), COVER) for _ in range(6)])
    with pytest.warns(pmedit.EditWarning) as caught:
        assert np.array_equal(pmedit.fill(video, stamp=True).image, video)
    assert "cannot be told apart" in str(caught[0].message)
