import numpy as np
import pytest

import pmedit
from pmedit.edits.result import Result
from pmedit.views import sheets


def unedited(image, region):
    none = np.zeros((0, 1))
    columns = {"x": none, "y": none, "distance": none}
    return Result(
        image, pmedit.Field(1, image.shape[:2], image.shape[:2], np.zeros((0, 2), int), columns), region
    )


@pytest.mark.parametrize("shape", [(1, 1), (3000, 4000), (2, 9000), (9000, 2)])
def test_a_sheet_has_a_bounded_size_and_shows_a_single_pixel_of_region(shape):
    image, region = np.zeros(shape, np.uint8), np.zeros(shape, bool)
    region[-1, -1] = True
    sheet = sheets.edit_sheet(image, unedited(image, region))
    assert max(sheet.shape) <= 2000
    assert (sheet[..., 0] > sheet[..., 1]).any()  # all else on this sheet is gray


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_any_form_of_picture_gives_an_8_bit_color_sheet(dtype, channels):
    image = np.ones((20, 30, channels), dtype)
    sheet = sheets.edit_sheet(image, unedited(image, np.zeros((20, 30), bool)))
    assert (sheet.dtype, sheet.shape[2]) == (np.uint8, 3)


def test_a_match_sheet_shows_both_pictures():
    a, b = np.full((20, 30, 3), (200, 10, 10), np.uint8), np.full((25, 20, 3), (10, 10, 200), np.uint8)
    sheet = sheets.match_sheet(a, b, pmedit.nnf(a, b))
    assert (sheet == a[0, 0]).all(axis=2).any()
    assert (sheet == b[0, 0]).all(axis=2).any()
