import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pmedit
from pmedit import EditWarning, OptionError
from pmedit.analysis.selection.regions import region_of
from pmedit.core.declare import declaration
from pmedit.core.image import Metadata, Picture
from pmedit.core.regions import dilate

BLACK = np.zeros((20, 30, 3), np.uint8)
Y, X = np.indices(BLACK.shape[:2])
MAGENTA = 255, 0, 255


def region(image=BLACK, **options):
    defaults = {parameter.name: parameter.default for parameter in declaration(pmedit.select).parameters}
    return region_of(image, options.get("mask"), defaults | options)


def box(x, y, width, height):
    return np.isin(X, range(x, x + width)) & np.isin(Y, range(y, y + height))


@pytest.mark.parametrize("rect", [(3, 4, 10, 5), (0, 0, 1, 1), (-5, -5, 8, 9), (25, 15, 99, 99), (0, 7, 30, 1)])
def test_a_rectangle_and_the_polygon_of_its_corners_hold_the_same_pixels(rect):
    x, y, width, height = rect
    assert_array_equal(region(rect=[rect]), box(*rect))
    assert_array_equal(region(polygon=[(x, y, x + width, y, x + width, y + height, x, y + height)]), box(*rect))


def test_an_ellipse_holds_the_pixels_whose_centers_are_in_it():
    expected = ((X + 0.5 - 6) / 10) ** 2 + ((Y + 0.5 - 9) / 6) ** 2 <= 1
    assert_array_equal(region(ellipse=[(-4, 3, 20, 12)]), expected)


@pytest.mark.parametrize("corners", [(0, 0, 20, 0, 0, 10), (0, 10, 20, 0, 0, 0)])
def test_a_triangle_is_filled_whichever_way_it_is_drawn(corners):
    assert_array_equal(region(polygon=[corners]), (X + 0.5) / 20 + (Y + 0.5) / 10 < 1)


def test_a_polygon_that_winds_around_twice_leaves_no_gap():
    assert_array_equal(region(polygon=[(2, 2, 9, 2, 9, 8, 2, 8) * 2]), box(2, 2, 7, 6))


def test_parts_are_joined_and_the_mask_is_left_alone():
    mask = box(0, 0, 2, 2)
    joined = region(mask=mask, rect=[(5, 5, 2, 2), (20, 9, 1, 1)])
    assert_array_equal(joined, box(0, 0, 2, 2) | box(5, 5, 2, 2) | box(20, 9, 1, 1))
    assert mask.sum() == 4


def test_inverting_comes_before_growing():
    assert_array_equal(region(rect=[(4, 4, 10, 10)], invert=True, grow=2), ~box(6, 6, 6, 6))


@pytest.mark.parametrize("radius", [1, 2, 5, 13, 254, 300])
def test_dilation_adds_the_pixels_within_the_radius(radius):
    seeds = np.random.default_rng(radius).random(X.shape) < 0.01
    near = [np.hypot(Y - y, X - x) <= radius for y, x in np.argwhere(seeds)]
    assert_array_equal(dilate(seeds, radius), np.any(near, axis=0))


@pytest.mark.parametrize(("dtype", "level"), [(np.uint8, 1), (np.uint16, 257), (np.float32, 1 / 255)])
def test_a_color_is_matched_within_the_tolerance_at_any_depth(dtype, level):
    image = (np.array([[MAGENTA, (245, 10, 255), (244, 0, 255), (255, 11, 255)]]) * level).astype(dtype)
    assert region(image, mask_color=MAGENTA, tolerance=10).tolist() == [[True, True, False, False]]


def test_a_color_under_full_transparency_is_not_paint():
    image = np.uint8([[(*MAGENTA, 255), (*MAGENTA, 0)]])
    assert region(image, mask_color=MAGENTA).tolist() == [[True, False]]


def test_cmyk_is_matched_as_srgb_and_its_black_channel_is_not_alpha():
    image = Picture(np.uint8([[(0, 255, 0, 0), (255, 0, 255, 255)]]), Metadata(cmyk=True))
    assert region(image, mask_color=MAGENTA).tolist() == [[True, False]]
    assert not region(image, transparent=True).any()


def test_transparent_includes_an_erasers_soft_edge():
    image = np.uint8([[(9, 0), (9, 200), (9, 254), (9, 255)]])
    assert region(image, transparent=True).tolist() == [[True, True, False, False]]


def test_a_shape_outside_the_image_warns_if_another_is_inside():
    with pytest.warns(EditWarning, match="ellipse: covers no pixel of the 30×20 image"):
        assert_array_equal(region(rect=[(1, 1, 2, 2)], ellipse=[(40, 0, 5, 5)]), box(1, 1, 2, 2))


def test_no_region_differs_from_an_empty_one():
    assert region() is None
    assert not region(rect=[(40, 0, 5, 5)], grow=3).any()


@pytest.mark.parametrize("option", [{"invert": True}, {"grow": 2}, {"tolerance": 3}])
def test_an_option_with_nothing_to_act_on_is_refused(option):
    with pytest.raises(OptionError, match=f"^{next(iter(option))}: "):
        pmedit.fill(np.zeros((9, 9), np.uint8), extend=(1, 1, 1, 1), **option)
