import tracemalloc

import numpy as np
import pytest

from pmedit import Field, denoise
from pmedit.core.field import MatchList, matches_of, with_record
from pmedit.views.fields import field_image
from pmedit.views.transforms import BLUE, RED, UNMATCHED, transform_images
from tests import naive

WHITE = (255, 255, 255)


def field_of(patches, offsets, shape=(40, 60), patch_size=5):
    patches = np.array(patches, np.int32).reshape(-1, 2)
    matches = patches + np.array(offsets, np.int32).reshape(-1, 2)
    columns = {"x": matches[:, :1], "y": matches[:, 1:], "distance": np.zeros((len(patches), 1))}
    return Field(patch_size, shape, shape, MatchList(patches, columns))


def test_a_patch_is_drawn_at_its_center_and_the_rest_is_white():
    expected = np.full((40, 60, 3), 255, np.uint8)
    expected[22, 12] = 255, 0, 0
    assert np.array_equal(field_image(field_of([10, 20], [8, 0])), expected)


@pytest.mark.parametrize(
    ("offset", "color"),
    [((9, 0), (255, 0, 0)), ((0, -9), (128, 255, 0)), ((-9, 0), (0, 255, 255)), ((0, 9), (128, 0, 255))],
)
def test_hue_turns_counterclockwise_from_red(offset, color):
    assert np.allclose(field_image(field_of([10, 20], offset))[22, 12], color, atol=1)


def test_saturation_follows_length():
    field = field_of([[0, 0], [1, 0], [2, 0], [3, 0]], [[0, 0], [5, 0], [10, 0], [30, 0]])
    assert field_image(field, max_length=10)[2, 2:6, 1].tolist() == [255, 128, 0, 0]


def test_a_patch_that_found_no_match_is_white():
    field = field_of([10, 20], [-11, -21])
    matches_of(field).columns["distance"][:] = np.inf
    assert (field_image(field) == WHITE).all()


def test_an_empty_field_is_white():
    assert (field_image(field_of([], [])) == WHITE).all()


def test_a_grid_of_patches_leaves_no_gaps_at_its_own_step():
    patches = [(x, y) for y in range(0, 36, 4) for x in range(0, 56, 4)]
    image = field_image(field_of(patches, [3, 0]), step=4)
    assert image.shape == (10, 15, 3)
    assert (image[:9, :14] == (255, 0, 0)).all()


def test_a_small_hole_in_a_large_photograph_takes_little_more_memory_than_its_image():
    field = field_of([(x, y) for y in range(50) for x in range(50)], [8, 0], shape=(3648, 5472))
    tracemalloc.start()
    image = field_image(field)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert image.shape == (3648, 5472, 3)
    assert peak < 1.05 * image.nbytes


def test_offsets_on_an_extended_canvas_account_for_the_origin():
    # The match is at 0, 0 of the input, which is 10 pixels to the patch's right.
    field = with_record(field_of([2, 7], [-2, -7]), origin=(12, 7))
    assert tuple(field_image(field)[9, 4]) == (255, 0, 0)


PLAIN = {"rotation": 0, "scale": 1, "stretch": 1, "mirrored": False, "gain": 1, "bias": 0, "source": 0}
CHANGES = [
    ("rotation", 350, BLUE),
    ("rotation", 30, RED),
    ("scale", 0.8, BLUE),
    ("stretch", 1.2, RED),
    ("mirrored", True, RED),
    ("gain", 1.2, RED),
    ("bias", -9, BLUE),
    ("source", 1, RED),
]


def field_with_one_transform(name, value):
    """Two patches with one offset, drawn at row 2 and columns 2 and 3. Only the second is changed."""
    field = field_of([[0, 0], [1, 0]], [8, 0])
    for column, plain in PLAIN.items():
        values = np.array([[plain], [value if column == name else plain]])
        matches_of(field).columns[column] = np.dstack([values] * 3) if column in ("gain", "bias") else values
    return field


@pytest.mark.parametrize(("name", "value"), [change[:2] for change in CHANGES])
def test_a_transform_darkens_a_patch_and_keeps_its_hue(name, value):
    plain, changed = field_image(field_with_one_transform(name, value))[2, 2:4].tolist()
    assert plain == [255, 0, 0]
    assert 100 < changed[0] < 235
    assert changed[1:] == [0, 0]


def test_each_source_has_its_own_shade_also_without_transforms():
    field = field_of([[0, 0], [1, 0], [2, 0]], [8, 0])
    matches_of(field).columns["source"] = np.array([[0], [1], [2]])
    assert (np.diff(field_image(field)[2, 2:5, 0].astype(int)) < -10).all()


@pytest.mark.parametrize(("name", "value", "color"), CHANGES)
def test_only_a_transform_in_use_gets_an_image_of_its_own(name, value, color):
    [(caption, image)] = transform_images(field_with_one_transform(name, value))
    assert caption.lower().startswith(name)
    assert np.allclose(image[2, 1:4], [(UNMATCHED,) * 3, WHITE, color], atol=1)


def test_a_grid_of_matches_is_drawn_without_gaps():
    field = denoise(naive.noise(0, (60, 60)), 20).field
    assert np.mean((field_image(field)[4:-4, 4:-4] == 255).all(axis=2)) < 0.02
