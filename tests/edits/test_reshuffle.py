import numpy as np
import pytest

import pmedit
from tests import naive

BACKGROUND = naive.clouds(1, (110, 170, 3)) // 3 + 40
OBJECT = naive.noise(2, (24, 24, 3)) // 4 + 190
IMAGE = BACKGROUND.copy()
IMAGE[40:64, 20:44] = OBJECT
BOX = [(16, 36, 32, 32)]
FORMS = naive.image_formats(IMAGE)


def bright(image):
    return image.min(axis=2) > 160


@pytest.mark.parametrize(
    ("options", "corner"),
    [
        ({"by": (90, -20)}, (110, 20)),
        ({"at": "100,60"}, (104, 64)),
        ({"by": (0, -30), "effort": "draft"}, (20, 10)),
        ({"by": (60, 0), "search": "exact", "patch_size": 5}, (80, 40)),
        ({"by": (9, 5)}, (29, 45)),
    ],
)
def test_the_object_arrives_intact_and_leaves_no_ghost(options, corner):
    result = pmedit.reshuffle(IMAGE, rect=BOX, **options)
    assert naive.positions_of(OBJECT, result.image) == [corner]
    assert bright(result.image).sum() == 24 * 24
    assert np.array_equal(result.image[~result.region], IMAGE[~result.region])


@pytest.mark.parametrize("name", FORMS)
def test_the_regions_interior_is_copied_unchanged_in_any_format(name):
    image = FORMS[name].copy()
    result = pmedit.reshuffle(image, rect=BOX, by=(90, 10)).image
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.array_equal(result[48:76, 108:136], image[38:66, 18:46])
    assert np.array_equal(image, FORMS[name])


def test_a_copy_leaves_the_original():
    result = pmedit.reshuffle(IMAGE, rect=BOX, by=(40, 0), leave="copy").image
    assert naive.positions_of(OBJECT, result) == [(20, 40), (60, 40)]


def test_a_swap_brings_back_what_the_region_covers():
    image = IMAGE.copy()
    image[45:60, 115:130] = 0
    result = pmedit.reshuffle(image, rect=BOX, by=(90, 0), leave="swap").image
    assert naive.positions_of(OBJECT, result) == [(110, 40)]
    assert result[45:60, 25:40].max() < 15


def test_the_wall_extends_up_to_a_raised_roof():
    house = BACKGROUND.copy()
    house[50:, 60:100], house[40:50, 55:105] = 200, 0
    result = pmedit.reshuffle(house, rect=[(48, 33, 64, 30)], by=(0, -15)).image
    assert not result[25:35, 55:105].any()
    assert result[35:, 62:98].min() > 180


def test_a_horizon_bends_to_meet_the_region():
    y = np.indices((160, 300))[0]
    scene = (np.where(y < 80, 200, 50) + naive.noise(3, y.shape) // 16).astype(np.uint8)
    result = pmedit.reshuffle(scene, rect=[(10, 30, 90, 100)], by=(150, 8)).image
    horizon = (result > 128).sum(axis=0)
    assert horizon[200] == 88
    assert np.abs(horizon[3:] - horizon[:-3]).max() <= 3


def test_a_line_does_not_bend():
    y = np.indices((160, 300))[0]
    scene = (np.where(y < 80, 200, 50) + naive.noise(3, y.shape) // 16).astype(np.uint8)
    result = pmedit.reshuffle(scene, rect=[(10, 30, 90, 100)], by=(150, 8), line=[(0, 80, 299, 80)]).image
    assert (result[78, :158] > 128).all()
    assert (result[81, :158] < 128).all()


def test_a_protected_area_is_unchanged():
    protect = np.zeros(BACKGROUND.shape[:2], bool)
    protect[:, 140:] = protect[70:] = True
    result = pmedit.reshuffle(IMAGE, rect=BOX, by=(90, 0), protect=protect).image
    assert np.array_equal(result[protect], IMAGE[protect])


def test_a_unique_object_is_not_copied_into_the_old_position():
    y = np.indices((120, 320))[0]
    scene = np.dstack([np.where(y < 80, 170, 60).astype(np.uint8)] * 3)
    scene[66:80, 40:46], scene[30:80, 130:220] = (255, 0, 0), 0
    for seed in range(3):
        result = pmedit.reshuffle(scene, rect=[(125, 25, 100, 60)], by=(130, 0), seed=seed).image
        assert np.count_nonzero(result[..., 0] > 220) == 14 * 6


def test_a_wall_made_larger_gains_bricks():
    image, brick = BACKGROUND.copy(), naive.noise(4, (10, 12, 3)) // 2 + 128
    image[20:60, 20:80] = np.tile(brick, (4, 5, 1))
    result = pmedit.reshuffle(image, rect=[(20, 20, 60, 40)], scale=(1.8, 1.5)).image
    assert len(naive.positions_of(brick, result, 6)) >= (9 - 2) * (6 - 2)  # the outer bricks are blended


def test_a_move_partly_off_the_canvas_is_clipped():
    result = pmedit.reshuffle(IMAGE, rect=BOX, by=(-30, 55)).image
    assert np.array_equal(result[95:, :14], OBJECT[:15, 10:])
    assert bright(result).sum() == 15 * 14


@pytest.mark.parametrize(
    ("options", "message"),
    [({"mask": np.zeros((110, 170), bool), "by": (5, 5)}, "empty"), ({"rect": BOX}, "stays where it is")],
)
def test_an_empty_or_unmoved_region_changes_nothing_and_warns(options, message):
    with pytest.warns(pmedit.EditWarning, match=message):
        assert np.array_equal(pmedit.reshuffle(IMAGE, **options).image, IMAGE)


def test_threads_do_not_change_the_result_and_the_field_replays_it():
    results = [pmedit.reshuffle(IMAGE, rect=BOX, by=(70, 9), scale=1.4, threads=n) for n in (1, 2, 8)]
    assert len({result.image.tobytes() for result in results}) == 1
    assert np.array_equal(pmedit.replay(results[0].field, IMAGE).image, results[0].image)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": (5, 5)}, "mask: is missing"),
        ({"rect": BOX, "by": (200, 0)}, "32×32 region at 216,36, wholly off the 170×110"),
        ({"rect": BOX, "at": (0, -32)}, "at: puts"),
        ({"rect": BOX, "by": (1, 1), "at": (1, 1)}, "one of the two"),
        ({"rect": BOX, "scale": (0, 1)}, "from 0.1 to 10"),
    ],
)
def test_bad_input_is_refused_with_a_specific_message(options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.reshuffle(IMAGE, **options)


def test_a_step_in_brightness_around_a_moved_region_is_smoothed():
    sky = np.tile(np.interp(np.arange(300), (100, 160), (140, 95)).astype(np.uint8), (160, 1))
    moved = pmedit.reshuffle(sky, ellipse=(20, 60, 40, 40), by=(200, 0)).image
    assert np.abs(np.diff(moved[80, 200:280].astype(int))).max() < 9
