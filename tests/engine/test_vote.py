import numpy as np
import pytest

from pmedit.engine import poisson
from pmedit.engine.features import Features
from pmedit.engine.lanes import LANES
from pmedit.engine.patches import Spots, covered, touching
from pmedit.engine.render import render
from pmedit.engine.rules import Rules
from pmedit.engine.search import Search
from pmedit.engine.shifts import Shifts
from pmedit.engine.spaces import at_rest
from pmedit.engine.vote import Ballot, Voice, paint, vote
from tests import naive


@pytest.mark.parametrize("slope", [(0, 0), (1, 0), (0, 1)])
def test_a_vote_is_the_weighted_mean_of_colors_or_slopes(workers, slope):
    rng, source = np.random.default_rng(0), naive.noise(1, (20, 20, 3))
    listed = rng.random((1, 10, 12)) < 0.4
    space = Shifts(Features.blank((1, 13, 15, 3)), Features.of(source[None]), 4)
    patches, ballot = Spots.of(listed), Ballot.of(Spots.of(covered(listed, 4)))
    corners = rng.integers(0, 16, (len(patches.places), 1, 3)) * (1, 1, 0)
    weights, window = rng.random(len(corners), np.float32), rng.random((4, 4), np.float32)
    vote(ballot, space, patches, at_rest(space, corners), Voice(weights, window, slope=slope), workers)
    values = np.roll(source.astype(float), (-slope[1], -slope[0]), (0, 1)) - source * any(slope)
    expected = naive.vote((13, 15), values, patches.places[:, :2], corners[:, 0, :2], weights, window)
    assert ballot.means(3) == pytest.approx(expected[ballot.voters.where[1:]], abs=1e-3)


@pytest.mark.parametrize(("limit", "expected"), [(0.0, 100), (8.0, 108), (50.0, 120)])
def test_votes_follow_the_tone_that_they_cover_and_paint_only_free_pixels(workers, limit, expected):
    canvas, source = (Features.of(np.full((1, 3, 3, 1), shade, np.uint8)) for shade in (140, 100))
    space, patches, free = (Shifts(canvas, source, 3), Spots.of(np.ones((1, 1, 1), bool)), np.eye(3, dtype=bool)[None])
    ballot = Ballot.of(Spots.of(np.ones((1, 3, 3), bool)))
    voice = Voice(np.ones(1, np.float32), np.ones((3, 3), np.float32), np.full(LANES, 0.5, np.float32), limit)
    vote(ballot, space, patches, at_rest(space, np.zeros((1, 1, 3))), voice, workers)
    paint(canvas, free, ballot)
    assert np.array_equal(canvas.pixels[..., 0], np.where(free, expected, 140))
    assert not ballot.weights.any()


@pytest.mark.parametrize("screen", [1e-4, 0.05])
def test_multigrid_agrees_with_a_direct_solve(screen):
    rng, (y, x) = np.random.default_rng(0), np.indices((36, 40))
    hole = (np.hypot(y - 16, x - 26) < 15) | (y == 33)
    fixed = ~hole & (y > 6)
    loads = rng.normal(0.2, 1, (hole.sum(), LANES)).astype(np.float32)
    expected = naive.poisson(hole, fixed, loads, screen)
    for cycles, error in ((3, 0.03), (12, 1e-3)):
        found = poisson.solve(Spots.of(hole[None]), fixed[None], loads, screen, cycles)
        assert np.abs(found - expected).max() < error * np.abs(expected).max()


def test_a_membrane_continues_a_ramp():
    ramp = (np.indices((30, 30)).sum(axis=0) * 4).astype(np.uint8)[None, ..., None]
    free = np.pad(np.ones((1, 14, 16), bool), ((0, 0), (8, 8), (7, 7)))
    canvas = Features.of(ramp * ~free[..., None])
    poisson.spread(canvas, free, ~free)
    assert np.abs(canvas.pixels.astype(int) - ramp).max() <= 1


def rendered_from_beside(grain, inner, step, workers):
    """Fill the square `inner` of the grain from a copy beside it that is lighter by `step`."""
    side = len(grain)
    hole = np.zeros((1, side, 2 * side), bool)
    hole[:, inner, inner] = True
    picture = Features.of(np.hstack([grain, grain + step])[None] * ~hole[..., None])
    rules = Rules(np.ones((1, side - 4, 2 * side - 4), "u1"))
    search = Search.of(Shifts(picture, picture, 5), Spots.of(touching(hole, 5)), rules)
    search.table.corners[:, 0] = search.patches.places + np.array([side, 0, 0])
    return hole, *render(search, ~hole, np.ones(1), np.full(3, 255.0), False, workers)


@pytest.mark.parametrize(("step", "left"), [(0, 0), (5, 0), (15, 0), (120, 120)])
def test_rendering_closes_a_small_step_in_tone_and_leaves_a_large_one(workers, step, left):
    grain = naive.noise(2, (24, 24, 3)) // 4 + 40
    hole, pixels, values = rendered_from_beside(grain, slice(8, 16), step, workers)
    assert np.array_equal(pixels.numbers > 0, hole)
    assert values == pytest.approx(grain[hole[0, :, :24]] + left, abs=1)


def test_a_correction_does_not_tint_texture_far_from_its_seam(workers):
    grain = naive.noise(2, (200, 200, 3)) // 4 + 40
    _, _, values = rendered_from_beside(grain, slice(20, 180), 15, workers)
    left = values.reshape(160, 160, 3) - grain[20:180, 20:180]
    assert left[0].mean() < 2 and left[70:90, 70:90].mean() > 14
