"""Steer a fill by the offsets at which the hole's surroundings repeat."""

from collections.abc import Sequence

import numpy as np

from pmedit.core.image import Array
from pmedit.core.search_options import SearchOptions
from pmedit.engine.matching.offset_statistics import OffsetStatistics
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.synthesis.loop import Level
from pmedit.engine.transforms.models import untransformed_matches

CENSUS_DEPTH, CENSUS_PIXELS = 14, 60_000  # the census is taken at the finest level within both
RING = 0.4  # of the hole's depth
SHORTEST = 0.7  # likewise; a shorter offset lands in the hole
POWER = 0.45  # of the mismatch, as a factor on a match's cost
HINTS = 8
RIVALS = {"draft": 2, "normal": 2, "best": 5}
PROMISING = 0.2  # the mismatch below which an offset is worth a start of its own
# A variant dislikes offsets at random: how much, and the side of a block of them that share one factor.
WHIM, WHIM_CELL = 0.5, 8


def with_repeats(
    levels: Sequence[Level], known: Sequence[Array], deepest: float, options: SearchOptions, variant: int
) -> tuple[Level, ...]:
    """Good offsets cost less at every level. They are hints at coarse ones, and rival starts at one."""
    small = [
        i
        for i, level in enumerate(levels)
        if deepest / level.scale <= CENSUS_DEPTH and level.free.size <= CENSUS_PIXELS
    ]
    if not small:
        return tuple(levels)
    home = levels[small[-1]]
    depth, pixels = deepest / home.scale, home.canvas.pixels
    statistics = OffsetStatistics.of(pixels, known[small[-1]], home.free, max(RING * depth, 2))
    if variant:
        statistics = statistics._replace(
            mismatch=statistics.mismatch * _whim(statistics.mismatch.shape, derive_seed(options.seed, variant))
        )
    factors = (statistics.mismatch / statistics.mismatch.min()) ** np.float32(POWER)
    offsets = statistics.best(HINTS, max(SHORTEST * depth, 3))
    x, y, t = (offsets + np.array([*statistics.origin, 0])).T
    leaders = np.flatnonzero(statistics.mismatch[t, y, x] < PROMISING)[: RIVALS[options.effort]]

    def steered(level: Level) -> Level:
        (term,), cell = level.terms, home.scale / level.scale
        term = term._replace(
            penalties=term.penalties._replace(offsets=factors, offset_cell=cell, offset_origin=statistics.origin)
        )
        if cell > 1.5:
            return level._replace(terms=[term])
        corners = term.patches.points[:, None] + np.rint(offsets * (cell, cell, 1)).astype(np.int32)
        rivals = [
            [untransformed_matches(term.model, np.roll(corners, -first, axis=1))] for first in leaders if level is home
        ]
        return level._replace(
            terms=[term._replace(candidates=untransformed_matches(term.model, corners))], rivals=rivals
        )

    return tuple(map(steered, levels))


def _whim(shape: tuple[int, ...], seed: int) -> Array:
    blocks = np.random.default_rng(seed).lognormal(0, WHIM, (shape[0], *(side // WHIM_CELL + 1 for side in shape[1:])))
    return blocks.repeat(WHIM_CELL, 1).repeat(WHIM_CELL, 2)[:, : shape[1], : shape[2]].astype(np.float32)
