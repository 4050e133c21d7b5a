"""The one synthesis loop: coarse to fine, search and vote in turn, for a weighted sum of terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core import feedback
from pmedit.core.picture import Array
from pmedit.engine.chance import derive
from pmedit.engine.exact import exhaust
from pmedit.engine.features import Features
from pmedit.engine.patches import Spots, covered, touching
from pmedit.engine.rules import ANYWHERE, CELL_BITS, Rules, Taste
from pmedit.engine.search import Pass, Search, improve, start
from pmedit.engine.spaces import Space
from pmedit.engine.table import Table
from pmedit.engine.vote import Ballot, Voice, paint, vote
from pmedit.engine.workers import Workers

DOUBTFUL = 1e-6  # the weight, in a level's first vote, of a match that was drawn at random


class Term(NamedTuple):
    """Coherence: each of these patches of the canvas should be found in a source."""

    space: Space
    patches: Spots
    rules: Rules
    voice: Voice
    taste: Taste = Taste()
    reuse_cost: float = 0.0  # for each use of a source patch beyond the first


class Schedule(NamedTuple):
    """How hard a level is worked."""

    rounds: int = 0  # of search and vote
    passes: int = 2  # in each search
    reach: int = ANYWHERE
    thinning: int = 1
    edges_only: bool = False
    exact: bool = False


class Level(NamedTuple):
    """The work at one scale. Its terms have the canvas as their target, and may change its free pixels."""

    scale: float
    canvas: Features
    free: Array
    terms: Sequence[Term]
    schedule: Schedule = Schedule()


def synthesize(levels: Sequence[Level], seed: int, workers: Workers) -> list[Search]:
    """Solve levels from the coarsest, whose canvas holds a first guess. Returns the last one's matches."""
    searches: list[Search] = []
    work = [level.schedule.rounds * level.schedule.passes * float(np.count_nonzero(level.free) + 1) for level in levels]
    for index, begin, end in feedback.shares(range(len(levels)), work):
        with feedback.step(begin, end):
            level, level_seed = levels[index], derive(seed, index)
            ballot = _ballot(level)
            if index:
                searches = _inherit(level, levels[index - 1], searches, ballot, level_seed, workers)
            else:
                searches = [_begin(term, None, level_seed, workers) for term in level.terms]
            _settle(level, searches, ballot, level_seed, workers)
    return searches


def _settle(level: Level, searches: list[Search], ballot: Ballot, seed: int, workers: Workers) -> None:
    for done in range(level.schedule.rounds):
        for number, (term, search) in enumerate(zip(level.terms, searches, strict=True)):
            _wear(search, term.reuse_cost, 0.5 if done else 1.0)
            for turn in range(done * level.schedule.passes, (done + 1) * level.schedule.passes):
                sweep = Pass(
                    derive(seed, number, turn),
                    turn % 2 == 1,
                    level.schedule.reach,
                    level.schedule.thinning,
                    stale=True,
                    edges_only=level.schedule.edges_only,
                )
                improve(search, workers, sweep)
            vote(ballot, term.space, term.patches, search.table, term.voice, workers)
        paint(level.canvas, level.free, ballot)
        feedback.progress((done + 1) / level.schedule.rounds)


def _ballot(level: Level) -> Ballot:
    space = level.terms[0].space
    return Ballot.of(
        Spots.of(covered(touching(level.free, space.size, space.frames), space.size, space.frames))
    )


def _begin(term: Term, prior: Table | None, seed: int, workers: Workers) -> Search:
    frames, height, width = term.rules.allowed.shape
    wear = np.ones((frames, (height >> CELL_BITS) + 1, (width >> CELL_BITS) + 1), np.float32)
    search = Search.of(term.space, term.patches, term.rules, term.taste._replace(wear=wear))
    start(search, workers, seed, prior)
    return search


def _wear(search: Search, cost: float, rate: float) -> None:
    """Make much-used source patches dearer (after Kaspar et al. 2015), slowly, lest matches swing."""
    wear, (x, y, t) = search.taste.wear, search.table.corners[:, 0].T
    cells = (t * wear.shape[1] + (y >> CELL_BITS)) * wear.shape[2] + (x >> CELL_BITS)
    uses = np.bincount(cells, minlength=wear.size).astype(np.float32).reshape(wear.shape) / 4**CELL_BITS
    wear += rate * (1 + cost * np.maximum(uses - 1, 0) - wear)


def _inherit(
    level: Level, coarser: Level, found: list[Search], ballot: Ballot, seed: int, workers: Workers
) -> list[Search]:
    """Start from the coarser level's offsets and tones, with this level's detail."""
    ratio = coarser.scale / level.scale
    t, y, x = (axis[level.free[ballot.voters.where]] for axis in ballot.voters.where)
    v, u = (_coarser(at, 0.5, ratio, side) for at, side in zip((y, x), coarser.free.shape[1:], strict=True))
    level.canvas.pixels[t, y, x] = coarser.canvas.pixels[t, v, u]
    searches = []
    for term, coarse in zip(level.terms, found, strict=True):
        prior = _enlarge(coarse, term, ratio)
        searches.append(_begin(term, prior, seed, workers))
        sound = (searches[-1].table.corners[:, 0, :2] == prior.corners[:, 0, :2]).all(axis=1)
        weights = term.voice.weights * np.where(sound, np.float32(1), np.float32(DOUBTFUL))
        voice = term.voice._replace(weights=weights, follow=np.sign(term.voice.follow))
        vote(ballot, term.space, term.patches, searches[-1].table, voice, workers)
    paint(level.canvas, level.free, ballot)
    return searches


def _coarser(at: Array, middle: float, ratio: float, count: int) -> Array:
    """The coarse pixel or patch whose middle is nearest to that of each fine one."""
    table = np.rint((np.arange(at.max(initial=0) + 1) + middle) / ratio - middle).clip(0, count - 1)
    return table.astype(np.int32)[at]


def _enlarge(coarse: Search, term: Term, ratio: float) -> Table:
    """Each patch takes the offset of the coarse patch under it, if that has one."""
    t, y, x = term.patches.where
    _, height, width = coarse.patches.numbers.shape
    middle = term.space.size / 2
    parents = (
        coarse.patches.numbers[t, _coarser(y, middle, ratio, height), _coarser(x, middle, ratio, width)] - 1
    )
    offsets = coarse.table.corners[:, 0] - coarse.patches.places
    offsets[:, :2] = np.rint(offsets[:, :2] * ratio)
    corners = term.patches.places + offsets.take(parents, axis=0)
    corners[parents < 0] = -ANYWHERE
    return Table(corners[:, None], coarse.table.poses.take(parents, axis=0), np.zeros((len(parents), 1)))
