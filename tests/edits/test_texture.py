import numpy as np
import pytest

import pmedit
from pmedit.core import context
from pmedit.core.field import matches_of, with_matches
from pmedit.edits.textures.tuning import TextureTuning
from pmedit.files.fields import read_field, write_field
from tests import naive

SAMPLE = naive.clouds(0, (64, 72, 3))
METHODS = pytest.mark.parametrize("method", ["optimize", "grow"])


def line_differences(image, axis):
    """The mean difference between each line and the next. The last line is compared with the first."""
    return np.abs(np.roll(image, -1, axis).astype(float) - image).mean(axis=(1 - axis, 2))


def bricks():
    y, x = np.indices((100, 100))
    return naive.clouds(1, (100, 100), 1.0) // 3 + np.uint8(120) * ((y % 13 < 2) | ((x + y // 13 * 14) % 28 < 2))


@METHODS
def test_detail_and_contrast_are_kept(method):
    result = pmedit.texture(SAMPLE, "170x150", method=method).image
    assert result.shape == (150, 170, 3)
    assert result.std() == pytest.approx(SAMPLE.std(), rel=0.2)
    assert line_differences(result, 0).mean() == pytest.approx(line_differences(SAMPLE, 0)[:-1].mean(), rel=0.25)


@METHODS
@pytest.mark.parametrize("tile", [False, True])
def test_only_a_tile_has_no_seam(method, tile):
    result = pmedit.texture(SAMPLE, "171x149", tile=tile, method=method).image
    for axis in (0, 1):
        assert (line_differences(result, axis).max() < 1.8 * line_differences(result, axis).mean()) == tile


def test_all_of_the_sample_is_used_evenly():
    field = pmedit.texture(SAMPLE, "300x300").field
    uses = np.histogram2d(field.y.ravel(), field.x.ravel(), 4, ((0, 64), (0, 72)))[0]
    assert uses.min() > 0.3 * uses.mean()
    assert uses.max() < 2 * uses.mean()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("vertical", [False, True])
def test_bricks_keep_their_rows_around_a_tile(seed, vertical):
    result = pmedit.texture(bricks().T if vertical else bricks(), "240x240", tile=True, seed=seed).image
    mortar = ((result.T if vertical else result) > 110).mean(axis=1)
    assert np.mean((mortar > 0.8) | (mortar < 0.25)) > 0.93
    assert np.mean(mortar > 0.8) == pytest.approx(2 / 13, abs=0.04)


@METHODS
def test_the_result_follows_the_output_guide(method):
    sample_labels = np.indices((90, 90))[1] >= 45
    output_labels = np.hypot(*np.indices((130, 150)) - 65) < 40
    sample = naive.clouds(0, (90, 90)) // 3 + np.uint8(130) * sample_labels
    guides = {"sample_guide": sample_labels * np.uint8(255), "output_guide": output_labels * np.uint8(255)}
    assert np.mean((pmedit.texture(sample, method=method, **guides).image > 105) == output_labels) > 0.95


@pytest.mark.parametrize("options", [{}, {"tile": True}, {"search": "exact"}], ids=str)
def test_seam_repair_follows_the_guides(options):
    # Both labels have the same texture, so only the guides can tell seam repair which is which.
    sample_labels = np.uint8(255) * (np.hypot(*np.indices(SAMPLE.shape[:2]) - 32) < 22)
    output_labels = np.uint8(255) * (np.sin(np.indices((120, 120)) * np.pi / 30).sum(axis=0) > 0.4)

    def wrong_labels():
        field = pmedit.texture(SAMPLE, sample_guide=sample_labels, output_guide=output_labels, **options).field
        return np.mean(sample_labels[field.y[..., 0], field.x[..., 0]] != output_labels)

    with TextureTuning.override(repair_guide_weight=0):
        unguided = wrong_labels()
    assert wrong_labels() < 0.7 * unguided


@pytest.mark.parametrize("tile", [False, True])
def test_a_tile_sends_no_previews(tile):
    previews = []
    with context.using(on_preview=previews.append):
        pmedit.texture(SAMPLE, "90x90", tile=tile)
    assert bool(previews) != tile


@METHODS
@pytest.mark.parametrize("options", [{}, {"transforms": True}, {"tile": True, "patch_mirror": True}], ids=str)
def test_threads_do_not_change_the_result_and_a_saved_field_replays_it(method, options, tmp_path):
    one, many = (pmedit.texture(SAMPLE, "120x100", method=method, threads=n, **options) for n in (1, 4))
    write_field(str(tmp_path / "a.npz"), one.field)
    again = pmedit.replay(read_field(str(tmp_path / "a.npz")), SAMPLE)
    assert one.image.tobytes() == many.image.tobytes() == again.image.tobytes()


def test_replay_on_an_aligned_map_keeps_its_bit_depth():
    result = pmedit.texture(SAMPLE, "120x100", tile=True)
    other = pmedit.replay(result.field, (255 - SAMPLE[..., 1]).astype(np.uint16) * 257).image
    assert other.dtype == np.uint16
    assert np.abs(255 - other / 257 - result.image[..., 1]).mean() < 2


@pytest.mark.parametrize(
    ("options", "column", "limits"),
    [
        ({"patch_rotation": 60}, "rotation", (-60, 60)),
        ({"patch_scale": (1.1, 1.4)}, "scale", (1.1, 1.4)),
        ({"patch_stretch": 1.3}, "stretch", (1 / 1.3, 1.3)),
        ({"patch_mirror": True}, "mirrored", (0, 1)),
        ({"patch_gain": (0.98, 1.01)}, "gain", (0.98, 1.01)),
        ({"patch_bias": 2}, "bias", (-2, 2)),
    ],
)
def test_each_transform_is_used_within_its_limits_and_recorded_in_the_field(options, column, limits):
    sample = naive.clouds(0, (64, 72, 3), 3.0)
    result = pmedit.texture(sample, "200x200", **options)
    field, values = result.field, getattr(result.field, column).astype(float)
    assert limits[0] - 1e-5 <= values.min() < values.max() <= limits[1] + 1e-5
    y, x = (np.rint(axis[..., 0]).astype(int) for axis in (field.y.clip(0, 63), field.x.clip(0, 71)))
    assert np.median(np.abs(sample[y, x] * field.gain[:, :, 0] + field.bias[:, :, 0] - result.image)) < 5


def test_gain_evens_out_a_brightness_gradient():
    sample = (naive.clouds(0, (80, 80), 1.0) // 8 + 110) * np.linspace(0.7, 1.3, 80) / 255
    plain, even = (pmedit.texture(sample, patch_gain=gain).image.std() for gain in (None, (0.5, 2)))
    assert even < 0.6 * plain


@METHODS
@pytest.mark.parametrize("tile", [False, True])
@pytest.mark.parametrize(("side", "size"), [(7, (30, 20)), (64, (1, 1)), (64, (3, 50)), (64, (16, 17))])
def test_the_smallest_samples_and_sizes_work(method, tile, side, size):
    result = pmedit.texture(SAMPLE[:side, :side], size, tile=tile, method=method).image
    assert result.shape == (*size[::-1], 3)
    assert result.min() > 0


@METHODS
@pytest.mark.parametrize("option", [{"seed": 1}, {"search": "exact"}, {"effort": "best"}, {"patch_size": 9}])
def test_search_options_change_the_result(method, option):
    plain, other = (pmedit.texture(SAMPLE, "70x60", method=method, **options).image for options in ({}, option))
    assert not np.array_equal(plain, other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patch_size": 65}, "72×64, smaller than a 65×65"),
        ({"patch_size": 30, "patch_scale": (4, 4)}, "72×64, too small"),
        ({"sample_guide": SAMPLE}, "output.guide.*pair"),
        ({"sample_guide": SAMPLE[1:], "output_guide": SAMPLE}, "72×63, but the sample is 72×64"),
        ({"sample_guide": SAMPLE, "output_guide": SAMPLE, "size": "90x80"}, "72×64, but .*90×80"),
    ],
)
def test_bad_input_is_refused_with_the_sizes(options, message):
    with pytest.raises(pmedit.Error, match=message):
        pmedit.texture(SAMPLE, **options)


@pytest.mark.parametrize(("name", "value"), [("x", 500), ("scale", 1e-4)])
def test_a_field_with_values_out_of_range_is_refused(name, value):
    field = pmedit.texture(SAMPLE, "40x40", patch_mirror=True).field
    columns = {**matches_of(field).columns, name: np.full_like(matches_of(field).columns[name], value)}
    with pytest.raises(pmedit.InputError, match="outside"):
        pmedit.replay(with_matches(field, matches_of(field)._replace(columns=columns)), SAMPLE)
