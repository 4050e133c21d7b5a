import numpy as np
import pytest
from scipy import ndimage

import pmedit
from pmedit.files.fields import read_field, write_field
from tests import naive

BACKGROUND = naive.clouds(1, (96, 150, 3)) // 3 + 60
OBJECT = np.kron(naive.noise(2, (6, 6, 3)), np.ones((4, 4, 1), np.uint8))
FORMS = naive.image_formats(naive.clouds(1, (60, 80, 3)))


def scene(*corners):
    image, mask = BACKGROUND.copy(), np.zeros(BACKGROUND.shape[:2], bool)
    for turns, (x, y) in enumerate(corners):
        image[y : y + 24, x : x + 24], mask[y : y + 24, x : x + 24] = np.rot90(OBJECT, turns), True
    return image, mask


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({"size": "50%x100%"}, (96, 75)),
        ({"size": "200%x100%"}, (96, 300)),
        ({"size": "20%x20%"}, (19, 30)),
        ({"size": (101, 133)}, (133, 101)),
        ({"size": "1x1"}, (1, 1)),
        ({"size": "400x3"}, (3, 400)),
        ({"aspect": "1:1"}, (96, 96)),
        ({"aspect": 3, "effort": "best"}, (50, 150)),
        ({"aspect": (4, 3), "effort": "draft", "patch_size": 4}, (96, 128)),
        ({"size": "120x96", "search": "exact"}, (96, 120)),
    ],
)
def test_the_result_has_the_requested_size_and_the_inputs_range_of_values(options, shape):
    result = pmedit.retarget(BACKGROUND, **options).image
    assert result.shape == (*shape, 3)
    assert BACKGROUND.min() - 12 <= result.min() <= result.max() <= BACKGROUND.max() + 12


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (6, 6)])
@pytest.mark.parametrize("size", ["1x1", "20x13"])
def test_a_tiny_image_is_resized_too(shape, size):
    result = pmedit.retarget(np.full(shape, 77, np.uint8), size).image
    assert np.array_equal(result, np.full(tuple(map(int, size.split("x")))[::-1], 77))


def test_the_original_size_changes_nothing():
    assert np.array_equal(pmedit.retarget(BACKGROUND, "100%x100%").image, BACKGROUND)


@pytest.mark.parametrize("name", FORMS)
def test_the_result_keeps_the_inputs_format(name):
    image = FORMS[name].copy()
    result = pmedit.retarget(image, "110x60").image
    assert (result.shape, result.dtype) == ((60, 110, *image.shape[2:]), image.dtype)
    assert np.array_equal(image, FORMS[name])
    assert result.astype(float).std() == pytest.approx(image.astype(float).std(), rel=0.2)


@pytest.mark.parametrize("width", [100, 200])
def test_a_pattern_loses_or_gains_whole_repeats(width):
    tiles = np.tile(naive.clouds(3, (96, 25, 3)), (1, 6, 1))
    result = pmedit.retarget(tiles, (width, 96)).image.astype(int)
    assert np.abs(result[:, 25:] - result[:, :-25]).mean() < 1


@pytest.mark.parametrize("width", [90, 240])
def test_unique_objects_appear_once_and_undamaged(width):
    result = pmedit.retarget(scene((12, 20), (112, 50))[0], (width, 96)).image
    assert [len(naive.positions_of(np.rot90(OBJECT, n)[2:-2, 2:-2], result, 12)) for n in (0, 1)] == [1, 1]


@pytest.mark.parametrize("size", ["70x96", "75x50", "260x120"])
def test_a_protected_area_is_unchanged(size):
    protect = np.zeros(BACKGROUND.shape[:2], bool)
    protect[30:70, 5:55] = True
    result = pmedit.retarget(scene((100, 40))[0], size, protect=protect).image
    assert len(naive.positions_of(BACKGROUND[30:70, 5:55], result)) == 1


def test_a_protected_region_that_cannot_fit_shrinks_evenly_with_a_warning():
    disk = np.hypot(*(np.indices((96, 150)) - np.c_[[48, 75]][..., None])) < 40
    image = np.where(disk[..., None], np.uint8(255), BACKGROUND)
    with pytest.warns(pmedit.EditWarning, match="does not fit in 50×96"):
        result = pmedit.retarget(image, "50x96", protect=disk).image
    y, x = np.nonzero(result[..., 0] > 200)
    assert 40 <= np.ptp(x) < 50
    assert np.ptp(y) == pytest.approx(np.ptp(x), abs=1)


def test_a_wholly_protected_image_grows_at_its_borders():
    result = pmedit.retarget(BACKGROUND, "190x96", protect=np.ones((96, 150), bool)).image
    assert np.array_equal(result[:, 22:168], BACKGROUND[:, 2:-2])
    assert result[:, :20].std() > BACKGROUND.std() / 2


@pytest.mark.parametrize("size", ["110x96", "150x96", "200x96"])
def test_a_removed_object_does_not_appear(size):
    image, mask = scene((60, 30))
    assert pmedit.retarget(image, size, remove=mask).image.max() <= BACKGROUND.max() + 15


def test_a_line_stays_straight():
    (image, protect), (y, x) = scene((0, 68), (126, 2)), np.indices((96, 150))
    image[np.abs(y - 25 - 0.3 * x) < 1.5] = 255
    protect[23:36, :20] = protect[60:72, 130:] = True  # so both ends of the line are kept

    def line_error(**options):
        result = pmedit.retarget(image, "100x96", protect=protect, **options).image
        rows, columns = np.nonzero(result[22:].min(axis=2) > 235)
        return np.abs(np.polyval(np.polyfit(columns, rows, 1), columns) - rows).max()

    assert line_error(line=[(0, 25, 149, 70)]) < 4 < line_error()


def test_a_crop_is_a_window_that_holds_the_subject():
    image = scene((108, 50))[0]
    result = pmedit.retarget(image, "60x60", crop=True).image
    assert len(naive.positions_of(result, image)) == len(naive.positions_of(OBJECT, result)) == 1


def test_a_crop_avoids_the_area_to_remove_and_warns_if_it_cannot():
    image, mask = scene((60, 30))
    assert naive.positions_of(pmedit.retarget(image, "50x60", crop=True, remove=mask).image, image)
    with pytest.warns(pmedit.EditWarning, match="in every window"):
        assert pmedit.retarget(image, "120x90", crop=True, remove=mask).image.max() < 160


def test_fine_detail_is_kept():
    result = pmedit.retarget(BACKGROUND, "220x130").image
    detail, original = (ndimage.laplace(image[..., 0].astype(float)).std() for image in (result, BACKGROUND))
    assert 0.9 < detail / original < 1.3


def test_threads_do_not_change_the_result():
    image = naive.clouds(4, (200, 260, 3))
    assert len({pmedit.retarget(image, "330x170", threads=n).image.tobytes() for n in (1, 2, 8)}) == 1


@pytest.mark.filterwarnings("ignore::pmedit.EditWarning")
@pytest.mark.parametrize("options", [{}, {"protect": np.ones((96, 150), bool)}])
def test_a_saved_field_replays_the_edit(tmp_path, options):
    result = pmedit.retarget(BACKGROUND, "100x110", **options)
    write_field(str(tmp_path / "a.npz"), result.field)
    assert np.array_equal(pmedit.replay(read_field(str(tmp_path / "a.npz")), BACKGROUND).image, result.image)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "size: is missing"),
        ({"size": "0x10"}, "above 0, not '0x10'"),
        ({"size": "0.1%x100%"}, "would make 150×96 into 0×96"),
        ({"size": "100000x100000"}, "100000×100000"),
        ({"size": "big"}, "such as 800x600"),
        ({"size": "9x9", "aspect": 1}, "cannot go with --size"),
        ({"aspect": "16:0"}, "above 0"),
        ({"size": "200x50", "crop": True}, "cannot cut 200×50 out of 150×96"),
        ({"size": "50x96", "crop": True, "protect": np.ones((96, 150), bool)}, "spans 150×96"),
        ({"size": "50x50", "protect": np.ones((9, 9), bool)}, "9×9"),
        ({"size": "50x50", "remove": np.ones((96, 150), bool)}, "marks 100%"),
        ({"size": "50x50", "patch_size": 99}, "99"),
    ],
)
def test_bad_input_is_refused_with_a_specific_message(options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.retarget(BACKGROUND, **options)
