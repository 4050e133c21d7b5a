import itertools

import numpy as np

from pmedit.edits.video.viterbi import Viterbi


def test_viterbi_finds_the_same_path_as_brute_force():
    rng = np.random.default_rng(0)
    first, transitions, state_costs = rng.random(4), rng.random((3, 4, 4)), rng.random((3, 4))
    viterbi = Viterbi(first)
    for stage in zip(transitions, state_costs, strict=True):
        viterbi.add_stage(*stage)

    def cost(path):
        steps = enumerate(itertools.pairwise(path))
        return first[path[0]] + sum(transitions[n, a, b] + state_costs[n, b] for n, (a, b) in steps)

    for end in range(4):
        best = min(([*start, end] for start in itertools.product(range(4), repeat=3)), key=cost)
        assert viterbi.path_to(end) == best and np.isclose(viterbi.costs[end], cost(best))
