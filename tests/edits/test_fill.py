import warnings

import numpy as np
import pytest

import pmedit
from pmedit.edits.inpainting.straight_edges import choose_preset
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.pyramid import PyramidLevel
from tests import naive

IMAGE = naive.clouds(1, (90, 110, 3))
HOLE = np.hypot(*(np.indices((90, 110)) - np.c_[[45, 50]][..., None])) < 18
FORMS = naive.image_formats(IMAGE)


@pytest.mark.parametrize("options", [{}, {"transforms": True}])
@pytest.mark.parametrize("form", FORMS)
def test_only_the_hole_changes_and_its_old_contents_have_no_effect(form, options):
    image, other = FORMS[form].copy(), FORMS[form].copy()
    other[HOLE] = np.nan if image.dtype.kind == "f" else 0
    result = pmedit.fill(image, HOLE, **options).image
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.array_equal(image, FORMS[form])
    assert np.array_equal(result[~HOLE], image[~HOLE])
    assert np.array_equal(result, pmedit.fill(other, HOLE, **options).image)
    assert 0.5 < result[HOLE].astype(float).std() / image[~HOLE].astype(float).std() < 1.5


@pytest.mark.parametrize(
    "options", [{}, {"effort": "draft"}, {"effort": "best"}, {"search": "exact"}, {"patch_size": 8}]
)
def test_a_repeating_pattern_is_restored(options):
    tiles = np.tile(naive.clouds(2, (23, 28, 3)), (4, 4, 1))[:90, :110]
    assert np.abs(pmedit.fill(tiles, HOLE, **options).image.astype(int) - tiles)[HOLE].mean() < 2


def test_a_horizon_and_a_smooth_sky_continue_through_the_hole():
    y = np.indices((90, 110))[0]
    scene = np.where(y < 50, 120 + 2 * y, naive.noise(3, (90, 110)) // 8).astype(np.uint8)
    result = pmedit.fill(scene, HOLE).image
    assert np.array_equal(result > 80, y < 50)
    assert np.abs(result.astype(int) - scene)[:48].max() <= 4


def test_threads_do_not_change_the_result_and_a_seed_does():
    image, box = naive.clouds(4, (200, 220, 3)), [(50, 40, 110, 100)]
    assert len({pmedit.fill(image, rect=box, threads=threads).image.tobytes() for threads in (1, 2, 8)}) == 1
    assert not np.array_equal(*(pmedit.fill(image, rect=box, seed=seed).image for seed in (0, 1)))


def test_specks_scratches_and_corners_are_each_filled_from_their_surroundings():
    y, x = np.indices((600, 800))
    image = (np.dstack([x // 4, y // 3, x * 0 + 90]) + naive.noise(5, (600, 800, 3)) // 64).astype(np.uint8)
    hole = (y % 150 < 4) & (x % 170 < 4) | (x == y + 100) & (y > 480) | (x > 780) & (y > 585)
    hole[222, 77] = True
    result = pmedit.fill(image * ~hole[..., None], hole)
    assert np.abs(result.image.astype(int) - image).max() < 16
    assert np.array_equal(result.field.matched, naive.patches(hole, 5).any(axis=(2, 3, 4)))


def test_transparent_pixels_are_never_copied():
    image = np.dstack([IMAGE // 2, np.full(HOLE.shape, 255, np.uint8)])
    image[:, :33] = 255, 0, 255, 0
    result = pmedit.fill(image, HOLE).image
    assert (result[HOLE, 3] == 255).all() and result[HOLE, 0].max() < 150


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (IMAGE, {"mask": HOLE & False}, "empty"),
        (IMAGE, {"mask": ~HOLE}, "--invert"),
        (IMAGE[:3], {"rect": [(40, 0, 4, 3)]}, "3×3"),
    ],
)
def test_a_probable_mistake_warns(image, options, message):
    with pytest.warns(pmedit.EditWarning, match=message):
        pmedit.fill(image, **options)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (IMAGE, {}, "mask"),
        (IMAGE, {"mask": HOLE | True}, "to copy from"),
        (IMAGE, {"mask": HOLE[:50]}, "110×50"),
        (IMAGE[:4, :4], {"rect": [(1, 1, 1, 1)]}, "smaller than a 5×5"),
        (IMAGE * np.nan, {"mask": HOLE}, "NaN"),
        (IMAGE, {"mask": HOLE, "patch_size": 0}, "patch_size"),
        (IMAGE, {"mask": HOLE, "copy_from": np.eye(90, 110, dtype=bool)}, "copy_from"),
        (IMAGE, {"mask": HOLE, "labels": HOLE[..., None] * np.uint8([255, 0, 0])}, "#ff0000"),
        (IMAGE, {"mask": HOLE, "line": [(3, 3, 3, 3)]}, "two different ends"),
        (IMAGE, {"extend": (0, 0, 20_000, 20_000)}, "250 megapixels"),
        (IMAGE, {"mask": HOLE, "source": [IMAGE[:4]]}, "110×4, smaller"),
        (IMAGE, {"extend": (0, -1, 0, 0)}, "extend"),
    ],
)
def test_bad_input_is_refused_with_its_cause(image, options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.fill(image, **options)


@pytest.mark.parametrize("seed", range(150))
def test_a_random_small_fill_keeps_the_known_pixels_or_is_refused(seed):
    rng = np.random.default_rng(seed)
    shape, dtype = rng.integers(1, rng.choice([9, 70]), 2), rng.choice(["u1", "u2", "f4", "f8"])
    image = rng.integers(0, rng.choice([1, 3, 256]), (*shape, rng.integers(1, 5))).astype(dtype)
    mask = rng.random(shape) < rng.choice([0, 0.002, 0.1, 0.9])
    y, x = rng.integers(0, shape)
    mask[y : y + rng.integers(40), x : x + rng.integers(40)] = True
    choices = {
        "patch_size": int(rng.integers(1, 10)),
        "transforms": True,
        "patch_mirror": True,
        "patch_scale": (1.5, 3),
        "effort": rng.choice(["draft", "best"]),
        "copy_from": np.indices(shape)[0] > shape[0] // 3,
        "labels": (np.indices(shape)[1] % 20 > 9).astype(np.uint8) * 200,
        "line": [tuple(rng.uniform(-5, 70, 4))],
        "source": [rng.integers(0, 256, (*rng.integers(1, 80, 2), 3), np.uint8)],
        "extend": tuple(rng.integers(0, 12, 4)),
    }
    options = {name: value for name, value in choices.items() if rng.random() < 0.2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pmedit.EditWarning)
        try:
            result = pmedit.fill(image, mask, **options)
        except pmedit.Error as error:
            assert error.about != "field"
            return
    left, top, *_ = options.get("extend", (0, 0))
    assert np.array_equal(result.image[top:, left:][: shape[0], : shape[1]][~mask], image[~mask])
    assert np.isfinite(result.image).all()


def test_straight_edges_around_a_hole_select_the_built_preset_and_noise_does_not():
    y, x = np.indices((90, 110))
    bars, coverage = ((x + 2 * y) // 9 % 2 * 120).astype(np.uint8), np.uint8(255) * ~HOLE[None]
    for image, expected in (
        (bars, InpaintingTuning().built),
        (naive.noise(6, (90, 110)) // 3, InpaintingTuning().natural),
    ):
        assert choose_preset(PyramidLevel(1.0, ImageBuffer.from_array(image[None, ..., None]), coverage)) is expected
