import itertools

import numpy as np
import pytest
from scipy import ndimage

from pmedit.engine.blending import membrane
from pmedit.engine.blending.seam_cut import cheapest_cut, mismatch
from pmedit.engine.blending.vote import VoteWeights
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, dilate_square
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.synthesis.level import Level, Schedule
from pmedit.engine.synthesis.loop import synthesize
from pmedit.engine.synthesis.starts import from_matches
from pmedit.engine.synthesis.terms import Term
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive


@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_cut_is_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    across, down = rng.random((5, 3)) / 2, rng.random((5, 4))
    least = min(naive.cut_cost(across, down, path) for path in itertools.product(range(4), repeat=5))
    cost, path = cheapest_cut(across, down)
    assert (cost, naive.cut_cost(across, down, path)) == pytest.approx((least, least), rel=1e-5)


def test_mismatch_is_the_blurred_squared_difference_of_the_overlap():
    first, second = naive.noise(1, (9, 14, 3)), naive.noise(2, (9, 12, 3))
    squares, tent = ((first[:, 6:] - second[:, :8].astype(float)) ** 2).sum(axis=2), np.array([1, 2, 3, 2, 1])
    expected = ndimage.convolve(squares, np.outer(tent, tent) / 81, mode="nearest")
    assert mismatch(ImageBuffer.from_array(first[None]), ImageBuffer.from_array(second[None]), 6, 8) == pytest.approx(
        expected, 1e-4
    )


def step_across(shape):
    """A band down the middle, and the loads that close a step of 20 in it."""
    seam = np.zeros((*shape, LANES), np.float32)
    seam[:, shape[1] // 2 - 1], seam[:, shape[1] // 2] = 20, -20
    band = dilate_square(seam[None, ..., 0] != 0, 4)
    return PixelIndex.from_mask(band), seam[band[0]], seam[..., 0]


def test_a_wash_on_two_grids_agrees_with_a_direct_solve(monkeypatch):
    monkeypatch.setattr(membrane, "CELLS", 200)
    region, (band, divergence, seam) = np.ones((36, 48), bool), step_across((36, 48))
    region[:6, :9] = False
    expected = naive.poisson(region, ~region, seam[region], 1 / 12**2)
    found = membrane.membrane_correction(band, divergence, region, 12, np.full(1, 255.0))[..., 0]
    assert np.abs(found[region] - expected).mean() < 20 * 0.03
    assert not found[~region].any()


def test_a_wash_levels_off_at_its_limit_and_still_closes_the_seam():
    band, divergence, _ = step_across((20, 60))
    found = membrane.membrane_correction(band, divergence, np.ones((20, 60), bool), 50, np.full(1, 3.0))[..., 0]
    assert np.abs(found[:, :20]).max() <= 3
    assert (found[:, 29] - found[:, 30]).min() > 17


def test_a_source_patch_votes_where_it_was_found():
    rng, pixels = np.random.default_rng(0), naive.noise(3, (12, 12, 3))
    canvas, source = ImageBuffer.zeros((1, 8, 9, 3)), ImageBuffer.from_array(pixels[None])
    terms, priors = [], []
    for target, other, weight in ((canvas, source, 1), (source, canvas, 0.5)):
        model, patches = (
            Translation(target, other, 3),
            PixelIndex.from_mask(np.ones(np.subtract(target.grid, (0, 2, 2)), bool)),
        )
        voting = VoteWeights(np.full(len(patches.points), weight, np.float32), np.ones((3, 3), np.float32))
        constraints = Constraints(np.ones(np.subtract(other.grid, (0, 2, 2)), np.uint8))
        terms.append(Term(model, patches, constraints, voting, Penalties(), completeness=target is source))
        priors.append(untransformed_matches(model, rng.integers(0, (6, 6, 1), (len(patches.points), 1, 3))))
    level = PyramidLevel(1, canvas, np.zeros(canvas.grid, np.uint8))
    synthesize([Level(level, np.ones(canvas.grid, bool), terms, Schedule(0), [from_matches(*priors)])], 0)
    places = np.vstack([terms[0].patches.points, priors[1].corners[:, 0]])[:, :2]
    corners = np.vstack([priors[0].corners[:, 0], terms[1].patches.points])[:, :2]
    weights = np.concatenate([term.voting.weights for term in terms])
    expected = naive.vote((8, 9), pixels, places, corners, weights, np.ones((3, 3)))
    assert canvas.pixels[0] == pytest.approx(expected, abs=0.51)
