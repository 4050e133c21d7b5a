"""Enrichment (Barnes et al. 2010): extra candidate matches for an image that is matched to itself."""

import numpy as np

from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.patchmatch import Search


def enrichment_candidates(search: Search, iteration: int) -> MatchTable:
    """Return 2k candidates for each patch. Even and odd values of `iteration` give different candidates.

    The first k are matches of the patch's own matches (forward enrichment). The other k are patches that have this
    patch as a match (inverse enrichment), which works because the distance is symmetric.
    """
    corners = search.table.corners
    count, k = search.table.costs.shape
    indices = search.patches.numbers[corners[..., 2], corners[..., 1], corners[..., 0]] - 1
    candidates = MatchTable.empty(count + 1, 2 * k, 0)  # the extra row absorbs writes for unlisted patches (-1)
    # Good matches of good matches are the most promising, so pairs of ranks are tried in order of their product.
    pairs = sorted(np.ndindex(min(k, 64), k), key=lambda ranks: (ranks[0] + 1) * (ranks[1] + 1))
    for column in range(k):
        first, second = pairs[(iteration % 2 * k + column) % len(pairs)]
        candidates.corners[:count, column] = corners[:, second].take(indices[:, first], axis=0)
        candidates.corners[indices[:, column], k + column] = search.patches.points
    return MatchTable(*(array[:count] for array in candidates))
