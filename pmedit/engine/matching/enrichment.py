"""Hints for a picture that is matched to itself, where likeness is mutual (Barnes et al. 2010)."""

import numpy as np

from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.matching.patchmatch import Search


def enrichment_candidates(search: Search, turn: int) -> MatchTable:
    """For each of a patch's k matches, one of that match's matches, and one patch that chose this one."""
    corners, (count, k) = search.table.corners, search.table.costs.shape
    numbers = search.patches.numbers[corners[..., 2], corners[..., 1], corners[..., 0]] - 1
    candidates = MatchTable.empty(count + 1, 2 * k, 0)  # the last row takes what is for patches that are not listed
    # The best matches have the best matches, so pairs of ranks are taken in order of their product.
    pairs = sorted(np.ndindex(min(k, 64), k), key=lambda ranks: (ranks[0] + 1) * (ranks[1] + 1))
    for column in range(k):
        first, second = pairs[(turn % 2 * k + column) % len(pairs)]
        candidates.corners[:count, column] = corners[:, second].take(numbers[:, first], axis=0)
        candidates.corners[numbers[:, column], k + column] = search.patches.points
    return MatchTable(*(part[:count] for part in candidates))
