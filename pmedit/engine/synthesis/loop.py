"""The one synthesis loop: coarse to fine, search and vote in turn, for a weighted sum of terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.engine.blending.fusion import Blend
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, pixels_covered
from pmedit.engine.matching.constraints import CELL_BITS, UNLIMITED, Constraints, Penalties
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass, update_costs
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.synthesis.upsample import coarse_indices, upsample_matches
from pmedit.engine.synthesis.vote import VoteAccumulator, VoteWeights, vote, write_votes
from pmedit.engine.transforms.models import TransformModel, untransformed_matches

ALTERNATIVE_PENALTY = 1.15  # on a rival: one copied piece is cheap inside however badly it fits
CANDIDATES_EVERY = 4  # passes


class Term(NamedTuple):
    """Coherence: each of these patches of the canvas should be found in a source.

    Completeness is the reverse (Simakov et al. 2008): the patches are a source's, and the canvas is searched.
    """

    model: TransformModel
    patches: PixelIndex
    constraints: Constraints
    voting: VoteWeights
    penalties: Penalties  # its wear is that of a source that nothing has used yet
    reuse_cost: float = 0.0  # for each use of a source patch beyond the first
    candidates: MatchTable | None = None
    completeness: bool = False
    source_index: int = 0  # in a blend, the source that it speaks for
    fallback: MatchTable | None = None  # where a patch starts if it inherits nothing that is permitted


class Schedule(NamedTuple):
    """How hard a level is worked."""

    rounds: int  # of search and vote
    passes: int = 2  # in each search
    radius: int = UNLIMITED
    radius_step: int = 1
    edges_only: bool = False
    exact: bool = False


class Level(NamedTuple):
    """The work at one scale. Its terms may change the canvas's free pixels; the first is of coherence."""

    scale: float
    canvas: ImageBuffer
    free: Array
    terms: Sequence[Term]
    schedule: Schedule
    priors: Sequence[MatchTable] | None = None  # where each term starts, if not from the coarser level
    rivals: Sequence[Sequence[MatchTable]] = ()  # other such starts; the cheapest end is kept
    blend: Blend | None = None  # without one, all votes are averaged


def synthesize(levels: Sequence[Level], seed: int) -> list[Search]:
    """Solve levels from the coarsest, whose canvas holds a first guess. Returns the last one's matches."""
    searches: list[Search] = []
    work = [
        float((1 + len(level.rivals)) * (1 + level.schedule.rounds) * len(level.terms[0].patches.points))
        for level in levels
    ]
    for index, begin, end in context.steps(range(len(levels)), work):
        with context.step(begin, end):
            level = levels[index]
            priors = level.priors or (_inherit(level, levels[index - 1], searches) if index else None)
            searches = _best_of(level, [priors, *level.rivals], _ballots(level), derive_seed(seed, index))
    return searches


def _ballots(level: Level) -> list[VoteAccumulator]:
    areas = [
        pixels_covered(term.patches.numbers > 0, term.model.size, term.model.frames)
        for term in level.terms
        if not term.completeness
    ]
    voters = PixelIndex.from_mask(np.logical_or.reduce(areas))
    return [VoteAccumulator.of(voters) for _ in (level.blend.weights if level.blend else [None])]


def _inherit(level: Level, coarser: Level, found: list[Search]) -> list[MatchTable]:
    """Give the canvas the coarser level's tones, and return its matches at this scale."""
    ratio = coarser.scale / level.scale
    t, y, x = np.unravel_index(np.flatnonzero(level.free), level.free.shape)
    rows, columns = (coarse_indices(level.free.shape[axis], ratio, coarser.free.shape[axis]) for axis in (1, 2))
    level.canvas.packed_pixels[t, y, x] = coarser.canvas.packed_pixels[t, rows[y], columns[x]]
    priors = []
    for term, coarse in zip(level.terms, found, strict=False):  # finer levels may drop the last terms
        prior = upsample_matches(coarse, term.model, term.patches, level.free, ratio)
        priors.append(MatchTable(*map(np.hstack, zip(prior, term.fallback, strict=True))) if term.fallback else prior)
    return priors


def _best_of(
    level: Level, starts: Sequence[Sequence[MatchTable] | None], accumulators: list[VoteAccumulator], seed: int
) -> list[Search]:
    ends = []
    for number, begin, end in context.steps(range(len(starts))):
        with context.step(begin, end):
            searches = _begin(level, starts[number], number == 0, accumulators, derive_seed(seed, number))
            _settle(level, searches, accumulators, derive_seed(seed, number))
        if len(starts) == 1:
            return searches
        for search in searches:
            update_costs(search)
        cost = sum(float(np.sqrt(search.table.costs).sum()) for search in searches)
        ends.append((cost * (ALTERNATIVE_PENALTY if number else 1), number, searches, level.canvas.data.copy()))
    _, _, searches, level.canvas.data[:] = min(ends)
    return searches


def _begin(
    level: Level, priors: Sequence[MatchTable] | None, keep_tones: bool, accumulators: list[VoteAccumulator], seed: int
) -> list[Search]:
    """Start each term's search, and let the matches that come from priors paint the canvas."""
    searches = []
    for number, term in enumerate(level.terms):
        search = Search.of(
            term.model,
            term.patches,
            term.constraints,
            term.penalties._replace(occurrence=term.penalties.occurrence.copy()),
        )
        initialize(search, seed, priors[number] if priors else term.fallback)
        assert np.isfinite(search.table.costs).all(), "a term must leave each patch something to copy"
        searches.append(search)
        if priors:
            found, given = search.table.corners, priors[number].corners
            sound = ((found[..., 0] == given[..., 0]) & (found[..., 1] == given[..., 1])).any(axis=1)
            weights = term.voting.weights * sound
            voting = term.voting._replace(weights=weights, max_adjustment=term.voting.max_adjustment * keep_tones)
            _vote(level, term._replace(voting=voting), search.table, accumulators[term.source_index])
    if priors:
        _paint(level, accumulators)
    return searches


def _settle(level: Level, searches: list[Search], accumulators: list[VoteAccumulator], seed: int) -> None:
    rounds, passes, reach, thinning, edges_only, exact = level.schedule
    for done in range(rounds):
        for number, (term, search) in enumerate(zip(level.terms, searches, strict=True)):
            if term.reuse_cost:
                _wear(search, term, 0.5 if done else 1.0)
            if exact:
                with context.step(done / rounds, (done + 1) / rounds):
                    exact_search(search)
            for turn in () if exact else range(done * passes, (done + 1) * passes):
                sweep = Pass(derive_seed(seed, number, turn), turn % 2 == 1, reach, thinning, True, edges_only)
                run_pass(search, sweep, None if turn % CANDIDATES_EVERY else term.candidates)
        if done < rounds - 1 or level.scale > 1 or level.rivals:  # the very last vote is the renderer's
            for term, search in zip(level.terms, searches, strict=True):
                _vote(level, term, search.table, accumulators[term.source_index])
            _paint(level, accumulators)
        context.progress((done + 1) / rounds)


def _paint(level: Level, accumulators: list[VoteAccumulator]) -> None:
    if level.blend:
        return level.blend.paint(level.canvas, level.free, accumulators)
    write_votes(level.canvas, level.free, accumulators[0])


def _vote(level: Level, term: Term, table: MatchTable, votes: VoteAccumulator) -> None:
    if not term.completeness:
        return vote(votes, term.model, term.patches, table, term.voting)
    # A source patch votes where it was found. Listed by that place, it votes as any patch of the canvas does.
    x, y, t = table.corners[:, 0].T
    heard = np.flatnonzero(level.terms[0].patches.numbers[t, y, x])
    if len(heard):
        heard = heard[np.argsort(y[heard], kind="stable")]
        model = term.model._replace(target=term.model.source, source=term.model.target)
        places = level.terms[0].patches._replace(points=table.corners[heard, 0])
        voting = term.voting._replace(weights=term.voting.weights[heard])
        vote(votes, model, places, untransformed_matches(model, term.patches.points[heard, None]), voting)


def _wear(search: Search, term: Term, rate: float) -> None:
    """Make much-used source patches dearer (after Kaspar et al. 2015), slowly, lest matches swing."""
    wear, (x, y, t) = search.penalties.occurrence, search.table.corners[:, 0].T
    cells = (t * wear.shape[1] + (y >> CELL_BITS)) * wear.shape[2] + (x >> CELL_BITS)
    uses = np.bincount(cells, minlength=wear.size).astype(np.float32).reshape(wear.shape)
    uses *= term.patches.spacing**2 / 4**CELL_BITS
    wear += rate * (term.penalties.occurrence * (1 + term.reuse_cost * np.maximum(uses - 1, 0)) - wear)
