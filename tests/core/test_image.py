import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pmedit import InputError
from pmedit.core.image import (
    Metadata,
    Picture,
    as_3d,
    check_image,
    convert_depth,
    expand_bits,
    has_alpha,
    with_format_of,
)

PICTURE = Picture(np.zeros((4, 6), np.uint8), Metadata(dpi=(300, 300)))


@pytest.mark.parametrize(
    "change",
    [lambda a: a[1:], lambda a: a.copy(), lambda a: 255 - a, lambda a: pickle.loads(pickle.dumps(a))],
    ids=["slice", "copy", "arithmetic", "pickle"],
)
def test_metadata_follows_the_array(change):
    assert change(PICTURE).metadata.dpi == (300, 300)


def test_a_sum_is_a_plain_number():
    assert isinstance(PICTURE.sum(), np.integer)


def test_new_pixels_take_the_originals_format():
    made = with_format_of(np.ones((5, 7, 1), np.uint8), PICTURE)
    assert (made.shape, made.metadata.dpi, as_3d(made).shape) == ((5, 7), (300, 300), (5, 7, 1))


def test_the_fourth_channel_of_cmyk_is_not_alpha():
    pixels = np.zeros((1, 1, 4), np.uint8)
    assert has_alpha(pixels) and not has_alpha(Picture(pixels, Metadata(cmyk=True)))


@pytest.mark.parametrize(("dtype", "deeper"), [("u1", "u2"), ("u1", "f4"), ("u2", "f4"), ("u2", "f8")])
def test_every_value_survives_a_round_trip_through_a_deeper_type(dtype, deeper):
    values = np.arange(np.iinfo(dtype).max + 1).astype(dtype)
    assert_array_equal(convert_depth(convert_depth(values, deeper), dtype), values, strict=True)


def test_floats_beyond_black_and_white_are_clipped_to_fit_integers():
    assert convert_depth(np.array([-1, np.nan, 0.2, 7, np.inf]), np.uint8).tolist() == [0, 0, 51, 255, 255]


@pytest.mark.parametrize(("bits", "expected"), [(2, [0, 85, 255]), (4, [0, 85, 255]), (12, [0, 21845, 65535])])
def test_white_at_any_depth_becomes_the_top_of_its_type(bits, expected):
    top = 2**bits - 1
    assert expand_bits(np.array([0, top // 3, top], np.uint16), bits).tolist() == expected


@pytest.mark.parametrize(
    "image", ["a.png", np.zeros((2, 2), np.int64), np.zeros(4), np.zeros((0, 2)), np.zeros((2, 2, 5))]
)
def test_an_invalid_image_is_refused(image):
    with pytest.raises(InputError, match=r"^image: "):
        check_image(image, "image")
