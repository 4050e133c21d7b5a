import numpy as np
import pytest

from pmedit.core import context
from pmedit.engine.matching.constraints import Penalties
from pmedit.engine.matching.kdtree import build_tree, query_tree
from pmedit.engine.matching.patchmatch import initialize, patchmatch, update_costs
from pmedit.engine.transforms.models import untransformed_matches
from tests import naive
from tests.engine.searches import make_search, run_search


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize(("size", "channels"), [(1, 1), (2, 4), (5, 6), (7, 3), (8, 4), (11, 3), (3, 33)])
def test_costs_are_sums_of_squared_differences(dtype, size, channels):
    a, b = naive.noise(1, (14, 17, channels), dtype), naive.noise(2, (16, 13, channels), dtype)
    table = run_search(make_search(a, b, size, k=3), 2)
    x, y, _ = np.moveaxis(table.corners.reshape(15 - size, 18 - size, 3, 3), 3, 0)
    assert np.array_equal(table.costs.reshape(x.shape), naive.distances(a, b, x, y, size))
    assert (np.diff(table.costs) >= 0).all()
    assert all(len({tuple(corner) for corner in corners}) == 3 for corners in table.corners)


def test_multi_frame_patches_find_a_shift_in_space_and_time():
    video = naive.noise(3, (7, 20, 22, 3))
    search = make_search(video[2:6, 3:18, 4:20], video, 4, frames=2)
    table = run_search(search, 8)
    assert (table.corners[:, 0] - search.patches.points == (4, 3, 2)).all()
    assert not table.costs.any()


def test_matches_propagate_between_spaced_patches():
    b = naive.noise(4, (50, 50, 3))
    search = make_search(b[5:, 7:], b, 5, spacing=2)
    assert (run_search(search, 6).corners[:, 0] - search.patches.points == (7, 5, 0)).all()


def test_candidates_replace_only_worse_matches():
    a = naive.noise(9, (20, 20, 3))
    search = make_search(a, a, 5)
    before = run_search(search, 0).costs.copy()
    corners = search.patches.points[:, None].copy()
    corners[100:] = 3, 3, 0
    update_costs(search, untransformed_matches(search.model, corners))
    candidate_costs = naive.distances(a, a, *(corners[..., axis].reshape(16, 16, 1) for axis in (0, 1)), 5)
    assert np.array_equal(search.table.costs, np.minimum(before, candidate_costs.reshape(-1, 1)))


def test_threads_do_not_change_a_search():
    a, b, found = naive.clouds(1, (110, 90, 3)), naive.clouds(2, (70, 70, 3)), []
    for threads in (1, 2, 8):
        with context.with_threads(threads):
            search = make_search(a, b, 5)
            run_search(search, 1)
            query_tree(search, build_tree(search.model, search.constraints.allowed, 1), False, True)
            found.append(search.table.corners.tobytes())
    assert len(set(found)) == 1


def test_dividing_bands_into_short_calls_does_not_change_a_search(monkeypatch):
    a, b = naive.clouds(1, (80, 60, 3)), naive.clouds(2, (50, 50, 3))
    expected = run_search(make_search(a, b, 5), 2)
    monkeypatch.setattr("pmedit.engine.runtime.threads.CALL_PIXELS", 999)
    assert np.array_equal(run_search(make_search(a, b, 5), 2).corners, expected.corners)


@pytest.mark.parametrize("passes", [1, 2, 8])
def test_a_coherent_match_costs_its_plain_distance_after_any_number_of_passes(passes):
    source = naive.noise(1, (20, 20, 3))
    target = source[2:18, 3:19] ^ 1  # every value is off by one, so each true match has a distance of 75
    search = make_search(target, source, 5, penalties=Penalties(coherence=1.15))
    initialize(search, 0, untransformed_matches(search.model, search.patches.points[:, None] + (3, 2, 0)))
    patchmatch(search, 0, passes)
    assert search.table.costs[1:-1] == pytest.approx(75)  # the first patch of a pass has no neighbor to continue
