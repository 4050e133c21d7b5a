import numpy as np
import pytest

from pmedit.engine.blending import poisson
from pmedit.engine.blending.render import PoissonBlending, SourceMatches, render
from pmedit.engine.blending.vote import VoteAccumulator, VoteWeights, vote, write_votes
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, patches_touching, pixels_covered
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive


@pytest.mark.parametrize("slope", [(0, 0), (1, 0), (0, 1)])
def test_a_vote_is_the_weighted_mean_of_colors_or_slopes(slope):
    rng, source = np.random.default_rng(0), naive.noise(1, (20, 20, 3))
    listed = rng.random((1, 10, 12)) < 0.4
    model = Translation(ImageBuffer.zeros((1, 13, 15, 3)), ImageBuffer.from_array(source[None]), 4)
    patches, votes = PixelIndex.from_mask(listed), VoteAccumulator.of(PixelIndex.from_mask(pixels_covered(listed, 4)))
    corners = rng.integers(0, 16, (len(patches.points), 1, 3)) * (1, 1, 0)
    weights, window = rng.random(len(corners), np.float32), rng.random((4, 4), np.float32)
    vote(votes, model, patches, untransformed_matches(model, corners), VoteWeights(weights, window, gradient=slope))
    values = np.roll(source.astype(float), (-slope[1], -slope[0]), (0, 1)) - source * any(slope)
    expected = naive.vote((13, 15), values, patches.points[:, :2], corners[:, 0, :2], weights, window)
    assert votes.means(3) == pytest.approx(expected[votes.pixels.where[1:]], abs=1e-3)


@pytest.mark.parametrize(("limit", "expected"), [(0.0, 100), (8.0, 108), (50.0, 120)])
def test_votes_follow_the_tone_that_they_cover_and_paint_only_free_pixels(limit, expected):
    canvas, source = (ImageBuffer.from_array(np.full((1, 3, 3, 1), shade, np.uint8)) for shade in (140, 100))
    model, patches, free = (
        Translation(canvas, source, 3),
        PixelIndex.from_mask(np.ones((1, 1, 1), bool)),
        np.eye(3, dtype=bool)[None],
    )
    votes = VoteAccumulator.of(PixelIndex.from_mask(np.ones((1, 3, 3), bool)))
    voting = VoteWeights(np.ones(1, np.float32), np.ones((3, 3), np.float32), np.full(LANES, 0.5, np.float32), limit)
    vote(votes, model, patches, untransformed_matches(model, np.zeros((1, 1, 3))), voting)
    write_votes(canvas, free, votes)
    assert np.array_equal(canvas.pixels[..., 0], np.where(free, expected, 140))
    assert not votes.weights.any()


@pytest.mark.parametrize("screen", [1e-4, 0.05])
def test_multigrid_agrees_with_a_direct_solve(screen):
    rng, (y, x) = np.random.default_rng(0), np.indices((36, 40))
    hole = (np.hypot(y - 16, x - 26) < 15) | (y == 33)
    fixed = ~hole & (y > 6)
    divergence = rng.normal(0.2, 1, (hole.sum(), LANES)).astype(np.float32)
    expected = naive.poisson(hole, fixed, divergence, screen)
    for cycles, error in ((3, 0.03), (12, 1e-3)):
        found = poisson.solve(PixelIndex.from_mask(hole[None]), fixed[None], divergence, screen, cycles)
        assert np.abs(found - expected).max() < error * np.abs(expected).max()


def test_a_membrane_continues_a_ramp():
    ramp = (np.indices((30, 30)).sum(axis=0) * 4).astype(np.uint8)[None, ..., None]
    free = np.pad(np.ones((1, 14, 16), bool), ((0, 0), (8, 8), (7, 7)))
    canvas = ImageBuffer.from_array(ramp * ~free[..., None])
    poisson.interpolate_membrane(canvas, free, ~free)
    assert np.abs(canvas.pixels.astype(int) - ramp).max() <= 1


def rendered_from_beside(grain, inner, step):
    """Fill the square `inner` of the grain from a copy beside it that is lighter by `step`."""
    side = len(grain)
    hole = np.zeros((1, side, 2 * side), bool)
    hole[:, inner, inner] = True
    picture = ImageBuffer.from_array(np.hstack([grain, grain + step])[None] * ~hole[..., None])
    constraints = Constraints(np.ones((1, side - 4, 2 * side - 4), "u1"))
    search = Search.of(Translation(picture, picture, 5), PixelIndex.from_mask(patches_touching(hole, 5)), constraints)
    search.table.corners[:, 0] = search.patches.points + np.array([side, 0, 0])
    pixels = picture.pixels.astype(np.float32)
    blending = PoissonBlending(~hole, np.full(3, 255.0))
    render(pixels, hole, search.patches, [SourceMatches(search.model, search.table)], blending)
    return hole, (pixels != picture.pixels).any(axis=3), pixels[hole]


@pytest.mark.parametrize(("step", "left"), [(0, 0), (5, 0), (15, 0), (120, 120)])
def test_rendering_closes_a_small_step_in_tone_and_leaves_a_large_one(step, left):
    grain = naive.noise(2, (24, 24, 3)) // 4 + 40
    hole, changed, values = rendered_from_beside(grain, slice(8, 16), step)
    assert np.array_equal(changed, hole)
    assert values == pytest.approx(grain[hole[0, :, :24]] + left, abs=1)


def test_a_correction_does_not_tint_texture_far_from_its_seam():
    grain = naive.noise(2, (200, 200, 3)) // 4 + 40
    _, _, values = rendered_from_beside(grain, slice(20, 180), 15)
    left = values.reshape(160, 160, 3) - grain[20:180, 20:180]
    assert left[0].mean() < 2 and left[70:90, 70:90].mean() > 14
