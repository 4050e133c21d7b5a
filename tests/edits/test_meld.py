import numpy as np
import pytest
from scipy import ndimage

import pmedit
from tests import naive

SOURCE = naive.clouds(1, (90, 100, 3), 1.0) // 3 + np.uint8([130, 60, 20])
TARGET = naive.clouds(2, (110, 140, 3), 1.0) // 3 + np.uint8([20, 70, 120])
BOX = [(30, 30, 30, 24)]
FORMATS = naive.image_formats(TARGET)


def grain(image):
    return np.abs(np.diff(image.astype(float), axis=0)).mean()


@pytest.mark.parametrize(
    ("options", "corner"),
    [
        ({}, (30, 30)),
        ({"at": (71, 50)}, (71, 50)),
        ({"by": (-9, 13), "effort": "draft", "patch_size": 4}, (21, 43)),
        ({"band": 0}, (30, 30)),
        ({"search": "exact"}, (30, 30)),
        ({"transforms": False, "effort": "best"}, (30, 30)),
    ],
)
def test_a_clone_is_placed_exactly_with_its_own_colors_and_only_its_band_changes(options, corner):
    result = pmedit.meld(SOURCE, TARGET, rect=BOX, **options)
    assert naive.positions_of(SOURCE[30:54, 30:60], result.image) == [corner]
    assert np.array_equal(result.image[~result.region], TARGET[~result.region])
    assert result.region.sum() < (30 + 26) * (24 + 26)


def test_a_thin_mask_at_the_sources_corner_is_placed_exactly_and_clipped():
    result = pmedit.meld(SOURCE, TARGET, rect=[(0, 0, 60, 1)], at=(100, 109)).image
    assert np.array_equal(result[109, 100:], SOURCE[0, :40])


def test_the_band_has_neither_a_step_nor_blur():
    result = pmedit.meld(SOURCE, TARGET, rect=[(0, 0, 40, 90)], band=32).image[:90]
    reds = result[..., 0].mean(axis=0)
    assert np.abs(np.diff(reds)).max() < (reds[0] - reds[-1]) / 10
    assert 0.9 < grain(result[:, 52:60]) / grain(TARGET) < 1.4


def test_the_object_does_not_bleed_into_the_band():
    source = SOURCE.copy()
    source[30:54, 30:60] = (0, 255, 0)
    result = pmedit.meld(source, TARGET, rect=[(28, 28, 34, 28)], band=20).image
    assert np.count_nonzero(result[..., 1] > 160) == 30 * 24


@pytest.mark.parametrize("adapt", [0.5, 1])
def test_adapting_gives_the_region_the_targets_brightness(adapt):
    result = pmedit.meld(TARGET // 2, TARGET, rect=BOX, adapt=adapt).image
    assert result[30:54, 30:60].mean() / TARGET[30:54, 30:60].mean() == pytest.approx(2 ** (adapt - 1), abs=0.03)


def test_the_target_appears_through_a_transparent_source():
    cut_out = np.zeros((40, 40, 4), np.uint8)
    cut_out[10:30, 10:30] = 255
    result = pmedit.meld(cut_out, TARGET, transparent=True, invert=True, at=(50, 50)).image
    assert np.count_nonzero(result.min(axis=2) == 255) == 400
    assert np.abs(result[:47].astype(int) - TARGET[:47]).mean() < 0.5


@pytest.mark.parametrize("mode", ["clone", "harmonize"])
@pytest.mark.parametrize("format_name", FORMATS)
def test_the_result_has_the_targets_format_and_no_input_changes(format_name, mode):
    source, target = SOURCE.copy(), FORMATS[format_name].copy()
    result = pmedit.meld(source, target, rect=BOX, mode=mode).image
    assert (result.shape, result.dtype) == (target.shape, target.dtype)
    assert np.array_equal(source, SOURCE) and np.array_equal(target, FORMATS[format_name])


def test_a_blend_turns_one_material_into_the_other_even_from_a_smaller_sample():
    result = pmedit.meld(SOURCE, TARGET, mode="blend").image
    assert np.array_equal(result[:90, :28], SOURCE[:, :28])
    assert np.array_equal(result[:, 113:], TARGET[:, 113:])
    assert result[90:, :28].mean(axis=(0, 1)) == pytest.approx(SOURCE.mean(axis=(0, 1)), abs=6)
    assert (np.diff(result[..., 0].mean(axis=0)[35:110:12]) < 0).all()
    assert grain(result[92:, :28]) > 0.7 * grain(SOURCE)  # the source's last row is not just repeated
    assert grain(result[:, 60:80]) > 0.9 * grain(TARGET)


@pytest.mark.parametrize(("source_noise", "target_noise"), [(0, 8), (8, 1)])
def test_harmonizing_keeps_structure_and_takes_the_targets_grain(source_noise, target_noise):
    rng = np.random.default_rng(0)
    step = np.where(np.indices((90, 100))[1] < 50, 60, 180)
    source = (step + rng.normal(0, source_noise, step.shape)).astype(np.uint8)
    target = (120 + rng.normal(0, target_noise, step.shape)).astype(np.uint8)
    result = pmedit.meld(source, target, rect=[(15, 15, 70, 60)], mode="harmonize").image
    assert np.array_equal(result[15:75, 15:85] > 120, step[15:75, 15:85] > 120)
    assert result[20:70, 20:44].std() == pytest.approx(target_noise, abs=2.5)


def test_the_targets_edges_do_not_appear_through_a_harmonized_region():
    target = (naive.noise(3, (90, 100)) // 32 + 40 + 180 * (np.indices((90, 100))[1] % 25 < 3)).astype(np.uint8)
    result = pmedit.meld(np.full((90, 100), 120, np.uint8), target, rect=[(15, 15, 70, 60)], mode="harmonize", band=4)
    assert np.ptp(result.image[15:75, 15:85].mean(axis=0)) < 12


def test_the_field_has_a_match_in_each_image():
    field = pmedit.meld(SOURCE, TARGET, rect=BOX, by=(40, 20), transforms=False).field
    y, x = np.argwhere(field.matched).T
    assert np.array_equal(np.sort(field.source[y, x]), np.tile([0, 1], (len(x), 1)))
    offsets = (field.x[y, x] - x[:, None])[field.source[y, x] == 1]
    assert np.median(offsets) == pytest.approx(-40, abs=2)


def test_threads_do_not_change_the_result():
    assert len({pmedit.meld(SOURCE, TARGET, mode="blend", threads=n).image.tobytes() for n in (1, 2, 8)}) == 1


SCENE = (naive.clouds(5, (130, 260, 3), 1.5) * 0.5 + naive.clouds(6, (130, 260, 3), 6) * 0.5).astype(np.uint8)


@pytest.mark.parametrize("turns", [0, 1, 2])
def test_two_views_of_different_brightness_are_stitched_into_the_scene(turns):
    source, target, scene = (
        np.rot90(image, turns) for image in ((SCENE[:, 100:] * 0.8).astype(np.uint8), SCENE[:, :170], SCENE)
    )
    result = pmedit.meld(source, target, mode="stitch").image
    assert result.shape == scene.shape
    assert np.abs(result.astype(int) - scene).mean() < 2.5


def test_parallax_leaves_no_double_image():
    y, x = np.indices((130, 160))
    source = np.dstack(
        [
            ndimage.map_coordinates(plane, [y + 3 * np.sin(y / 15), x], mode="mirror")
            for plane in SCENE[:, 100:].T.swapaxes(1, 2)
        ]
    )
    result = pmedit.meld(source, SCENE[:, :170], mode="stitch", at=(100, 0), band=30).image
    assert min(grain(result[:, left : left + 10]) for left in range(100, 170, 5)) > 0.85 * grain(SCENE)


def test_an_empty_region_changes_nothing_and_warns():
    with pytest.warns(pmedit.EditWarning, match="empty"):
        assert np.array_equal(pmedit.meld(SOURCE, TARGET, np.zeros((90, 100), bool)).image, TARGET)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "mask: is missing"),
        ({"rect": BOX, "at": (140, 0)}, "30×24 region at 140,0, wholly off the 140×110"),
        ({"mode": "stitch"}, "no overlap"),
        ({"mode": "stitch", "at": (140, 0)}, "no overlap"),
        ({"mode": "blend", "at": (9, 9)}, "needs a region"),
        ({"rect": BOX, "adapt": 2}, "adapt"),
        ({"rect": BOX, "search": "exact", "patch_rotation": 9}, "translation only"),
    ],
)
def test_bad_input_is_refused_with_the_reason(options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.meld(SOURCE, TARGET, **options)
