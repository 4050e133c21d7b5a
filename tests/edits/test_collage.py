import numpy as np
import pytest

import pmedit
from pmedit.files.fields import read_field, write_field
from tests import naive

MARKS = np.uint8([[255, 0, 255], [0, 255, 0], [0, 0, 255], [0, 255, 255]])


def marked(number, shape=(90, 120)):
    """A picture of its own shade, with a square of its own color."""
    picture = naive.clouds(number, (*shape, 3)) // 4 + 60 + 15 * number
    picture[shape[0] // 2 - 10 :, shape[1] // 2 - 10 :][:20, :20] = MARKS[number]
    return picture


def mark_in(picture, number):
    return np.argwhere(np.abs(picture.astype(int) - MARKS[number]).max(axis=2) < 40)


def test_each_pictures_subject_is_there_in_reading_order():
    result = pmedit.collage([marked(n) for n in range(4)], "220x160").image
    assert result.shape == (160, 220, 3)
    for number in range(4):
        places = mark_in(result, number)
        assert tuple(places.mean(axis=0) // (80, 110)) == divmod(number, 2)
        assert np.ptp(places[:, 0]) == pytest.approx(np.ptp(places[:, 1]), abs=1)


@pytest.mark.parametrize(("columns", "axis"), [(1, 0), (3, 1), (9, 1)])
def test_columns_set_the_rows(columns, axis):
    result = pmedit.collage([marked(0), marked(1, (130, 80)), marked(2)], columns=columns).image
    assert (np.diff([mark_in(result, n)[:, axis].mean() for n in range(3)]) > 25).all()


def test_no_border_shows():
    pair = [naive.clouds(n, (90, 120)) // 8 + shade for n, shade in enumerate((80, 115))]
    profile = pmedit.collage(pair, columns=2).image.mean(axis=0)
    assert profile[-1] - profile[0] > 20
    assert np.abs(np.diff(profile)).max() < 4


def test_the_result_has_the_richest_form_among_the_pictures():
    result = pmedit.collage([marked(0)[..., 0], marked(2), marked(1).astype(np.uint16) * 257]).image
    assert (result.dtype, result.shape[2]) == (np.uint16, 3)
    assert len(mark_in(result // 257, 1)) > 100


def test_threads_do_not_change_the_result_and_a_saved_field_replays_it(tmp_path):
    pictures = [marked(0), marked(1, (130, 80)), marked(2)]
    results = [pmedit.collage(pictures, threads=n) for n in (1, 8)]
    write_field(str(tmp_path / "a.npz"), results[0].field)
    again = pmedit.replay(read_field(str(tmp_path / "a.npz")), pictures[0], source=pictures[1:])
    assert results[0].image.tobytes() == results[1].image.tobytes() == again.image.tobytes()


@pytest.mark.parametrize(
    ("pictures", "options", "message"),
    [
        ([marked(0)], {}, "two images or more, not 1"),
        (marked(0), {}, "two images or more, not 1"),
        ([marked(0)] * 4, {"size": "20x20"}, "20×20 leaves under 16 pixels"),
        ([marked(0), "a.png"], {}, r"image\[1\]"),
    ],
)
def test_bad_input_is_refused(pictures, options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.collage(pictures, **options)
