import numpy as np
import pytest

from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import Constraints, Penalties
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass, update_costs
from pmedit.engine.transforms.models import untransformed_matches
from pmedit.engine.transforms.translation import Translation
from tests import naive
from tests.engine.searches import make_search, run_search


def test_every_match_satisfies_the_constraints():
    a = naive.noise(5, (30, 30, 3))
    source_labels = np.random.default_rng(0).integers(0, 3, (1, 26, 26))
    target_labels = np.random.default_rng(1).integers(0, 3, 26 * 26).astype(np.uint8)
    search = make_search(a, a, 5, k=2, allowed=source_labels, labels=target_labels, radius=9, min_offset=3)
    corners = run_search(search, 3).corners
    offsets = np.abs(corners - search.patches.points[:, None]).max(axis=2)
    found = source_labels[0, corners[..., 1], corners[..., 0]]
    assert ((offsets >= 3) & (offsets <= 9) & (found > 0)).all()
    assert (found == target_labels[:, None])[target_labels > 0].all()


def test_the_only_allowed_patch_is_found():
    a, allowed = naive.noise(6, (40, 40, 3)), np.zeros((1, 36, 36))
    allowed[0, 31, 2] = 1
    assert (run_search(make_search(a, a, 5, allowed=allowed), 1).corners == (2, 31, 0)).all()


@pytest.mark.parametrize("exact", [False, True])
def test_each_match_stays_in_its_search_window(exact):
    a, b = (ImageBuffer.from_array(naive.noise(seed, (1, 20, 24, 3))) for seed in (1, 2))
    rng, allowed = np.random.default_rng(0), np.ones((1, 16, 20), np.uint8)
    windows = rng.integers(0, (20, 16, 4), (allowed.size, 3)).astype(np.int32)
    search = Search.of(
        Translation(a, b, 5), PixelIndex.from_mask(allowed > 0), Constraints(allowed, search_windows=windows)
    )
    if exact:
        exact_search(search)
    else:
        initialize(search, 0)
        run_pass(search, Pass(recompute_costs=True))
    offsets = np.abs(search.table.corners[:, 0, :2] - windows[:, :2]).max(axis=1)
    assert (offsets <= windows[:, 2]).all()
    assert offsets.max() == 3


def test_penalties_multiply_the_distance():
    a, b, rng = naive.noise(7, (12, 12, 3)), naive.noise(8, (12, 12, 3)), np.random.default_rng(0)
    occurrence, offsets = (1 + rng.random(shape, np.float32) for shape in ((1, 3, 3), (1, 21, 21)))
    search = make_search(a, b, 3, penalties=Penalties(40.0, 0.1, 1.0, occurrence, offsets, 1.0, (10, 10)))
    table = run_search(search, 0)
    (x, y, _), (dx, dy, _) = table.corners[:, 0].T, (table.corners[:, 0] - search.patches.points).T
    distances = naive.distances(a, b, x.reshape(10, 10, 1), y.reshape(10, 10, 1), 3).ravel()
    factors = occurrence[0, y // 4, x // 4] * offsets[0, dy + 10, dx + 10] * (1 + 0.1 * np.hypot(dx, dy))
    assert table.costs[:, 0] == pytest.approx((distances + 40) * factors, rel=1e-5)


@pytest.mark.parametrize("name", ["per_distance", "offsets", "other_frame"])
def test_each_penalty_works_when_it_is_the_only_one(name):
    target, source = naive.noise(1, (1, 5, 9, 3)), naive.noise(2, (2, 12, 12, 3))
    value, frame, factor = {
        "per_distance": (0.1, 0, 1.5),  # the offset is 5 pixels long
        "offsets": (np.full((2, 1, 1), 3, np.float32), 0, 3),
        "other_frame": (1.4, 1, 1.4),
    }[name]
    costs = []
    for penalties in (Penalties(), Penalties(**{name: value})):
        search = make_search(target, source, 3, penalties=penalties)
        initialize(search, 0, untransformed_matches(search.model, search.patches.points[:, None] + (3, 4, frame)))
        update_costs(search)
        costs.append(search.table.costs)
    assert costs[1] == pytest.approx(factor * costs[0])
