"""The one synthesis loop: coarse to fine, search and vote in turn, for a weighted sum of terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.engine.chance import derive
from pmedit.engine.enlarge import enlarged, under
from pmedit.engine.exact import exhaust
from pmedit.engine.features import Features
from pmedit.engine.fusion import Blend
from pmedit.engine.patches import Spots, covered
from pmedit.engine.rules import ANYWHERE, CELL_BITS, Rules, Taste
from pmedit.engine.search import Pass, Search, improve, measure, start
from pmedit.engine.spaces import Space, at_rest
from pmedit.engine.table import Table
from pmedit.engine.vote import Ballot, Voice, paint, vote
from pmedit.engine.workers import Workers

HANDICAP = 1.15  # on a rival: one copied piece is cheap inside however badly it fits
HINT_EVERY = 4  # passes


class Term(NamedTuple):
    """Coherence: each of these patches of the canvas should be found in a source.

    Completeness is the reverse (Simakov et al. 2008): the patches are a source's, and the canvas is searched.
    """

    space: Space
    patches: Spots
    rules: Rules
    voice: Voice
    taste: Taste  # its wear is that of a source that nothing has used yet
    reuse_cost: float = 0.0  # for each use of a source patch beyond the first
    hints: Table | None = None
    completeness: bool = False
    party: int = 0  # in a blend, the source that it speaks for
    homes: Table | None = None  # where a patch starts if it inherits nothing that is permitted


class Schedule(NamedTuple):
    """How hard a level is worked."""

    rounds: int  # of search and vote
    passes: int = 2  # in each search
    reach: int = ANYWHERE
    thinning: int = 1
    edges_only: bool = False
    exact: bool = False


class Level(NamedTuple):
    """The work at one scale. Its terms may change the canvas's free pixels; the first is of coherence."""

    scale: float
    canvas: Features
    free: Array
    terms: Sequence[Term]
    schedule: Schedule
    priors: Sequence[Table] | None = None  # where each term starts, if not from the coarser level
    rivals: Sequence[Sequence[Table]] = ()  # other such starts; the cheapest end is kept
    blend: Blend | None = None  # without one, all votes are averaged


def synthesize(levels: Sequence[Level], seed: int, workers: Workers) -> list[Search]:
    """Solve levels from the coarsest, whose canvas holds a first guess. Returns the last one's matches."""
    searches: list[Search] = []
    work = [
        float((1 + len(level.rivals)) * (1 + level.schedule.rounds) * len(level.terms[0].patches.places))
        for level in levels
    ]
    for index, begin, end in context.steps(range(len(levels)), work):
        with context.step(begin, end):
            level = levels[index]
            priors = level.priors or (_inherit(level, levels[index - 1], searches, workers) if index else None)
            searches = _best_of(level, [priors, *level.rivals], _ballots(level), derive(seed, index), workers)
    return searches


def _ballots(level: Level) -> list[Ballot]:
    areas = [
        covered(term.patches.numbers > 0, term.space.size, term.space.frames)
        for term in level.terms
        if not term.completeness
    ]
    voters = Spots.of(np.logical_or.reduce(areas))
    return [Ballot.of(voters) for _ in (level.blend.says if level.blend else [None])]


def _inherit(level: Level, coarser: Level, found: list[Search], workers: Workers) -> list[Table]:
    """Give the canvas the coarser level's tones, and return its matches at this scale."""
    ratio = coarser.scale / level.scale
    t, y, x = np.unravel_index(np.flatnonzero(level.free), level.free.shape)
    rows, columns = (under(level.free.shape[axis], ratio, coarser.free.shape[axis]) for axis in (1, 2))
    level.canvas.records[t, y, x] = coarser.canvas.records[t, rows[y], columns[x]]
    priors = []
    for term, coarse in zip(level.terms, found, strict=False):  # finer levels may drop the last terms
        prior = enlarged(coarse, term.space, term.patches, level.free, ratio, workers)
        priors.append(Table(*map(np.hstack, zip(prior, term.homes, strict=True))) if term.homes else prior)
    return priors


def _best_of(
    level: Level, starts: Sequence[Sequence[Table] | None], ballots: list[Ballot], seed: int, workers: Workers
) -> list[Search]:
    ends = []
    for number, begin, end in context.steps(range(len(starts))):
        with context.step(begin, end):
            searches = _begin(level, starts[number], number == 0, ballots, derive(seed, number), workers)
            _settle(level, searches, ballots, derive(seed, number), workers)
        if len(starts) == 1:
            return searches
        for search in searches:
            measure(search, workers)
        cost = sum(float(np.sqrt(search.table.costs).sum()) for search in searches)
        ends.append((cost * (HANDICAP if number else 1), number, searches, level.canvas.data.copy()))
    _, _, searches, level.canvas.data[:] = min(ends)
    return searches


def _begin(
    level: Level, priors: Sequence[Table] | None, keep_tones: bool, ballots: list[Ballot], seed: int, workers: Workers
) -> list[Search]:
    """Start each term's search, and let the matches that come from priors paint the canvas."""
    searches = []
    for number, term in enumerate(level.terms):
        search = Search.of(term.space, term.patches, term.rules, term.taste._replace(wear=term.taste.wear.copy()))
        start(search, workers, seed, priors[number] if priors else term.homes)
        assert np.isfinite(search.table.costs).all(), "a term must leave each patch something to copy"
        searches.append(search)
        if priors:
            found, given = search.table.corners, priors[number].corners
            sound = ((found[..., 0] == given[..., 0]) & (found[..., 1] == given[..., 1])).any(axis=1)
            weights = term.voice.weights * sound
            voice = term.voice._replace(weights=weights, follow_limit=term.voice.follow_limit * keep_tones)
            _vote(level, term._replace(voice=voice), search.table, ballots[term.party], workers)
    if priors:
        _paint(level, ballots, workers)
    return searches


def _settle(level: Level, searches: list[Search], ballots: list[Ballot], seed: int, workers: Workers) -> None:
    rounds, passes, reach, thinning, edges_only, exact = level.schedule
    for done in range(rounds):
        for number, (term, search) in enumerate(zip(level.terms, searches, strict=True)):
            if term.reuse_cost:
                _wear(search, term, 0.5 if done else 1.0)
            if exact:
                with context.step(done / rounds, (done + 1) / rounds):
                    exhaust(search, workers)
            for turn in () if exact else range(done * passes, (done + 1) * passes):
                sweep = Pass(derive(seed, number, turn), turn % 2 == 1, reach, thinning, True, edges_only)
                improve(search, workers, sweep, None if turn % HINT_EVERY else term.hints)
        if done < rounds - 1 or level.scale > 1 or level.rivals:  # the very last vote is the renderer's
            for term, search in zip(level.terms, searches, strict=True):
                _vote(level, term, search.table, ballots[term.party], workers)
            _paint(level, ballots, workers)
        context.progress((done + 1) / rounds)


def _paint(level: Level, ballots: list[Ballot], workers: Workers) -> None:
    if level.blend:
        return level.blend.paint(level.canvas, level.free, ballots, workers)
    paint(level.canvas, level.free, ballots[0])


def _vote(level: Level, term: Term, table: Table, ballot: Ballot, workers: Workers) -> None:
    if not term.completeness:
        return vote(ballot, term.space, term.patches, table, term.voice, workers)
    # A source patch votes where it was found. Listed by that place, it votes as any patch of the canvas does.
    x, y, t = table.corners[:, 0].T
    heard = np.flatnonzero(level.terms[0].patches.numbers[t, y, x])
    if len(heard):
        heard = heard[np.argsort(y[heard], kind="stable")]
        space = term.space._replace(target=term.space.source, source=term.space.target)
        places = level.terms[0].patches._replace(places=table.corners[heard, 0])
        voice = term.voice._replace(weights=term.voice.weights[heard])
        vote(ballot, space, places, at_rest(space, term.patches.places[heard, None]), voice, workers)


def _wear(search: Search, term: Term, rate: float) -> None:
    """Make much-used source patches dearer (after Kaspar et al. 2015), slowly, lest matches swing."""
    wear, (x, y, t) = search.taste.wear, search.table.corners[:, 0].T
    cells = (t * wear.shape[1] + (y >> CELL_BITS)) * wear.shape[2] + (x >> CELL_BITS)
    uses = np.bincount(cells, minlength=wear.size).astype(np.float32).reshape(wear.shape)
    uses *= term.patches.spacing**2 / 4**CELL_BITS
    wear += rate * (term.taste.wear * (1 + term.reuse_cost * np.maximum(uses - 1, 0)) - wear)
