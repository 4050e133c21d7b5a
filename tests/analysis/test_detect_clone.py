import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import pmedit
from pmedit.analysis.clones.candidates import Candidate
from pmedit.analysis.clones.verification import verify
from tests import naive

BACKGROUND = (naive.clouds(1, (200, 260, 3), 1.2) * 0.4 + naive.clouds(2, (200, 260, 3), 4) * 0.6).astype(np.uint8)
SOURCE, COPY = np.s_[20:76, 30:86], np.s_[121:177, 163:219]


def forged(change=lambda piece: piece, background=BACKGROUND):
    image = background.copy()
    image[COPY] = change(background[SOURCE])
    return image


def f_measure(mask, boxes=(SOURCE, COPY)):
    truth = np.zeros(mask.shape, bool)
    for box in boxes:
        truth[box] = True
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def compressed(image):
    Image.fromarray(image).save(file := io.BytesIO(), "jpeg", quality=75)
    return np.array(Image.open(file))


@pytest.mark.parametrize("form", naive.image_formats(BACKGROUND))
def test_an_exact_copy_is_outlined_precisely_in_every_pixel_format(form):
    found = pmedit.detect_clone(forged(background=naive.image_formats(BACKGROUND)[form]))
    ((boxes, area, rotation, scale, mirrored, score),) = found.clones
    assert np.abs(np.subtract(boxes, [(30, 20, 56, 56), (163, 121, 56, 56)])).max() <= 2
    assert (area, rotation, scale, mirrored) == (pytest.approx(56 * 56, rel=0.05), 0, 1, False)
    assert 0.8 < score <= 1
    assert (found.field.x[40, 50, 0], found.field.y[40, 50, 0]) == (183, 141)


@pytest.mark.parametrize(
    "image",
    [
        forged(lambda piece: piece * 1.25 + 15),
        forged(lambda piece: piece + np.random.default_rng(0).normal(0, 4, piece.shape)),
        compressed(forged()),
        forged(background=naive.noise(3, (200, 260)) // 64 + 180),
    ],
    ids=["brightened", "noisy", "compressed", "faint"],
)
def test_a_degraded_copy_is_found(image):
    assert f_measure(pmedit.detect_clone(image).mask) > 0.85


@pytest.mark.parametrize(
    ("rotation", "scale", "mirrored"),
    [(90, 1, False), (-35, 1, False), (0, 1, True), (20, 1.4, False), (50, 0.8, True)],
)
def test_a_transform_is_reported(rotation, scale, mirrored):
    positions = (
        np.moveaxis(np.indices((72, 72))[::-1] - 35.5, 0, 2)
        @ np.linalg.inv(naive.pose_matrix(rotation, scale, 1, mirrored)).T
    )
    coordinates, image = np.moveaxis(positions + 65, 2, 0)[::-1], BACKGROUND.copy()
    image[115:187, 170:242] = np.dstack(
        [ndimage.map_coordinates(plane, coordinates) for plane in np.moveaxis(BACKGROUND, 2, 0)]
    )
    (clone,) = pmedit.detect_clone(image).clones
    assert (clone.rotation, clone.scale, clone.mirrored) == (
        pytest.approx(rotation, abs=1),
        pytest.approx(scale, abs=0.02),
        mirrored,
    )


def test_one_source_used_many_times_marks_every_copy():
    image, second_copy = forged(), np.s_[130:186, 20:76]
    image[second_copy] = BACKGROUND[SOURCE]
    assert f_measure(pmedit.detect_clone(image).mask, (SOURCE, COPY, second_copy)) > 0.95


def bricks():
    y, x = np.indices((200, 260))
    mortar = (y % 20 < 3) | ((x + y // 20 * 20) % 40 < 3)
    return (np.where(mortar, 190, 70) + naive.clouds(4, (200, 260), 1.5) // 4).astype(np.uint8)


@pytest.mark.parametrize(
    "image",
    [
        BACKGROUND,
        bricks(),
        compressed(np.indices((200, 260), np.uint8)[0]),
        np.zeros((300, 300), np.uint8),
        BACKGROUND[:1, :1],
        BACKGROUND[:30, :30],
        BACKGROUND[:9],
    ],
    ids=["clouds", "bricks", "sky", "blank", "one pixel", "tiny", "thin"],
)
def test_an_untouched_image_has_no_clones(image):
    found = pmedit.detect_clone(image)
    assert (found.clones, found.verdict, found.mask.any()) == ([], "Nothing found.", False)
    assert np.array_equal(found.overlay, np.broadcast_to(np.atleast_3d(image), found.overlay.shape))


@pytest.mark.parametrize("options", [{"min_area": 4000}, {"min_distance": 170}])
def test_a_copy_that_is_too_small_or_too_near_is_left_out(options):
    assert not pmedit.detect_clone(forged(), **options).clones


def test_threads_do_not_change_the_result():
    first, second = (pmedit.detect_clone(compressed(forged()), threads=n) for n in (1, 8))
    assert first.clones == second.clones
    assert np.array_equal(first.field.x, second.field.x)


@pytest.mark.parametrize("similarity", [0, 1e-6, 1e6])
def test_an_area_that_matches_one_point_is_not_a_copy(similarity):
    positions = (np.arange(20, 60) + 1j * np.arange(20, 60)[:, None]).ravel()
    candidate = Candidate(positions, 150 + 150j + similarity * positions, similarity, False, True)
    assert verify(BACKGROUND[..., 0].astype(np.float32), candidate, 100, 20) is None


def test_a_feathered_edge_counts_as_part_of_a_copy():
    opacity = np.pad(np.ones((54, 54, 1)), ((1, 1), (1, 1), (0, 0)), constant_values=0.5)
    image = forged(lambda piece: piece * opacity + BACKGROUND[COPY] * (1 - opacity))
    assert f_measure(pmedit.detect_clone(image).mask) > 0.985
