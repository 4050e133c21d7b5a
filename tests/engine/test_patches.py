import numpy as np
import pytest
from scipy import ndimage

from pmedit.engine.image.patches import PixelIndex, distance_to_boundary, patches_touching, pixels_covered
from tests import naive


@pytest.mark.parametrize("spacing", [1, 2])
def test_points_are_listed_by_row_then_frame_then_column(spacing):
    mask = np.random.default_rng(0).random((3, 9, 11)) < 0.4
    points = PixelIndex.from_mask(mask, spacing)
    expected = [[x, y, t] for y, t, x in np.argwhere(mask.swapaxes(0, 1)).tolist() if not x % spacing + y % spacing]
    assert points.points.tolist() == expected
    assert points.numbers[points.where].tolist() == list(range(1, len(expected) + 1))
    assert np.count_nonzero(points.numbers) == len(expected)


def test_bands_are_at_least_one_patch_high():
    points = PixelIndex.from_mask(np.ones((1, 300, 200), bool))
    edges = points.bands(21)
    assert edges[0] == 0 and edges[-1] == 60_000 and len(edges) > 4
    assert np.diff(points.points[edges[:-1], 1]).min() >= 21


@pytest.mark.parametrize("size", [1, 2, 5, 6])
def test_patches_touching_and_pixels_covered_are_dilations(size):
    mask = np.random.default_rng(1).random((1, 17, 19)) < 0.03
    expected = naive.patches(mask[0], size).any(axis=(2, 3, 4))
    assert np.array_equal(patches_touching(mask, size)[0], expected)
    ones = np.ones((size, size))
    positions = np.argwhere(mask[0])[:, ::-1]
    voted = naive.vote((16 + size, 18 + size), ones[..., None], positions, positions * 0, np.ones(len(positions)), ones)
    assert np.array_equal(pixels_covered(mask, size)[0], voted[..., 0] > 0)


def test_distance_to_boundary_is_close_to_euclidean():
    mask = np.random.default_rng(2).random((1, 40, 40)) >= 0.01
    assert distance_to_boundary(PixelIndex.from_mask(mask)) == pytest.approx(
        ndimage.distance_transform_edt(mask[0])[mask[0]], rel=0.09
    )
