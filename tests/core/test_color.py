import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import ImageCms

from pmedit import EditWarning
from pmedit.core.color import SRGB, as_srgb, convert_like, to_color_space
from pmedit.core.image import Metadata, Picture

ADOBE_RGB = Metadata(icc_profile=imagecodecs.cms_profile("adobergb"))


def pixel(values, dtype=np.uint8):
    return np.array([[values]], dtype)


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (pixel(51), pixel((51, 51, 51))),
        (pixel((255, 0, 0)), pixel(76)),
        (pixel((1, 2, 3)), pixel((257, 514, 771, 65535), np.uint16)),
        (pixel((13107, 65535), np.uint16), pixel((0.2, 0.2, 0.2), np.float32)),
        (pixel((2, 0.2, -1, 0.4), np.float64), pixel((255, 51, 0, 102))),
        (Picture(pixel((255, 0, 0, 0)), Metadata(cmyk=True)), pixel((0, 255, 255))),
        (pixel((0, 0, 0)), Picture(pixel((0, 0, 0, 255)), Metadata(cmyk=True))),
    ],
)
def test_a_second_image_takes_the_subjects_channels_and_depth(other, expected):
    subject = np.zeros_like(expected)
    assert_allclose(convert_like(other, subject, "source"), expected, rtol=1e-6, strict=True)


@pytest.mark.parametrize(("dtype", "level"), [(np.uint8, 1), (np.uint16, 257), (np.float32, 1 / 255)])
def test_a_second_image_takes_the_subjects_profile(dtype, level):
    green = convert_like(pixel((0, 255, 0)), Picture(pixel((0, 0, 0), dtype), ADOBE_RGB), "source")
    assert_allclose(green[0, 0] / level, (144, 255, 60), atol=1.5)


def test_converting_between_two_srgb_profiles_changes_no_value():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    pixels = np.random.default_rng(0).integers(0, 65536, (9, 9, 3), np.uint16)
    assert (convert_like(Picture(pixels, Metadata(icc_profile=profile)), pixels, "source") == pixels).all()


def test_a_damaged_profile_warns_and_is_ignored():
    other = Picture(pixel((1, 2, 3)), Metadata(icc_profile=bytes(16) + b"RGB " + bytes(200)))
    with pytest.warns(EditWarning, match="source: a color profile is damaged"):
        assert convert_like(other, pixel((0, 0, 0)), "source").tolist() == [[[1, 2, 3]]]


def tagged(values, codes):
    return Picture(pixel(values, np.float32), Metadata(cicp=codes))


@pytest.mark.parametrize(
    ("codes", "srgb", "expected"),
    [
        ((9, 16), (1, 1, 1), (0.5807,) * 3),  # the signal levels of reference white in ITU-R BT.2408
        ((9, 18), (1, 1, 1), (0.75,) * 3),
        ((12, 13), (1, 0, 0), (0.9175, 0.2003, 0.1386)),
        ((9, 8), (1, 0, 0), (0.6274, 0.0691, 0.0164)),  # the first column of the matrix in ITU-R BT.2087
        ((1, 8), (0.5, 0.5, 0.5), (0.214,) * 3),
    ],
)
def test_a_second_image_takes_the_subjects_cicp_tag(codes, srgb, expected):
    assert_allclose(convert_like(pixel(srgb, np.float32), tagged((0, 0, 0), codes), "b")[0, 0], expected, atol=1e-3)


@pytest.mark.parametrize("codes", [(9, 16), (9, 18), (12, 13), (11, 17), (1, 8)])
def test_midtones_return_from_a_cicp_space_to_srgb_and_to_a_profile(codes):
    color = pixel((0.7, 0.4, 0.2), np.float32)
    there = convert_like(color, tagged((0, 0, 0), codes), "b")
    back = to_color_space(there, SRGB, "b")
    assert back.metadata.cicp is None
    assert_allclose(back, color, atol=1e-3)
    adobe = Picture(color, ADOBE_RGB)
    assert_allclose(convert_like(there, adobe, "b"), convert_like(color, adobe, "b"), atol=2e-3)


def test_hdr_highlights_stay_distinct_in_srgb():
    ramp = Picture(np.linspace(0.5, 0.8, 7, dtype=np.float32)[None, :, None].repeat(3, 2), Metadata(cicp=(9, 16)))
    shown = to_color_space(ramp, SRGB, "b")[0, :, 0]
    assert (np.diff(shown) > 1 / 500).all() and 0.98 < shown[-1] < 1


def test_an_unknown_cicp_tag_warns_and_is_ignored():
    with pytest.warns(EditWarning, match="b: a CICP color tag names an unknown"):
        assert convert_like(tagged((0.2, 0.4, 1), (99, 99)), pixel((0, 0, 0)), "b").tolist() == [[[51, 102, 255]]]


def test_transparency_is_shown_as_a_checkerboard():
    image = np.zeros((16, 16, 4), np.uint8)
    image[15, 15] = 255, 0, 0, 255
    shown = as_srgb(image).tolist()
    assert shown[0][0] == shown[8][8] != shown[0][8]
    assert shown[15][15] == [255, 0, 0]
