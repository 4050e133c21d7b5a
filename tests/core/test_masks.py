import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from pmedit import EditWarning, InputError
from pmedit.core.masks import as_mask
from pmedit.files.images import read_mask

REGION = np.zeros((40, 60), bool)
REGION[9:23, 13:37] = REGION[34:, 50:] = True


def painted(inside, outside, dtype=np.uint8):
    return np.array([outside, inside], dtype)[REGION.astype(int)]


def indexed(colors, **info):
    image = Image.fromarray(painted(1, 0))
    image.putpalette(colors)
    image.info.update(info)
    return image


ENCODINGS = {
    "1-bit.png": Image.fromarray(REGION),
    "0-255.png": Image.fromarray(painted(255, 0)),
    "0-1.png": Image.fromarray(painted(1, 0)),
    "16-bit.png": Image.fromarray(painted(65535, 0, np.uint16)),
    "16-bit-0-1.png": Image.fromarray(painted(1, 0, np.uint16)),
    "32-bit.tif": Image.fromarray(painted(7, 0, np.int32)),
    "float.tif": Image.fromarray(painted(1, 0, np.float32)),
    "palette.png": indexed([0, 0, 0, 128, 0, 0]),
    "palette.gif": indexed([0, 0, 0, 255, 255, 255]),
    "palette-on-clear.png": indexed([255, 255, 255, 0, 0, 0], transparency=0),
    "dark-blue.png": Image.fromarray(painted((0, 0, 40), (0, 0, 0))),
    "opaque.png": Image.fromarray(painted((255, 255, 255, 255), (0, 0, 0, 255))),
    "opaque-gray.png": Image.fromarray(painted((255, 255), (0, 255))),
    "white-strokes.png": Image.fromarray(painted((255, 255, 255, 255), (255, 255, 255, 0))),
    "black-strokes.png": Image.fromarray(painted((0, 0, 0, 255), (0, 0, 0, 0))),
    "faint-strokes.png": Image.fromarray(painted((255, 0, 0, 60), (0, 0, 0, 0))),
    "white.jpg": Image.fromarray(painted((255, 255, 255), (0, 0, 0))),
    "cmyk.jpg": Image.fromarray(painted(255, 0)).convert("CMYK"),
    "white.webp": Image.fromarray(painted(255, 0)),
}


@pytest.mark.parametrize("name", ENCODINGS)
def test_every_encoding_of_a_mask_file_gives_the_same_region(tmp_path, name):
    ENCODINGS[name].save(tmp_path / name)
    assert_array_equal(as_mask(read_mask(tmp_path / name), REGION.shape, "mask"), REGION, strict=True)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.int64, np.float16, np.float64])
def test_an_array_of_any_numbers_is_a_mask(dtype):
    assert_array_equal(as_mask(REGION[..., None].astype(dtype), REGION.shape, "mask"), REGION)


@pytest.mark.parametrize("peak", [20, 255])
def test_a_soft_edge_is_cut_at_half_the_masks_own_peak(peak):
    mask = (np.array([[0, 0.4, 0.6, 1]]) * peak).astype(np.uint8)
    assert as_mask(mask, mask.shape, "mask").tolist() == [[False, False, True, True]]


def test_paint_on_black_with_a_transparent_margin_selects_the_paint():
    mask = painted((255, 255), (0, 255))
    mask[:2] = 0
    assert_array_equal(as_mask(mask, REGION.shape, "mask"), REGION)


def test_the_noise_of_a_black_jpeg_gives_an_empty_region(tmp_path):
    noise = np.random.default_rng(0).integers(0, 6, REGION.shape, np.uint8)
    Image.fromarray(noise).save(tmp_path / "mask.jpg")
    assert not as_mask(read_mask(tmp_path / "mask.jpg"), REGION.shape, "mask").any()


def test_a_mask_of_the_same_aspect_ratio_is_scaled_with_a_warning():
    with pytest.warns(EditWarning, match="is 60×40, and was scaled to its image's 120×80"):
        assert_array_equal(as_mask(REGION, (80, 120), "mask"), REGION.repeat(2, 0).repeat(2, 1))


def test_a_thin_stroke_survives_shrinking():
    mask = np.zeros((160, 240), bool)
    mask[41] = True
    with pytest.warns(EditWarning):
        assert as_mask(mask, (40, 60), "mask")[10].all()


@pytest.mark.parametrize(("height", "width"), [(60, 40), (40, 61), (80, 100)])
def test_any_other_size_is_refused_naming_both(height, width):
    with pytest.raises(InputError, match=f"mask: is 60×40, but its image is {width}×{height}"):
        as_mask(REGION, (height, width), "mask")


@pytest.mark.parametrize(
    "mask", ["mask.png", np.zeros(4), np.zeros((2, 2, 5)), np.full((2, 2), np.nan), np.full((2, 2), "a")]
)
def test_an_invalid_mask_is_refused(mask):
    with pytest.raises(InputError, match=r"^mask: "):
        as_mask(mask, (2, 2), "mask")
