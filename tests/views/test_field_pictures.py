import numpy as np
import pytest

from pmedit import Field
from pmedit.views.fields import field_picture

WHITE = (255, 255, 255)


def field_of(patches, offsets, shape=(40, 60), patch_size=5):
    patches = np.array(patches, np.int32).reshape(-1, 2)
    matches = patches + np.array(offsets, np.int32).reshape(-1, 2)
    columns = {"x": matches[:, :1], "y": matches[:, 1:], "distance": np.zeros((len(patches), 1))}
    return Field(patch_size, shape, shape, patches, columns)


def test_a_patch_is_drawn_at_its_center_and_the_rest_is_white():
    expected = np.full((40, 60, 3), 255, np.uint8)
    expected[22, 12] = 255, 0, 0
    assert np.array_equal(field_picture(field_of([10, 20], [8, 0])), expected)


@pytest.mark.parametrize(
    ("offset", "color"),
    [((9, 0), (255, 0, 0)), ((0, -9), (128, 255, 0)), ((-9, 0), (0, 255, 255)), ((0, 9), (128, 0, 255))],
)
def test_hue_turns_counterclockwise_from_red(offset, color):
    assert np.allclose(field_picture(field_of([10, 20], offset))[22, 12], color, atol=1)


def test_saturation_follows_length():
    field = field_of([[0, 0], [1, 0], [2, 0], [3, 0]], [[0, 0], [5, 0], [10, 0], [30, 0]])
    assert field_picture(field, reach=10)[2, 2:6, 1].tolist() == [255, 128, 0, 0]


def test_a_patch_that_found_no_match_is_white():
    field = field_of([10, 20], [-11, -21])
    field._columns["distance"][:] = np.inf
    assert (field_picture(field) == WHITE).all()


def test_an_empty_field_is_white():
    assert (field_picture(field_of([], [])) == WHITE).all()


def test_a_grid_of_patches_leaves_no_gaps_at_its_own_step():
    patches = [(x, y) for y in range(0, 36, 4) for x in range(0, 56, 4)]
    picture = field_picture(field_of(patches, [3, 0]), step=4)
    assert picture.shape == (10, 15, 3)
    assert (picture[:9, :14] == (255, 0, 0)).all()


def test_the_field_is_never_spread_over_the_whole_picture():
    field = field_of([10, 20], [8, 0])
    field_picture(field)
    assert not {"x", "y", "distance", "matched"} & vars(field).keys()
