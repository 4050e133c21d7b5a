import numpy as np
import pytest

import pmedit
from tests import naive

Y, X = np.indices((120, 200))
OLD, NEW = (np.hypot((X - 100) / radius, (Y - 60) / 40) < 1 for radius in (40, 84))
STRIPES = np.where(X % 8 < 4, 250, 170).astype(np.uint8)[..., None]
IMAGE = np.where(OLD[..., None], STRIPES, naive.clouds(1, (120, 200, 3)) // 4)
FORMATS = naive.image_formats(IMAGE)


def object_mask(image):
    return image[..., 0] > 115


@pytest.mark.parametrize("options", [{}, {"search": "exact"}, {"patch_rotation": 0, "effort": "draft"}])
def test_the_object_takes_the_outline_and_its_texture_keeps_its_scale(options):
    result = pmedit.warp(IMAGE, OLD, to=NEW, **options)
    assert (object_mask(result.image) ^ NEW).sum() < 0.04 * NEW.sum()
    spectrum = np.abs(np.fft.rfft(result.image[45:75, 36:164, 0] - 210.0)).mean(axis=0)
    assert 128 / (spectrum[2:].argmax() + 2) == pytest.approx(8, abs=1.2)
    assert np.array_equal(result.image[~result.region], IMAGE[~result.region])


def test_the_area_that_the_object_uncovers_is_filled():
    new = np.hypot(X - 100, Y - 60) < 22
    assert (object_mask(pmedit.warp(IMAGE, OLD, to=new).image) ^ new).sum() < 0.08 * new.sum()


def test_a_pulled_point_reaches_its_destination_and_the_far_side_stays():
    columns = np.flatnonzero(object_mask(pmedit.warp(IMAGE, OLD, pull=[(139, 60, 175, 60)]).image)[60])
    assert (columns[0], columns[-1]) == pytest.approx((61, 175), abs=2)


@pytest.mark.parametrize("format_name", FORMATS)
def test_the_result_has_the_images_format_and_the_input_is_unchanged(format_name):
    image = FORMATS[format_name].copy()
    result = pmedit.warp(image, OLD, pull=[(139, 60, 120, 60)], effort="draft").image
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.array_equal(image, FORMATS[format_name])


@pytest.mark.parametrize("box", [(50, 50, 1, 1), (0, 0, 200, 1), (0, 0, 30, 120)])
def test_thin_regions_and_regions_at_the_border_can_be_warped(box):
    result = pmedit.warp(IMAGE, rect=[box], pull=[(box[0], box[1], box[0] + 5, box[1] + 5)])
    assert result.region.any()
    assert np.array_equal(result.image[~result.region], IMAGE[~result.region])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": NEW}, "mask: is missing"),
        ({"mask": OLD}, "to: is missing"),
        ({"mask": OLD, "to": NEW, "pull": [(1, 1, 2, 2)]}, "one of the two"),
        ({"mask": OLD, "to": NEW & False}, "is blank"),
        ({"mask": OLD, "pull": [(190, 9, 2, 2)]}, "far from the region"),
        ({"mask": OLD, "pull": [(300, 1, 2, 2)]}, "outside the 200×120"),
    ],
)
def test_bad_input_is_refused_with_the_reason(options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.warp(IMAGE, **options)
