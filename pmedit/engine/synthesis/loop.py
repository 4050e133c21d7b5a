"""The synthesis loop that all edits share (Wexler et al. 2007): from coarse to fine, search and vote in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.regions import Box
from pmedit.core.resize import scaled_shape
from pmedit.core.tuning import Tuning
from pmedit.engine.blending.fusion import write_fused_votes
from pmedit.engine.blending.vote import VoteAccumulator, vote, write_votes
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import CELL_BITS, PixelIndex, pixels_covered
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass, update_costs
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.synthesis.level import Level, SolvedLevel
from pmedit.engine.synthesis.terms import Term
from pmedit.engine.transforms.models import untransformed_matches


@dataclass(frozen=True)
class SynthesisTuning(Tuning):
    # A factor on the cost of every start but the first. Those starts tend to copy one whole block, which costs
    # nothing inside even when its boundary fits badly.
    alternative_start_penalty: float = 1.15
    candidates_every: int = 4  # a term's candidates are tried once in this many passes
    occurrence_rate: float = 0.5  # how fast the occurrence penalty follows the use counts; at 1, matches oscillate


def synthesize(levels: Sequence[Level], seed: int, boxes: Sequence[Box] = ()) -> list[Search]:
    """Solve the levels in order, coarsest first, and return the last level's search for each term.

    `boxes` says where each frame of the canvas lies in the full-size result. Those frames are sent to the
    context as a preview after each level.
    """
    solved = None
    work = [len(level.starts) * (1 + level.schedule.rounds) * len(level.terms[0].patches.points) for level in levels]
    for index, begin, end in context.steps(range(len(levels)), work):
        with context.step(begin, end):
            solved = SolvedLevel(levels[index], _solve_level(levels[index], solved, derive_seed(seed, index)))
        _send_previews(levels[index], boxes)
    return solved.searches if solved else []


def _solve_level(level: Level, coarser: SolvedLevel | None, seed: int) -> list[Search]:
    """Solve the level from each of its starts, and keep the canvas and the matches with the lowest cost."""
    results, canvas, accumulators = [], level.canvas.features, _vote_accumulators(level)
    for number, begin, end in context.steps(range(len(level.starts))):
        with context.step(begin, end):
            priors, start_seed = level.starts[number](level, coarser), derive_seed(seed, number)
            searches = _initialize(level, priors, number == 0, accumulators, start_seed)
            _search_and_vote(level, searches, accumulators, start_seed)
        if len(level.starts) == 1:
            return searches
        for search in searches:
            update_costs(search)
        cost = sum(float(np.sqrt(search.table.costs).sum()) for search in searches)
        penalty = SynthesisTuning.current().alternative_start_penalty if number else 1
        results.append((cost * penalty, number, searches, canvas.data.copy()))
    _, _, searches, canvas.data[:] = min(results)
    return searches


def _vote_accumulators(level: Level) -> list[VoteAccumulator]:
    """One accumulator for each source that is fused, or a single one if votes are averaged."""
    coherence = [term for term in level.terms if not term.completeness]
    covered = [pixels_covered(term.patches.numbers > 0, term.model.size, term.model.frames) for term in coherence]
    pixels = PixelIndex.from_mask(np.logical_or.reduce(covered))
    return [VoteAccumulator.of(pixels) for _ in range(len(level.blend_weights) or 1)]


def _initialize(
    level: Level,
    priors: Sequence[MatchTable] | None,
    adjust_colors: bool,
    accumulators: list[VoteAccumulator],
    seed: int,
) -> list[Search]:
    """Create each term's search. If there are priors, the matches that were taken from them vote on the canvas."""
    searches = []
    for number, term in enumerate(level.terms):
        penalties = term.penalties._replace(occurrence=term.penalties.occurrence.copy())
        search = Search.of(term.model, term.patches, term.constraints, penalties)
        initialize(search, seed, priors[number] if priors else term.fallback)
        assert np.isfinite(search.table.costs).all(), "a term must leave each patch something to copy"
        searches.append(search)
        if priors:
            found, given = search.table.corners, priors[number].corners
            from_prior = ((found[..., 0] == given[..., 0]) & (found[..., 1] == given[..., 1])).any(axis=1)
            weights, max_adjustment = term.voting.weights * from_prior, term.voting.max_adjustment * adjust_colors
            voting = term.voting._replace(weights=weights, max_adjustment=max_adjustment)
            _vote(level, term._replace(voting=voting), search.table, accumulators)
    if priors:
        _update_canvas(level, accumulators)
    return searches


def _search_and_vote(level: Level, searches: list[Search], accumulators: list[VoteAccumulator], seed: int) -> None:
    rounds, passes, radius, radius_step, edges_only, exact = level.schedule
    tuning = SynthesisTuning.current()
    for done in range(rounds):
        for number, (term, search) in enumerate(zip(level.terms, searches, strict=True)):
            if term.reuse_cost:
                _update_occurrence_penalty(search, term, tuning.occurrence_rate if done else 1.0)
            if exact:
                with context.step(done / rounds, (done + 1) / rounds):
                    exact_search(search)
                continue
            for count in range(done * passes, (done + 1) * passes):
                settings = Pass(derive_seed(seed, number, count), count % 2 == 1, radius, radius_step, True, edges_only)
                run_pass(search, settings, None if count % tuning.candidates_every else term.candidates)
        # The last vote at full size is left to the renderer, which uses the original pixels.
        if done < rounds - 1 or level.canvas.scale > 1 or len(level.starts) > 1:
            for term, search in zip(level.terms, searches, strict=True):
                _vote(level, term, search.table, accumulators)
            _update_canvas(level, accumulators)
        context.progress((done + 1) / rounds)


def _vote(level: Level, term: Term, table: MatchTable, accumulators: list[VoteAccumulator]) -> None:
    votes = accumulators[term.source_index]
    if not term.completeness:
        return vote(votes, term.model, term.patches, table, term.voting)
    # A source patch votes at the position in the canvas where it was found. With the roles of the two patches
    # swapped, that is an ordinary vote. Matches outside the patches being synthesized are left out.
    x, y, t = table.corners[:, 0].T
    voters = np.flatnonzero(level.terms[0].patches.numbers[t, y, x])
    if len(voters):
        voters = voters[np.argsort(y[voters], kind="stable")]
        model = term.model._replace(target=term.model.source, source=term.model.target)
        patches = level.terms[0].patches._replace(points=table.corners[voters, 0])
        voting = term.voting._replace(weights=term.voting.weights[voters])
        vote(votes, model, patches, untransformed_matches(model, term.patches.points[voters, None]), voting)


def _update_canvas(level: Level, accumulators: list[VoteAccumulator]) -> None:
    """Write the votes to the free pixels, and empty the accumulators."""
    if level.blend_weights:
        write_fused_votes(level.canvas, level.free, accumulators, level.blend_weights)
    else:
        write_votes(level.canvas.features, level.free, accumulators[0])


def _update_occurrence_penalty(search: Search, term: Term, rate: float) -> None:
    """Raise the cost of source patches that many target patches use (after Kaspar et al. 2015)."""
    penalty, (x, y, t) = search.penalties.occurrence, search.table.corners[:, 0].T
    cells = (t * penalty.shape[1] + (y >> CELL_BITS)) * penalty.shape[2] + (x >> CELL_BITS)
    uses = np.bincount(cells, minlength=penalty.size).astype(np.float32).reshape(penalty.shape)
    uses *= term.patches.spacing**2 / 4**CELL_BITS
    penalty += rate * (term.penalties.occurrence * (1 + term.reuse_cost * np.maximum(uses - 1, 0)) - penalty)


def _send_previews(level: Level, boxes: Sequence[Box]) -> None:
    on_preview, (scale, features, _, extractor) = context.current().on_preview, level.canvas
    if on_preview and extractor:
        for frame, (rows, columns) in enumerate(boxes):
            height, width = scaled_shape((rows.stop - rows.start, columns.stop - columns.start), scale)
            pixels, free = features.pixels[frame, :height, :width], level.free[frame, :height, :width]
            read = partial(_read_preview, extractor, pixels)
            on_preview(context.Preview(read, free, (columns.start, rows.start), scale))


def _read_preview(extractor: FeatureExtractor, features: Array, box: Box) -> Array:
    return extractor.to_image(features[box])
