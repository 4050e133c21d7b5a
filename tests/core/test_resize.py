import numpy as np
import pytest

from pmedit.core.color import rgb2gray
from pmedit.core.resize import resize


@pytest.mark.parametrize("side", [1, 7, 100, 2399, 2400, 3000])
def test_a_single_pixel_of_a_mask_survives_any_resizing(side):
    mask = np.zeros((2400, 2400), bool)
    mask[1000, 2399] = True
    rows, columns = np.nonzero(resize(mask, (side, side), "any"))
    assert abs(rows.mean() + 0.5 - 1000.5 * side / 2400) <= 0.5 and columns.max() == side - 1


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("channels", [(), (1,), (3,), (4,)])
def test_a_box_filter_averages_each_cell_and_keeps_the_type(dtype, channels):
    image = np.random.default_rng(0).integers(0, 256, (6, 8, *channels)).astype(dtype)
    small = resize(image, (3, 4), "box")
    assert small.dtype == dtype
    assert small == pytest.approx(image.reshape(3, 2, 4, 2, *channels).mean(axis=(1, 3)), abs=1)


def test_nearest_copies_label_ids_unchanged():
    labels = np.array([[1, 257], [-3, 1 << 40]])
    assert np.array_equal(resize(labels, (4, 6), "nearest"), labels.repeat(2, 0).repeat(3, 1))


def test_gray_is_the_same_for_rgb_rgba_and_cmyk():
    rgb, luma = np.uint8([[[200, 100, 50]]]), 0.299 * 200 + 0.587 * 100 + 0.114 * 50
    assert rgb2gray(rgb) == pytest.approx(luma) and rgb2gray(np.dstack([rgb, np.uint8([[9]])])) == pytest.approx(luma)
    assert rgb2gray(np.dstack([255 - rgb, np.uint8([[0]])]), cmyk=True) == pytest.approx(luma, abs=1e-3)
    assert rgb2gray(np.dstack([255 - rgb, np.uint8([[255]])]), cmyk=True) == 0
