"""The `guide` and `rotate` options of `fill`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import pmedit
from tests.scenes import texture

Y, X = np.mgrid[:160, :240]
GRASS, WATER = (
    texture(seed, Y.shape, np.array(color), 60) for seed, color in enumerate([(90, 160, 70), (60, 90, 200)])
)
HOLE = (abs(X - 120) < 50) & (abs(Y - 70) < 45)


def scene(is_water):
    return np.where(is_water[..., None], WATER, GRASS).astype(np.uint8)


def water_in(image):
    return image[..., 2] > image[..., 1]


SHORE, BAY = Y > 110, (Y > 110) | (abs(X - 120) < 20) & (Y > 50)


@pytest.mark.parametrize("options", [{}, {"transforms": True}, {"effort": "draft"}], ids=str)
def test_a_small_guide_gives_the_layout_and_the_image_the_grain(options):
    guide = np.array(Image.fromarray(scene(BAY)).reduce(4))
    image = pmedit.fill(scene(SHORE), HOLE, guide=guide, **options).image
    assert np.mean((water_in(image) == BAY)[HOLE]) > 0.92
    assert image[30:45, 80:160, 1].std() > 0.6 * GRASS[..., 1].std()
    assert not water_in(pmedit.fill(scene(SHORE), HOLE).image)[50:90].any()


def test_the_transparent_parts_of_a_guide_say_nothing():
    daub = np.zeros((*Y.shape, 4), np.uint16)
    daub[..., :3], daub[60:125, 85:115, 3] = np.multiply((60, 90, 200), 257), 65535
    water = water_in(pmedit.fill(scene(SHORE), HOLE, guide=daub).image)
    assert water[70:110, 92:108].mean() > 0.9 and not water[:100, 135:].any()
    with pytest.warns(pmedit.EditWarning, match="guide: is transparent"):
        pmedit.fill(scene(SHORE), rect=(200, 10, 20, 20), guide=daub)


def test_a_guide_covers_the_result_and_another_shape_is_refused():
    guide = np.array(Image.fromarray(scene(Y > 200).repeat(2, axis=0)).reduce(8))
    assert water_in(pmedit.fill(scene(SHORE), extend=(0, 0, 0, 160), guide=guide).image)[240:].mean() < 0.05
    with pytest.raises(pmedit.InputError, match="is 30×40, but the result will be 240×160"):
        pmedit.fill(scene(SHORE), HOLE, guide=guide)


TILTED = scene(80 + (X - 120) * np.tan(np.radians(6)) < Y)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_rotating_levels_a_horizon_fills_the_corners_and_replays(dtype, tmp_path):
    image = TILTED.astype(dtype)
    result = pmedit.fill(image, rotate=6)
    water = water_in(result.image)
    assert (result.image.shape, result.image.dtype) == (image.shape, dtype) and result.region.all()
    assert not water[:76].any() and water[85:].all() and result.image.max(axis=2).min() > 100
    pmedit.write(tmp_path / "a.npz", result.field)
    assert_array_equal(pmedit.replay(pmedit.read(tmp_path / "a.npz"), image).image, result.image)
    assert np.load(tmp_path / "a.npz")["format_version"] == 2


def test_a_region_is_marked_on_the_image_before_it_is_turned():
    image = TILTED.copy()
    image[20:30, 200:210] = image[120:130, 30:40] = 255, 0, 0
    result = pmedit.fill(image, rect=(199, 19, 12, 12), rotate=20).image
    offset = (complex(35 - 120, 125 - 80) * np.exp(-1j * np.radians(20))) + complex(120, 80)
    red = (result[..., 0] > 200) & (np.hypot(X - offset.real, Y - offset.imag) < 15)
    assert_allclose((X[red].mean() + 0.5, Y[red].mean() + 0.5), (offset.real, offset.imag), atol=0.6)
    assert (result[:80, :, 0] < 170).all()


def test_no_data_must_be_filled_to_be_turned():
    heights = TILTED[..., 2].astype(np.float32)
    heights[40:44, 40:44] = np.nan
    with pytest.raises(pmedit.InputError, match="--nodata"):
        pmedit.fill(heights, rotate=3)
    assert np.isfinite(pmedit.fill(heights, rotate=3, nodata=True).image).all()
