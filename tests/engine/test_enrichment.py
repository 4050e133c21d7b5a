import numpy as np

from pmedit.engine.matching.enrichment import enrichment_candidates
from tests import naive
from tests.engine.searches import make_search, run_search


def test_candidates_are_matches_of_matches_and_inverse_matches():
    a = naive.noise(11, (12, 12, 3))
    search = make_search(a, a, 3, min_offset=3)
    chosen = run_search(search, 0).corners[:, 0] @ (1, 10, 0)
    forward, inverse = enrichment_candidates(search, 0).corners.transpose(1, 0, 2) @ (1, 10, 0)
    assert np.array_equal(forward, chosen[chosen])
    assert all(chosen[inverse[i]] == i if i in chosen else inverse[i] < 0 for i in range(100))
