import itertools

import numpy as np
import pytest
from scipy import ndimage

from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import TEXTURE_RADIUS, TEXTURE_WEIGHT, FeatureExtractor, local_std
from pmedit.engine.image.patches import PixelIndex, distance_to_boundary, patches_touching, pixels_covered
from pmedit.engine.image.pyramid import pyramid
from pmedit.engine.matching.offset_statistics import OffsetStatistics
from tests import naive


def some(seed, shape, share):
    return np.random.default_rng(seed).random(shape) < share


@pytest.mark.parametrize("spacing", [1, 2])
def test_spots_are_listed_by_row_then_frame_then_column(spacing):
    mask = some(0, (3, 9, 11), 0.4)
    points = PixelIndex.from_mask(mask, spacing)
    expected = [[x, y, t] for y, t, x in np.argwhere(mask.swapaxes(0, 1)).tolist() if not x % spacing + y % spacing]
    assert points.points.tolist() == expected
    assert points.numbers[points.where].tolist() == list(range(1, len(expected) + 1))
    assert np.count_nonzero(points.numbers) == len(expected)


def test_no_patch_reaches_across_a_band():
    points = PixelIndex.from_mask(np.ones((1, 300, 200), bool))
    edges = points.bands(21)
    assert edges[0] == 0 and edges[-1] == 60_000 and len(edges) > 4
    assert np.diff(points.points[edges[:-1], 1]).min() >= 21


@pytest.mark.parametrize("size", [1, 2, 5, 6])
def test_touching_and_covered_are_dilations(size):
    mask = some(1, (1, 17, 19), 0.03)
    expected = naive.patches(mask[0], size).any(axis=(2, 3, 4))
    assert np.array_equal(patches_touching(mask, size)[0], expected)
    ones = np.ones((size, size))
    places = np.argwhere(mask[0])[:, ::-1]
    painted = naive.vote((16 + size, 18 + size), ones[..., None], places, places * 0, np.ones(len(places)), ones)
    assert np.array_equal(pixels_covered(mask, size)[0], painted[..., 0] > 0)


def test_depths_are_close_to_euclidean():
    mask = ~some(2, (1, 40, 40), 0.01)
    assert distance_to_boundary(PixelIndex.from_mask(mask)) == pytest.approx(
        ndimage.distance_transform_edt(mask[0])[mask[0]], rel=0.09
    )


def test_a_layer_is_the_mean_of_the_known_pixels_under_it():
    pixels, known = naive.noise(3, (1, 12, 16, 5)), some(3, (1, 12, 16), 0.7)
    _, between, half = itertools.islice(pyramid(ImageBuffer.from_array(pixels), known, 2), 3)
    sums, counts = (part.reshape(6, 2, 8, 2, -1).sum(axis=(1, 3)) for part in (pixels * known[..., None], known))
    assert (between.scale, between.coverage.shape, half.scale) == (2**0.5, (1, 8, 11), 2)
    assert half.features.pixels[0] == pytest.approx(sums / np.maximum(counts, 1), abs=0.51)
    assert half.coverage[0] == pytest.approx(counts[..., 0] * 255 / 4, abs=0.51)


def test_features_are_mixed_colors_and_the_mean_slopes_of_known_pixels():
    pixels, known = naive.clouds(4, (30, 34, 3), 1.0)[None], some(4, (1, 30, 34), 0.8)
    extractor = FeatureExtractor.of(np.zeros(3), np.full(3, 255.0), False, False)
    features = extractor.extract(ImageBuffer.from_array(pixels), known).pixels[0].astype(float)
    assert features[..., :3] == pytest.approx(
        (pixels[0] @ extractor.matrix[:3] + extractor.matrix[3]).clip(0, 255), abs=0.51
    )
    for channel, axis in ((4, 1), (5, 0)):
        valid = known[0] & np.roll(known[0], 1, axis)
        valid.swapaxes(0, axis)[0] = False
        slopes = np.abs(features[..., 0] - np.roll(features[..., 0], 1, axis)) * valid
        total, count = (
            ndimage.uniform_filter(part * 1.0, 2 * TEXTURE_RADIUS + 1, mode="constant") for part in (slopes, valid)
        )
        assert features[..., channel] == pytest.approx(TEXTURE_WEIGHT * total / count, abs=0.51)


def test_liveliness_is_the_deviation_of_known_samples():
    pixels, unknown = naive.noise(5, (1, 24, 24, 2)), some(5, (1, 24, 24), 0.2)
    found, grid = local_std(ImageBuffer.from_array(pixels), unknown, 5), np.s_[0, 8:16:2, 4:12:2]
    assert found.shape == (1, 5, 5)
    assert found[0, 2, 1] == pytest.approx(pixels[..., 0][grid][~unknown[grid]].std(), rel=1e-4)


def test_a_census_finds_the_period_of_a_pattern():
    pixels, hole = np.tile(naive.noise(6, (48, 13, 3)), (1, 5, 1))[None], np.zeros((1, 48, 65), bool)
    hole[:, 18:28, 28:38] = True
    offsets = OffsetStatistics.of(pixels * ~hole[..., None], ~hole, hole, 3).best(2, 4)
    assert sorted(offsets.tolist()) == [[-13, 0, 0], [13, 0, 0]]
