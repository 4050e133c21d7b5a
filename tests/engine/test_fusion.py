import numpy as np
import pytest

from pmedit.engine.blending import fusion
from pmedit.engine.blending.tuning import BlendingTuning
from pmedit.engine.blending.vote import VoteAccumulator
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass
from pmedit.engine.transforms.translation import Translation
from tests import naive


def slopes_of(picture):
    return np.array([np.diff(picture, axis=axis, append=picture.take([-1], axis)) for axis in (1, 0)])


@pytest.mark.parametrize("voted", [False, True])
def test_colors_blend_the_stronger_slope_wins_and_a_sparse_solve_agrees(voted):
    rng, shape = np.random.default_rng(0), (18, 22)
    pictures, canvas = naive.noise(1, (2, *shape, 3), float), naive.noise(2, (*shape, 3))
    offered = [slopes_of(picture) * (0.5 if voted else 1) for picture in pictures]
    share, free = rng.random(shape, np.float32), np.pad(np.ones((13, 19), bool), ((2, 3), (0, 3)))
    voters = PixelIndex.from_mask(np.ones((1, *shape), bool))
    fused = fusion.Fusion.of(voters, 3)
    for picture, slopes, weight in zip(pictures, offered, (share, 1 - share), strict=True):
        accumulators = [VoteAccumulator.of(voters) for _ in range(3 if voted else 1)]
        for votes, values in zip(accumulators, (picture, *slopes), strict=False):
            votes.sums[:, :3], votes.weights[:] = 2 * values.reshape(-1, 3), 2
        fused.add_source(accumulators, fusion.BlendWeights(weight[None], weight[None]))
    _, found = fused.solve(ImageBuffer.from_array(canvas[None]), free[None])

    colors = pictures[0] * share[..., None] + pictures[1] * (1 - share[..., None])
    first = share**2 * (offered[0] ** 2).sum(axis=(0, 3)) >= (1 - share) ** 2 * (offered[1] ** 2).sum(axis=(0, 3))
    across, down = np.where(first[..., None], *offered)
    divergence = (
        BlendingTuning().fusion_screen * colors - np.diff(across, axis=1, prepend=0) - np.diff(down, axis=0, prepend=0)
    )
    rim = np.pad(canvas * ~free[..., None] * 1.0, ((1, 1), (1, 1), (0, 0)))
    divergence += rim[2:, 1:-1] + rim[:-2, 1:-1] + rim[1:-1, 2:] + rim[1:-1, :-2]
    assert np.abs(found - naive.poisson(free, ~free, divergence[free], BlendingTuning().fusion_screen)).mean() < 1


@pytest.mark.parametrize("exact", [False, True])
def test_a_match_keeps_to_its_leash(exact):
    a, b = (ImageBuffer.from_array(naive.noise(seed, (1, 20, 24, 3))) for seed in (1, 2))
    rng, allowed = np.random.default_rng(0), np.ones((1, 16, 20), np.uint8)
    leashes = rng.integers(0, (20, 16, 4), (allowed.size, 3)).astype(np.int32)
    search = Search.of(
        Translation(a, b, 5), PixelIndex.from_mask(allowed > 0), Constraints(allowed, search_windows=leashes)
    )
    if exact:
        exact_search(search)
    else:
        initialize(search, 0)
        run_pass(search, Pass(recompute_costs=True))
    strayed = np.abs(search.table.corners[:, 0, :2] - leashes[:, :2]).max(axis=1)
    assert (strayed <= leashes[:, 2]).all()
    assert strayed.max() == 3
