import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import pmedit
from pmedit.analysis.clones.proofs import proven
from pmedit.analysis.clones.suspects import Suspect
from tests import naive

GROUND = (naive.clouds(1, (200, 260, 3), 1.2) * 0.4 + naive.clouds(2, (200, 260, 3), 4) * 0.6).astype(np.uint8)
SOURCE, COPY = np.s_[20:76, 30:86], np.s_[121:177, 163:219]


def forged(change=lambda piece: piece, ground=GROUND):
    picture = ground.copy()
    picture[COPY] = change(ground[SOURCE])
    return picture


def f_measure(mask, boxes=(SOURCE, COPY)):
    truth = np.zeros(mask.shape, bool)
    for box in boxes:
        truth[box] = True
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def compressed(picture):
    Image.fromarray(picture).save(file := io.BytesIO(), "jpeg", quality=75)
    return np.array(Image.open(file))


@pytest.mark.parametrize("form", naive.forms(GROUND))
def test_a_plain_copy_is_outlined_to_the_pixel_in_any_form(form):
    found = pmedit.detect_clone(forged(ground=naive.forms(GROUND)[form]))
    ((boxes, area, rotation, scale, mirrored, score),) = found.clones
    assert np.abs(np.subtract(boxes, [(30, 20, 56, 56), (163, 121, 56, 56)])).max() <= 2
    assert (area, rotation, scale, mirrored) == (pytest.approx(56 * 56, rel=0.05), 0, 1, False)
    assert 0.8 < score <= 1
    assert (found.field.x[40, 50, 0], found.field.y[40, 50, 0]) == (183, 141)


@pytest.mark.parametrize(
    "picture",
    [
        forged(lambda piece: piece * 1.25 + 15),
        forged(lambda piece: piece + np.random.default_rng(0).normal(0, 4, piece.shape)),
        compressed(forged()),
        forged(ground=naive.noise(3, (200, 260)) // 64 + 180),
    ],
    ids=["brightened", "noisy", "compressed", "faint"],
)
def test_a_disguised_copy_is_found(picture):
    assert f_measure(pmedit.detect_clone(picture).mask) > 0.85


@pytest.mark.parametrize(
    ("rotation", "scale", "mirrored"),
    [(90, 1, False), (-35, 1, False), (0, 1, True), (20, 1.4, False), (50, 0.8, True)],
)
def test_a_transform_is_reported(rotation, scale, mirrored):
    places = (
        np.moveaxis(np.indices((72, 72))[::-1] - 35.5, 0, 2)
        @ np.linalg.inv(naive.pose_matrix(rotation, scale, 1, mirrored)).T
    )
    at, picture = np.moveaxis(places + 65, 2, 0)[::-1], GROUND.copy()
    picture[115:187, 170:242] = np.dstack([ndimage.map_coordinates(plane, at) for plane in np.moveaxis(GROUND, 2, 0)])
    (clone,) = pmedit.detect_clone(picture).clones
    assert (clone.rotation, clone.scale, clone.mirrored) == (
        pytest.approx(rotation, abs=1),
        pytest.approx(scale, abs=0.02),
        mirrored,
    )


def test_one_source_used_many_times_marks_every_copy():
    picture, again = forged(), np.s_[130:186, 20:76]
    picture[again] = GROUND[SOURCE]
    assert f_measure(pmedit.detect_clone(picture).mask, (SOURCE, COPY, again)) > 0.95


def bricks():
    y, x = np.indices((200, 260))
    mortar = (y % 20 < 3) | ((x + y // 20 * 20) % 40 < 3)
    return (np.where(mortar, 190, 70) + naive.clouds(4, (200, 260), 1.5) // 4).astype(np.uint8)


@pytest.mark.parametrize(
    "picture",
    [
        GROUND,
        bricks(),
        compressed(np.indices((200, 260), np.uint8)[0]),
        np.zeros((300, 300), np.uint8),
        GROUND[:1, :1],
        GROUND[:30, :30],
        GROUND[:9],
    ],
    ids=["clouds", "bricks", "sky", "blank", "speck", "tiny", "thin"],
)
def test_an_untouched_picture_raises_no_alarm(picture):
    found = pmedit.detect_clone(picture)
    assert (found.clones, found.verdict, found.mask.any()) == ([], "Nothing found.", False)
    assert np.array_equal(found.overlay, np.broadcast_to(np.atleast_3d(picture), found.overlay.shape))


@pytest.mark.parametrize("options", [{"min_area": 4000}, {"min_distance": 170}])
def test_a_copy_that_is_too_small_or_too_near_is_left_out(options):
    assert not pmedit.detect_clone(forged(), **options).clones


def test_threads_do_not_change_the_result():
    first, second = (pmedit.detect_clone(compressed(forged()), threads=n) for n in (1, 8))
    assert first.clones == second.clones
    assert np.array_equal(first.field.x, second.field.x)


@pytest.mark.parametrize("spin", [0, 1e-6, 1e6])
def test_an_area_that_matches_one_spot_is_no_copy(spin):
    places = (np.arange(20, 60) + 1j * np.arange(20, 60)[:, None]).ravel()
    suspect = Suspect(places, 150 + 150j + spin * places, spin, False, True)
    assert proven(GROUND[..., 0].astype(np.float32), suspect, 100, 20) is None


def test_a_soft_rim_counts_as_part_of_a_copy():
    cover = np.pad(np.ones((54, 54, 1)), ((1, 1), (1, 1), (0, 0)), constant_values=0.5)
    picture = forged(lambda piece: piece * cover + GROUND[COPY] * (1 - cover))
    assert f_measure(pmedit.detect_clone(picture).mask) > 0.985
