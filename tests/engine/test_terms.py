import numpy as np
import pytest

from pmedit.engine.blending.vote import VoteWeights
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.synthesis.level import Level, Schedule
from pmedit.engine.synthesis.loop import synthesize
from pmedit.engine.synthesis.starts import from_matches
from pmedit.engine.synthesis.terms import Term
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive


def test_a_completeness_term_votes_where_each_source_patch_was_matched():
    rng, pixels = np.random.default_rng(0), naive.noise(3, (12, 12, 3))
    canvas, source = ImageBuffer.zeros((1, 8, 9, 3)), ImageBuffer.from_array(pixels[None])
    terms, priors = [], []
    for target, other, weight in ((canvas, source, 1), (source, canvas, 0.5)):
        model = Translation(target, other, 3)
        patches = PixelIndex.from_mask(target.all_patches(3))
        voting = VoteWeights(np.full(len(patches.points), weight, np.float32), np.ones((3, 3), np.float32))
        constraints = Constraints(other.all_patches(3).astype(np.uint8))
        terms.append(Term(model, patches, constraints, voting, Penalties(), completeness=target is source))
        priors.append(untransformed_matches(model, rng.integers(0, (6, 6, 1), (len(patches.points), 1, 3))))
    level = PyramidLevel(1, canvas, np.zeros(canvas.grid, np.uint8))
    synthesize([Level(level, np.ones(canvas.grid, bool), terms, Schedule(0), [from_matches(*priors)])], 0)
    positions = np.vstack([terms[0].patches.points, priors[1].corners[:, 0]])[:, :2]
    corners = np.vstack([priors[0].corners[:, 0], terms[1].patches.points])[:, :2]
    weights = np.concatenate([term.voting.weights for term in terms])
    expected = naive.vote((8, 9), pixels, positions, corners, weights, np.ones((3, 3)))
    assert canvas.pixels[0] == pytest.approx(expected, abs=0.51)
