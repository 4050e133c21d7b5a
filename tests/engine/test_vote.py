import numpy as np
import pytest

from pmedit.engine.blending.vote import VoteAccumulator, VoteWeights, vote, write_votes
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, pixels_covered
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive


@pytest.mark.parametrize("gradient", [(0, 0), (1, 0), (0, 1)])
def test_a_vote_is_the_weighted_mean_of_colors_or_gradients(gradient):
    rng, source = np.random.default_rng(0), naive.noise(1, (20, 20, 3))
    listed = rng.random((1, 10, 12)) < 0.4
    model = Translation(ImageBuffer.zeros((1, 13, 15, 3)), ImageBuffer.from_array(source[None]), 4)
    patches, votes = PixelIndex.from_mask(listed), VoteAccumulator.of(PixelIndex.from_mask(pixels_covered(listed, 4)))
    corners = rng.integers(0, 16, (len(patches.points), 1, 3)) * (1, 1, 0)
    weights, window = rng.random(len(corners), np.float32), rng.random((4, 4), np.float32)
    vote(votes, model, patches, untransformed_matches(model, corners), VoteWeights(weights, window, gradient=gradient))
    values = np.roll(source.astype(float), (-gradient[1], -gradient[0]), (0, 1)) - source * any(gradient)
    expected = naive.vote((13, 15), values, patches.points[:, :2], corners[:, 0, :2], weights, window)
    assert votes.means(3) == pytest.approx(expected[votes.pixels.where[1:]], abs=1e-3)


@pytest.mark.parametrize(("limit", "expected"), [(0.0, 100), (8.0, 108), (50.0, 120)])
def test_color_adjustment_is_limited_and_only_free_pixels_are_written(limit, expected):
    canvas, source = (ImageBuffer.from_array(np.full((1, 3, 3, 1), value, np.uint8)) for value in (140, 100))
    model = Translation(canvas, source, 3)
    patches = PixelIndex.from_mask(np.ones((1, 1, 1), bool))
    free = np.eye(3, dtype=bool)[None]
    votes = VoteAccumulator.of(PixelIndex.from_mask(np.ones((1, 3, 3), bool)))
    voting = VoteWeights(np.ones(1, np.float32), np.ones((3, 3), np.float32), np.full(LANES, 0.5, np.float32), limit)
    vote(votes, model, patches, untransformed_matches(model, np.zeros((1, 1, 3))), voting)
    write_votes(canvas, free, votes)
    assert np.array_equal(canvas.pixels[..., 0], np.where(free, expected, 140))
    assert not votes.weights.any()
