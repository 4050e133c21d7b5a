import itertools

import numpy as np

from pmedit.edits.video.viterbi import Paths


def test_the_path_is_the_cheapest_of_all():
    rng = np.random.default_rng(0)
    first, moves, arrivals = rng.random(4), rng.random((3, 4, 4)), rng.random((3, 4))
    paths = Paths(first)
    for stage in zip(moves, arrivals, strict=True):
        paths.extend(*stage)

    def cost(path):
        steps = enumerate(itertools.pairwise(path))
        return first[path[0]] + sum(moves[n, a, b] + arrivals[n, b] for n, (a, b) in steps)

    for end in range(4):
        best = min(([*start, end] for start in itertools.product(range(4), repeat=3)), key=cost)
        assert paths.to(end) == best and np.isclose(paths.costs[end], cost(best))
