import numpy as np
import pytest
from scipy import ndimage

import pmedit
from tests import naive

SCENE = (naive.clouds(5, (150, 170, 3), 1.2) * 0.4 + naive.clouds(6, (150, 170, 3), 5) * 0.6).astype(np.uint8)
OBJECT = naive.clouds(7, (36, 36, 3), 1.5) // 2 + np.uint8([120, 0, 0])
A, B = naive.clouds(1, (48, 60, 3), 1.5), naive.clouds(2, (48, 60, 3), 1.5)
FORMATS = naive.image_formats(A)


def sharpness(image):
    return np.abs(np.diff(image.astype(float), axis=1)).mean()


def view(time):
    image = ndimage.rotate(SCENE, 12 * time, reshape=False, mode="mirror")[20:130, 20:150].copy()
    image[40:76, round(60 - 24 * time) :][:, :36] = OBJECT
    return image


def test_objects_move_and_do_not_cross_fade():
    result = pmedit.morph(view(0), view(1), frames=3)
    error = np.abs(result.frames[1].astype(int) - view(0.5))
    assert error[10:-10, 10:-10].mean() < 3
    assert error[46:70, 54:78].mean() < 3
    assert (result.field.x[55, 75, 0], result.field.y[55, 75, 0]) == (75 - 24, 55)


@pytest.mark.parametrize("options", [{}, {"effort": "draft", "transforms": False}, {"search": "exact"}])
def test_unrelated_images_change_steadily_and_stay_sharp(options):
    frames = pmedit.morph(A, B, frames=6, **options).frames
    assert np.array_equal(frames[0], A) and np.array_equal(frames[-1], B)
    assert min(map(sharpness, frames)) > 0.85 * sharpness(A)
    steps = np.abs(np.diff(frames.astype(int), axis=0)).mean(axis=(1, 2, 3))
    assert 0 < steps.min() <= steps.max() < 0.6 * np.abs(A.astype(int) - B).mean()


def test_an_image_morphs_into_itself_unchanged():
    assert np.abs(pmedit.morph(A, A, frames=3).frames.astype(int) - A).mean() < 0.5


@pytest.mark.parametrize("format_name", FORMATS)
def test_frames_are_a_video_in_the_images_format(format_name):
    a = FORMATS[format_name].copy()
    frames = pmedit.morph(a, a[::-1], frames=3, effort="draft").frames
    assert (frames.shape, frames.dtype) == ((3, *np.atleast_3d(a).shape), a.dtype)
    assert np.array_equal(a, FORMATS[format_name])


def test_a_second_image_of_another_size_is_scaled_to_cover_the_first():
    assert np.abs(pmedit.morph(A, B.repeat(2, 0).repeat(2, 1), frames=2).frames[1].astype(int) - B).mean() < 2
    with pytest.warns(pmedit.EditWarning, match="50% of it is cut off"):
        assert np.array_equal(pmedit.morph(A, np.hstack([A[:, :30], B, A[:, :30]]), frames=2).frames[1], B)


@pytest.mark.parametrize("side", [1, 5, 12, 20])
def test_tiny_images_can_be_morphed(side):
    frames = pmedit.morph(np.zeros((side, side), np.uint8), np.full((side, side), 200, np.uint8), frames=3).frames
    assert (frames[0].max(), frames[2].min(), frames[1].max() <= 200) == (0, 200, True)


def test_threads_do_not_change_the_result():
    assert len({pmedit.morph(view(0), view(1), frames=4, threads=n).frames.tobytes() for n in (1, 8)}) == 1


def test_fewer_than_two_frames_are_refused():
    with pytest.raises(pmedit.OptionError, match="at least 2, since the first is A"):
        pmedit.morph(A, B, frames=1)
