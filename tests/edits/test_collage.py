import numpy as np
import pytest

import pmedit
from pmedit.files.fields import read_field, write_field
from tests import naive

MARKS = np.uint8([[255, 0, 255], [0, 255, 0], [0, 0, 255], [0, 255, 255]])


def marked_image(number, shape=(90, 120)):
    """An image with a square in its center. The number sets the image's brightness and the square's color."""
    image = naive.clouds(number, (*shape, 3)) // 4 + 60 + 15 * number
    image[shape[0] // 2 - 10 :, shape[1] // 2 - 10 :][:20, :20] = MARKS[number]
    return image


def mark_positions(image, number):
    return np.argwhere(np.abs(image.astype(int) - MARKS[number]).max(axis=2) < 40)


def test_each_images_subject_appears_in_reading_order():
    result = pmedit.collage([marked_image(n) for n in range(4)], "220x160").image
    assert result.shape == (160, 220, 3)
    for number in range(4):
        positions = mark_positions(result, number)
        assert tuple(positions.mean(axis=0) // (80, 110)) == divmod(number, 2)
        assert np.ptp(positions[:, 0]) == pytest.approx(np.ptp(positions[:, 1]), abs=1)


@pytest.mark.parametrize(("columns", "axis"), [(1, 0), (3, 1), (9, 1)])
def test_columns_set_the_rows(columns, axis):
    result = pmedit.collage([marked_image(0), marked_image(1, (130, 80)), marked_image(2)], columns=columns).image
    assert (np.diff([mark_positions(result, n)[:, axis].mean() for n in range(3)]) > 25).all()


def test_no_edge_is_visible_between_images():
    pair = [naive.clouds(n, (90, 120)) // 8 + shade for n, shade in enumerate((80, 115))]
    profile = pmedit.collage(pair, columns=2).image.mean(axis=0)
    assert profile[-1] - profile[0] > 20
    assert np.abs(np.diff(profile)).max() < 4


def test_the_result_has_color_and_the_greatest_bit_depth_of_the_inputs():
    result = pmedit.collage([marked_image(0)[..., 0], marked_image(2), marked_image(1).astype(np.uint16) * 257]).image
    assert (result.dtype, result.shape[2]) == (np.uint16, 3)
    assert len(mark_positions(result // 257, 1)) > 100


def test_threads_do_not_change_the_result_and_a_saved_field_replays_it(tmp_path):
    images = [marked_image(0), marked_image(1, (130, 80)), marked_image(2)]
    results = [pmedit.collage(images, threads=n) for n in (1, 8)]
    write_field(str(tmp_path / "a.npz"), results[0].field)
    replayed = pmedit.replay(read_field(str(tmp_path / "a.npz")), images[0], source=images[1:])
    assert results[0].image.tobytes() == results[1].image.tobytes() == replayed.image.tobytes()


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        ([marked_image(0)], {}, "two images or more, not 1"),
        (marked_image(0), {}, "two images or more, not 1"),
        ([marked_image(0)] * 4, {"size": "20x20"}, "20×20 leaves under 16 pixels"),
        ([marked_image(0), "a.png"], {}, r"image\[1\]"),
    ],
)
def test_bad_input_is_refused(images, options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.collage(images, **options)
