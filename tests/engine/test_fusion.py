import numpy as np
import pytest

from pmedit.engine import fusion
from pmedit.engine.exact import exhaust
from pmedit.engine.features import Features
from pmedit.engine.patches import Spots
from pmedit.engine.rules import Rules
from pmedit.engine.search import Pass, Search, improve, start
from pmedit.engine.shifts import Shifts
from pmedit.engine.vote import Ballot
from tests import naive


def slopes_of(picture):
    return np.array([np.diff(picture, axis=axis, append=picture.take([-1], axis)) for axis in (1, 0)])


@pytest.mark.parametrize("voted", [False, True])
def test_colors_blend_the_stronger_slope_wins_and_a_sparse_solve_agrees(workers, voted):
    rng, shape = np.random.default_rng(0), (18, 22)
    pictures, canvas = naive.noise(1, (2, *shape, 3), float), naive.noise(2, (*shape, 3))
    offered = [slopes_of(picture) * (0.5 if voted else 1) for picture in pictures]
    share, free = rng.random(shape, np.float32), np.pad(np.ones((13, 19), bool), ((2, 3), (0, 3)))
    voters = Spots.of(np.ones((1, *shape), bool))
    fused = fusion.Fusion.of(voters, 3)
    for picture, slopes, weight in zip(pictures, offered, (share, 1 - share), strict=True):
        ballots = [Ballot.of(voters) for _ in range(3 if voted else 1)]
        for ballot, values in zip(ballots, (picture, *slopes), strict=False):
            ballot.sums[:, :3], ballot.weights[:] = 2 * values.reshape(-1, 3), 2
        fused.admit(ballots, fusion.Say(weight[None], weight[None]), workers)
    _, found = fused.solve(Features.of(canvas[None]), free[None], workers)

    colors = pictures[0] * share[..., None] + pictures[1] * (1 - share[..., None])
    first = share**2 * (offered[0] ** 2).sum(axis=(0, 3)) >= (1 - share) ** 2 * (offered[1] ** 2).sum(axis=(0, 3))
    across, down = np.where(first[..., None], *offered)
    loads = fusion.SCREEN * colors - np.diff(across, axis=1, prepend=0) - np.diff(down, axis=0, prepend=0)
    rim = np.pad(canvas * ~free[..., None] * 1.0, ((1, 1), (1, 1), (0, 0)))
    loads += rim[2:, 1:-1] + rim[:-2, 1:-1] + rim[1:-1, 2:] + rim[1:-1, :-2]
    assert np.abs(found - naive.poisson(free, ~free, loads[free], fusion.SCREEN)).mean() < 1


@pytest.mark.parametrize("exact", [False, True])
def test_a_match_keeps_to_its_leash(workers, exact):
    a, b = (Features.of(naive.noise(seed, (1, 20, 24, 3))) for seed in (1, 2))
    rng, allowed = np.random.default_rng(0), np.ones((1, 16, 20), np.uint8)
    leashes = rng.integers(0, (20, 16, 4), (allowed.size, 3)).astype(np.int32)
    search = Search.of(Shifts(a, b, 5), Spots.of(allowed > 0), Rules(allowed, leashes=leashes))
    if exact:
        exhaust(search, workers)
    else:
        start(search, workers, 0)
        improve(search, workers, Pass(stale=True))
    strayed = np.abs(search.table.corners[:, 0, :2] - leashes[:, :2]).max(axis=1)
    assert (strayed <= leashes[:, 2]).all()
    assert strayed.max() == 3
