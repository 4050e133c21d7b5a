import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import pmedit
from pmedit.core.image import Metadata
from pmedit.edits.labeling.label_voting import majority


def scene(shape=(96, 128), seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, *shape, 3))
    fine, broad = (ndimage.gaussian_filter(noise[n], blur, axes=(0, 1)) for n, blur in enumerate((1.2, 5)))
    return (128 + 25 * fine / fine.std() + 25 * broad / broad.std()).clip(0, 255).astype(np.uint8)


def squares(shape=(96, 128), side=24):
    """A grid of labels that is unrelated to the content of the image."""
    y, x = np.indices(shape) // side
    return (10 * y + x).astype(np.uint8)


def rotate_and_zoom(image, degrees, zoom, order):
    middle = complex(*image.shape[1::-1]) / 2
    y, x = np.indices(image.shape[:2])
    positions = (x + 1j * y - middle) * np.exp(1j * np.radians(degrees)) / zoom + middle
    planes = np.moveaxis(np.atleast_3d(image), 2, 0)
    where = [positions.imag, positions.real]
    return np.dstack([ndimage.map_coordinates(array, where, order=order, cval=255) for array in planes]).squeeze()


SMALL, LABELS = scene((48, 64)), squares((48, 64), 16)


def test_an_image_gets_its_own_labels_back():
    assert np.array_equal(pmedit.transfer_labels(scene(), squares(), scene()).image, squares())


@pytest.mark.parametrize(("degrees", "zoom"), [(20, 1.3), (-100, 0.85)])
def test_labels_follow_a_change_of_view_and_lighting(degrees, zoom):
    image = (rotate_and_zoom(scene(), degrees, zoom, 1) * (0.6, 0.7, 0.8) + 15).astype(np.uint8)
    truth = rotate_and_zoom(squares(), degrees, zoom, 0)
    found = pmedit.transfer_labels(scene(), squares(), image).image
    assert (found == truth)[truth < 255].mean() > 0.94


def test_a_flat_area_is_labeled_by_its_surroundings():
    example, labels = scene((150, 200)), squares((150, 200))
    example[:70] = 180
    found = pmedit.transfer_labels(example, labels, example[10:140, 25:190]).image
    assert (found == labels[10:140, 25:190])[:50].mean() > 0.95


def test_materials_in_other_positions_are_labeled_by_their_appearance():
    def painted(labels, seed):
        grain = np.random.default_rng(seed).normal(size=labels.shape) * np.array([1, 1, 25])[labels]
        return (np.array([90, 150, 150])[labels] + grain).clip(0, 255).astype(np.uint8)

    y, x = np.indices((120, 150))
    labels, truth = x // 50, 2 - y // 40
    assert (pmedit.transfer_labels(painted(labels, 0), labels, painted(truth, 1)).image == truth).mean() > 0.9


def test_a_resized_copy_is_labeled_at_its_own_size():
    image, truth = (array.repeat(3, 0).repeat(3, 1) for array in (scene(), squares()))
    assert (pmedit.transfer_labels(scene(), squares(), image, effort="draft").image == truth).mean() > 0.97


def test_a_mirrored_image_needs_mirrored_patches():
    accuracy = [
        (pmedit.transfer_labels(SMALL, LABELS, SMALL[:, ::-1], patch_mirror=on).image == LABELS[:, ::-1]).mean()
        for on in (False, True)
    ]
    assert accuracy[0] < 0.7 < 0.95 < accuracy[1]


@pytest.mark.parametrize("options", [{"search": "exact"}, {"transforms": False}, {"patch_size": 6}])
def test_a_crop_is_found_by_any_search(options):
    found = pmedit.transfer_labels(SMALL, LABELS, SMALL[5:45, 9:60], **options).image
    assert (found == LABELS[5:45, 9:60]).mean() > 0.99


@pytest.mark.parametrize(
    "labels",
    [
        LABELS > 11,
        LABELS * np.uint16(1001),
        LABELS * np.int64(1 << 55) - 1,
        np.where(LABELS > 11, np.nan, LABELS / 7),
        LABELS[..., None],
        np.dstack([LABELS, 255 - LABELS, LABELS * 9, LABELS % 2]),
    ],
    ids=["booleans", "16 bits", "integers", "floats", "one channel", "color"],
)
def test_labels_keep_their_dtype_and_channels(labels):
    found = pmedit.transfer_labels(SMALL, labels, SMALL, transforms=False).image
    np.testing.assert_array_equal(found, labels, strict=True)


def test_an_unrelated_image_gets_only_the_examples_labels():
    found = pmedit.transfer_labels(SMALL, LABELS * 7, scene((31, 90), 5)).image
    assert found.shape == (31, 90)
    assert np.isin(found, LABELS * 7).all()


@pytest.mark.parametrize(
    "image",
    [SMALL[..., 1], np.dstack([SMALL, np.full((48, 64), 255, np.uint8)]), SMALL * np.uint16(257), SMALL / 255],
    ids=["gray", "alpha", "16 bits", "floats"],
)
def test_inputs_may_differ_in_format_and_are_unchanged(image):
    inputs = [array.copy() for array in (SMALL if image.ndim == 3 else SMALL[..., [1, 1, 1]], LABELS, image)]
    for array in inputs:
        array.flags.writeable = False
    assert (pmedit.transfer_labels(*inputs).image == LABELS).mean() > 0.99


def test_palette_labels_keep_their_palette_and_get_no_color_profile(tmp_path):
    indexed = Image.fromarray(LABELS)
    indexed.putpalette(np.random.default_rng(0).bytes(768))
    indexed.save(tmp_path / "labels.png")
    photo = pmedit.Picture(SMALL, Metadata(icc_profile=b"a profile"))
    found = pmedit.transfer_labels(photo, pmedit.read(tmp_path / "labels.png"), photo).image
    pmedit.write(tmp_path / "found.png", found)
    with Image.open(tmp_path / "found.png") as written:
        assert (written.mode, written.info.get("icc_profile")) == ("P", None)
        assert np.array_equal(written.convert("RGB"), indexed.convert("RGB"))


def test_results_do_not_depend_on_threads():
    inputs = scene((150, 190)), squares((150, 190)), rotate_and_zoom(scene((150, 190)), 10, 1.1, 1)
    one, many = (pmedit.transfer_labels(*inputs, threads=count) for count in (1, 3))
    assert np.array_equal(one.image, many.image)
    assert np.array_equal(one.field.x, many.field.x)


def test_the_vote_is_a_majority_and_the_first_voter_breaks_a_tie():
    votes = np.array([[0, 9, 9, 4, 9], [1, 2, 2, 1, 7], [3, 3, 3, 3, 3]]).T
    assert majority(votes).tolist() == [9, 1, 3]


def test_blank_images_of_one_patch_are_labeled():
    blank = np.zeros((9, 9), np.uint8)
    assert (pmedit.transfer_labels(blank, blank + 3, blank).image == 3).all()


def test_lossy_labels_cause_a_warning():
    with pytest.warns(pmedit.EditWarning, match="stray color"):
        pmedit.transfer_labels(SMALL, pmedit.Picture(LABELS, Metadata(lossy=True)), SMALL)


@pytest.mark.parametrize(
    ("labels", "image", "message"),
    [
        (LABELS[:40, :50], SMALL, "labels: is 50×40, but the example is 64×48"),
        (LABELS.astype(str), SMALL, "labels: holds"),
        (LABELS, SMALL[:4], "image: is 64×4, smaller than a 9×9 patch"),
        (LABELS, SMALL * np.nan, "image: has only NaN"),
    ],
)
def test_bad_input_is_refused_with_the_reason(labels, image, message):
    with pytest.raises(pmedit.InputError, match=message):
        pmedit.transfer_labels(SMALL, labels, image)
