import io
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

from pmedit.core.paint import looks_like_photograph, painted

Y, X = (np.indices((480, 720)) + 0.5) / 4


def coverage(inside):
    """Antialias a shape that was drawn at four times the size."""
    return inside.reshape(120, 4, 180, 4).mean(axis=(1, 3))


def disk(x, radius):
    return coverage(np.hypot(X - x, Y - 60) < radius)


def stroke(y, slope):
    return coverage((abs(Y - y - slope * (X - 90)) < 9) & (abs(X - 90) < 80))


# Each scene is a list of shapes with their opacities.
SCENES = {
    "faint beside bright": [(stroke(40, 0.1), 1), (stroke(72, 0.1), 0.2)],
    "faint across bright": [(stroke(60, 0.5), 1), (stroke(60, -0.5), 0.25)],
    "overlapping": [(stroke(60, slope), 0.4) for slope in (-0.5, 0, 0.5)],
    "bright inside faint": [(disk(90, 50), 0.3), (disk(90, 20), 1)],
    "faint inside a bright outline": [(disk(90, 50), 0.3), (disk(90, 50) - disk(90, 40), 1)],
    "just over half": [(disk(45, 30), 1), (disk(130, 30), 0.55)],
}


def in_bytes(values):
    return np.rint(values * 255).astype(np.uint8)


def through_jpeg(values, quality):
    Image.fromarray(values).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize(
    ("dtype", "ids"),
    [
        (np.uint8, [1, 2, 3]),
        (np.uint8, [1, 200]),
        (np.uint8, [100, 200]),
        (np.uint8, [1, 2, 200]),
        (np.uint16, [1, 300, 65535]),
        (np.int32, [1, 26001, 2**31 - 1]),
        (np.float32, [1, 2, 9]),
    ],
)
@pytest.mark.parametrize("width", [1, 2, 8])
def test_every_id_counts_even_as_a_thin_ring_around_a_higher_one(dtype, ids, width):
    mask = np.zeros((80, 90), dtype)
    for index, number in enumerate(ids):
        margin = 5 + index * width
        mask[margin:-margin, margin:-margin] = number
    assert_array_equal(painted(mask, False), mask > 0)


@pytest.mark.parametrize("count", [12, 60, 250])
def test_every_id_counts_among_many_that_touch(count):
    centers = np.random.default_rng(count).uniform(0, 120, (count, 2, 1, 1))
    mask = ((np.indices((120, 120)) - centers) ** 2).sum(axis=1).argmin(axis=0).astype(np.uint8)
    assert_array_equal(painted(mask, False), mask > 0)


def test_a_dark_gray_background_is_not_paint():
    mask = np.full((20, 20), 30, np.uint8)
    mask[2:8, 2:8], mask[12:18, 12:18] = 255, 60
    assert_array_equal(painted(mask, False), mask > 30)


@pytest.mark.parametrize("blur", [0, 1, 4, 10])
@pytest.mark.parametrize("level", [1, 0.25])
@pytest.mark.parametrize("convert", [in_bytes, np.float32, lambda values: in_bytes(values) * np.uint16(257)])
def test_a_soft_edge_is_cut_at_half(blur, level, convert):
    mask = convert(ndimage.gaussian_filter(disk(90, 35), blur) * level)
    assert_array_equal(painted(mask, False), mask > mask.max() / 2)
    assert not looks_like_photograph(mask)


def test_a_feather_so_wide_that_each_level_is_a_band_is_cut_at_half():
    mask = np.tile(np.arange(256, dtype=np.uint8).repeat(6), (20, 1))
    assert_array_equal(painted(mask, False), mask > 127)


@pytest.mark.parametrize("level", [10, 60])
def test_each_soft_edge_is_cut_at_half_of_its_own_paint(level):
    bright, faint = (ndimage.gaussian_filter(disk(x, 28), 2) for x in (45, 135))
    bright, faint = in_bytes(bright), in_bytes(faint * level / 255)
    assert_array_equal(painted(bright + faint, False), (bright > 127) | (faint > level // 2))


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("quality", [None, 95, 60])
def test_antialiased_strokes_count_whole_at_any_opacity(scene, quality):
    mask = in_bytes(1 - np.prod([1 - shape * opacity for shape, opacity in SCENES[scene]], axis=0))
    truth = np.any([shape > 0.5 for shape, _ in SCENES[scene]], axis=0)
    found = painted(through_jpeg(mask, quality) if quality else mask, bool(quality))
    assert found[ndimage.binary_erosion(truth)].all()
    assert not found[~ndimage.binary_dilation(truth)].any()


@pytest.mark.parametrize("quality", [30, 75, 95])
@pytest.mark.parametrize("known_to_be_lossy", [True, False])
def test_jpeg_ringing_is_not_paint(quality, known_to_be_lossy):
    for truth in (disk(90, 35) > 0.5, stroke(61, 0) > 0.5):
        assert_array_equal(painted(through_jpeg(in_bytes(truth * 1.0), quality), known_to_be_lossy), truth)


def test_the_noise_in_a_map_of_probabilities_is_not_paint():
    truth = disk(90, 35) > 0.5
    noise = np.random.default_rng(0).uniform(0, 0.04, truth.shape)
    assert_array_equal(painted(abs(truth - noise), False), truth)


def test_ids_and_a_soft_mask_of_one_level_do_not_import_scipy():
    code = """if True:
        import sys, numpy as np
        from pmedit.core.masks import as_mask
        for row in ([0, 0, 1, 1, 9, 9], [0, 40, 110, 200, 255, 255]):
            as_mask(np.array([row] * 6, np.uint8), (6, 6), "mask")
        sys.exit("scipy" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
