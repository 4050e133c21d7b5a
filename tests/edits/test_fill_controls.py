import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

import pmedit
from pmedit.edits.inpainting.labels import read_labels
from pmedit.files.fields import read_field
from tests import naive

Y, X = np.indices((120, 160))
HOLE = (abs(Y - 60) < 20) & (abs(X - 50) < 22)
IMAGE = naive.clouds(1, (120, 160, 3))


def mean_error(result, truth, hole=HOLE):
    return np.abs(result.image.astype(float) - truth)[hole].mean()


def match_centers(field):
    """Return the center pixels of the matched 5×5 patches, and the center pixels of their matches."""
    y, x = np.nonzero(field.matched)
    return (y + 2, x + 2), (field.y[y, x, 0] + 2, field.x[y, x, 0] + 2)


def test_patches_are_copied_only_from_the_copy_from_mask():
    field = pmedit.fill(IMAGE, HOLE, copy_from=(X >= 120) & (Y < 50)).field
    assert field.x[field.matched].min() >= 120 and field.y[field.matched].max() <= 45


def test_each_label_copies_only_from_itself():
    labels = np.zeros_like(IMAGE)
    labels[HOLE & (Y < 55) | (X > 130) & (Y > 80)] = 255, 0, 0
    labels[HOLE & (Y > 65) | (X > 130) & (Y < 30)] = 0, 0, 255
    targets, sources = match_centers(pmedit.fill(IMAGE, HOLE, labels=labels).field)
    painted = labels[targets].any(axis=1)
    assert painted.sum() > 1000 and np.array_equal(labels[targets][painted], labels[sources][painted])


def test_antialiased_jpeg_labels_are_read_as_flat_colors():
    painting, file = Image.new("RGB", (640, 480)), io.BytesIO()
    ImageDraw.Draw(painting).ellipse((40, 40, 300, 300), "red")
    ImageDraw.Draw(painting).ellipse((340, 140, 600, 400), "lime")
    painting.reduce(4).save(file, "JPEG", quality=85)
    numbers, names = read_labels(np.array(Image.open(file)), (120, 160))
    assert len(names) == 3
    assert sorted([numbers[110, 5], numbers[42, 42], numbers[67, 117]]) == [0, 1, 2]


@pytest.mark.parametrize("end", [159, 37])
def test_a_guide_line_continues_a_thin_wire_across_a_wide_hole(end):
    wire, hole = abs(Y - 30 - X * 0.37) < 1, (abs(X - 80) < 42) & (abs(Y - 60) < 40)
    image = np.where(wire, 20, 170 + naive.noise(2, (120, 160)) // 10).astype(np.uint8)
    result = pmedit.fill(image, hole, line=[(0, 30, end, 30 + end * 0.37)]).image
    inside = slice(40, 120)
    assert np.abs(result[:, inside].argmin(axis=0) - (30 + X[0, inside] * 0.37)).max() < 2
    assert result[:, inside].min(axis=0).max() < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [({"line": [(0, 5, 150, 9)]}, "misses the region"), ({"labels": X > 140}, "no paint inside")],
)
def test_a_guide_that_misses_the_hole_warns_and_changes_nothing(options, message):
    with pytest.warns(pmedit.EditWarning, match=message):
        result = pmedit.fill(IMAGE, HOLE, **options)
    assert np.array_equal(result.image, pmedit.fill(IMAGE, HOLE).image)


@pytest.mark.parametrize("options", [{"patch_mirror": True}, {"transforms": True}])
def test_mirrored_patches_restore_a_symmetric_image(options):
    truth = np.hstack([IMAGE[:, :80], IMAGE[:, 79::-1]])
    result = pmedit.fill(truth, HOLE, **options)
    assert mean_error(result, truth) < 3 < 20 < mean_error(pmedit.fill(truth, HOLE), truth)
    assert result.field.mirrored[result.field.matched].mean() > 0.9


def test_rotated_patches_of_vertical_stripes_fill_slanted_stripes():
    phase = np.where(X < 100, X * np.cos(0.5) + Y * np.sin(0.5), X)
    truth, hole = (128 + 90 * np.sin(phase / 2.5)).astype(np.uint8), np.hypot(Y - 60, X - 50) < 12
    rotated, plain = (pmedit.fill(truth, hole, copy_from=X > 104, patch_rotation=limit) for limit in (45, 0))
    assert mean_error(rotated, truth, hole) < mean_error(plain, truth, hole) / 3
    assert np.median(rotated.field.rotation[rotated.field.matched]) == pytest.approx(np.degrees(0.5), abs=4)


def test_a_second_view_with_different_lighting_restores_the_hole():
    world = naive.clouds(3, (260, 260, 3), 3.0)
    truth = world[70:190, 50:210]
    other = (naive.posed_patch(world, 170, 45, 45, 20, 1.1, 1, False) * (0.6, 0.7, 0.5) * 257).astype(np.uint16)
    result = pmedit.fill(truth, HOLE, source=[other])
    assert mean_error(result, truth) < 4
    assert (result.field.source[result.field.matched] == 1).mean() > 0.9
    assert np.array_equal(pmedit.replay(result.field, truth, source=[other]).image, result.image)
    with pytest.raises(pmedit.InputError, match=r"170×100.*170×170"):
        pmedit.replay(result.field, truth, source=[other[:100]])
    with pytest.raises(pmedit.InputError, match="extra source image"):
        pmedit.replay(result.field, truth)


def test_extend_continues_the_image_and_keeps_the_original_pixels():
    stripes = (np.where(Y // 15 % 2, 60, 190) + naive.noise(4, (120, 160)) // 32).astype(np.uint8)
    result = pmedit.fill(stripes, extend=(30, 0, 12, 0))
    assert np.array_equal(result.image[:, 30:190], stripes)
    assert np.array_equal(result.image > 128, np.tile(stripes[:, :1] > 128, 202))
    assert np.array_equal(pmedit.replay(result.field, stripes).image, result.image)


def test_extend_does_not_repeat_the_last_rows():
    field = pmedit.fill(naive.noise(5, (200, 200)), extend=(0, 0, 0, 60)).field
    y, x = np.nonzero(field.matched)
    offsets = np.maximum(abs(field.x[y, x, 0] - x), abs(field.y[y, x, 0] - y))
    assert offsets.min() >= 25


def test_extend_does_not_copy_the_border_of_a_scan():
    framed = np.pad(IMAGE // 2, ((3, 3), (3, 3), (0, 0)), constant_values=250)
    with pytest.warns(pmedit.EditWarning, match="border"):
        result = pmedit.fill(framed, extend=(20, 0, 0, 0)).image
    assert np.array_equal(result[:, 20:], framed) and result[:, :20].max() < 160


def test_variants_differ_and_the_first_is_the_plain_result():
    result = pmedit.fill(IMAGE, HOLE, variants=3)
    assert len({variant.image.tobytes() for variant in result.variants}) == 3
    assert np.array_equal(result.image, pmedit.fill(IMAGE, HOLE).image)


def test_the_layer_holds_only_the_new_pixels():
    result = pmedit.fill(IMAGE, HOLE)
    assert np.array_equal(result.layer, np.dstack([result.image, np.full(HOLE.shape, 255)]) * HOLE[..., None])


def test_a_draft_resembles_the_normal_result():
    image, box = naive.clouds(5, (240, 320, 3), 6.0), [(110, 70, 100, 100)]
    draft, full = (pmedit.fill(image, rect=box, effort=effort).image[70:170, 110:210] for effort in ("draft", "normal"))
    assert np.corrcoef(draft.ravel(), full.ravel())[0, 1] > 0.8


@pytest.mark.parametrize("options", [{}, {"transforms": True}])
def test_replay_repeats_an_edit_exactly(options):
    result = pmedit.fill(IMAGE, HOLE, **options)
    assert np.array_equal(pmedit.replay(result.field, IMAGE).image, result.image)


def test_replay_applies_the_same_fill_to_a_depth_map():
    result, depth = pmedit.fill(IMAGE, HOLE), IMAGE[..., 1].astype(np.uint16) * 100
    replayed = pmedit.replay(result.field, depth).image
    assert replayed.dtype == np.uint16 and np.array_equal(replayed[~HOLE], depth[~HOLE])
    # Seams are blended from each image's own values, so the two results agree closely but not exactly.
    assert np.corrcoef(replayed[HOLE], result.image[HOLE, 1])[0, 1] > 0.95


def test_replay_refuses_another_size_and_a_field_that_is_not_from_an_edit():
    with pytest.raises(pmedit.InputError, match=r"160×100.*160×120"):
        pmedit.replay(pmedit.fill(IMAGE, HOLE).field, IMAGE[:100])
    with pytest.raises(pmedit.InputError, match="not the field of a fill"):
        pmedit.replay(pmedit.nnf(IMAGE), IMAGE)


def test_a_field_file_of_format_1_still_replays():
    samples = Path(__file__).parents[2] / "sample_images"
    image, stones = (pmedit.read(samples / name) for name in ("trail.jpg", "trail.mask.png"))
    result = pmedit.replay(read_field(samples / "trail.field.npz"), image)
    assert np.array_equal(result.region, stones > 0)
    assert np.percentile(result.image[stones > 0], 99) < 160 < np.percentile(image[stones > 0], 99)


@pytest.mark.parametrize(
    ("dtype", "ids"),
    [(np.int32, (1, 257)), (np.int64, (-1, 256)), (np.uint16, (1, 2)), (np.uint32, (7, 1 << 20)), (np.float32, (1, 2))],
)
def test_label_ids_of_any_dtype_stay_distinct(dtype, ids):
    image = np.full((40, 80), 60, np.uint8)
    image[:, 40:] = 200
    labels = np.where(image == 60, *ids).astype(dtype)
    labels[14:26, 14:26] = ids[1]  # the hole lies in the dark half, but has the bright half's label
    field = pmedit.fill(image, rect=[(14, 14, 12, 12)], labels=labels).field
    assert (field.x[14:22, 14:22] >= 38).all()


def test_too_many_label_ids_are_refused():
    with pytest.raises(pmedit.InputError, match="over 32"):
        pmedit.fill(np.zeros((40, 40), np.uint8), rect=[(9, 9, 9, 9)], labels=np.arange(1600).reshape(40, 40))


def test_one_variant_can_be_made_alone():
    image = np.random.default_rng(0).integers(0, 256, (60, 80, 3), np.uint8)
    variants = pmedit.fill(image, rect=(30, 20, 16, 16), variants=3).variants
    third = pmedit.fill(image, rect=(30, 20, 16, 16), variant=3)
    assert np.array_equal(third.image, variants[2].image) and not np.array_equal(third.image, variants[0].image)
    with pytest.raises(pmedit.OptionError, match="cannot go with --variants"):
        pmedit.fill(image, rect=(30, 20, 16, 16), variants=3, variant=3)
