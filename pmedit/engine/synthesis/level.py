"""What an edit gives to the synthesis loop for each pyramid level."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pmedit.core.image import Array
from pmedit.engine.blending.fusion import BlendWeights
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.constraints import UNLIMITED
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.synthesis.terms import Term

# A start initializes a level. It gets that level and the solved coarser level, if there is one. It may paint the
# canvas. It returns the initial matches of each term, or None for random ones. `starts.py` has the usual starts.
Start = Callable[["Level", "SolvedLevel | None"], Sequence[MatchTable] | None]


class Schedule(NamedTuple):
    """How much work a pyramid level gets."""

    rounds: int  # each round is one search and one vote
    passes: int = 2  # PatchMatch passes in each search
    radius: int = UNLIMITED  # the largest radius of the random search
    radius_step: int = 1  # that radius is halved this many times between tries
    edges_only: bool = False  # do the random search only for patches whose match differs from a neighbor's
    exact: bool = False  # use exact search in place of PatchMatch


class Level(NamedTuple):
    """The synthesis problem at one scale."""

    canvas: PyramidLevel
    free: Array  # (T, H, W) bool: the pixels of the canvas that may change
    terms: Sequence[Term]  # the first must be a coherence term
    schedule: Schedule
    starts: Sequence[Start]  # the level is solved once from each, and the result with the lowest cost is kept
    blend_weights: Sequence[BlendWeights] = ()  # one for each source to fuse; without any, all votes are averaged


class SolvedLevel(NamedTuple):
    level: Level
    searches: list[Search]  # one for each term
