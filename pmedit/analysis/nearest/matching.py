"""Run the search of `nnf`, and report it."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pmedit.analysis.nearest.pairs import Pair, stack_of
from pmedit.analysis.nearest.result import Matches, Snapshot
from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import POSITION, Columns, Field, MatchList
from pmedit.core.image import Array, as_3d, round_to, with_format_of
from pmedit.core.search_options import SearchOptions
from pmedit.engine.image.patches import PixelIndex, pixels_covered
from pmedit.engine.matching.constraints import UNLIMITED
from pmedit.engine.matching.conversion import columns_of
from pmedit.engine.matching.enrichment import enrichment_candidates
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.kdtree import KDTree, build_tree, query_tree
from pmedit.engine.matching.nnf import MatchTable
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass, update_costs
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.synthesis.vote import VoteAccumulator, VoteWeights, fit_gain_bias, vote
from pmedit.engine.transforms.generalized import Generalized
from pmedit.engine.transforms.models import TransformModel, with_bilinear_sampling, with_sparse_sampling
from pmedit.engine.transforms.translation import Translation

PASSES = {"draft": 2, "normal": 2, "best": 6}  # with the tree
PLAIN_PASSES = {"draft": 3, "normal": 6, "best": 12}
POSED_PASSES = {"draft": 6, "normal": 12, "best": 24}
TREE_SPACING = {"draft": 4, "normal": 2, "best": 1}
SNAPSHOT_SIDE = 240


def match(pair: Pair, options: SearchOptions, passes: int | None, prior: MatchTable | None) -> Matches:
    search, stride = pair.search, max(pair.search.patches.numbers.shape) // SNAPSHOT_SIDE + 1
    shown = search.patches.numbers[0, ::stride, ::stride].ravel() - 1
    shown = shown[shown >= 0]
    steps = _exactly(search) if options.exact else by_passes(search, options, passes, prior)
    history = tuple(_snapshot(pair, shown) for _ in steps)
    columns = columns_of(search.table) | (_light(pair) if pair.transforms.any else {})
    rebuild = partial(_reconstruct, pair, context.current().threads)
    places = search.patches.points[:, :2]
    if pair.frames:  # the engine lists patches by row, and a field by frame
        order = np.argsort(search.patches.points[:, 2], kind="stable")
        columns = {name: column[order] for name, column in (columns | {"t": search.table.corners[..., 2]}).items()}
        places = search.patches.points[order]
    return Matches(
        *pair.layout, MatchList(places, columns, pair.frames), _history=history, _stride=stride, _reconstruct=rebuild
    )


def _exactly(search: Search) -> Iterator[None]:
    exact_search(search)
    _check_whole(search)
    yield


def by_passes(search: Search, options: SearchOptions, passes: int | None, prior: MatchTable | None) -> Iterator[None]:
    """Yields at the start and after each pass. A prior is merged in late, lest it trap the search."""
    tree = None if passes == 0 else _tree(search, options)
    simple = tree and search.table.costs.shape[1] == 1 and not search.constraints.min_offset
    usual = POSED_PASSES if isinstance(search.model, Generalized) else PASSES if simple else PLAIN_PASSES
    count = usual[options.effort] if passes is None else passes
    quick, careful = (
        search._replace(model=change(search.model)) for change in (with_sparse_sampling, with_bilinear_sampling)
    )
    initialize(search, options.seed, prior if count < 2 else None)
    _check_whole(search)
    update_costs(quick if count else careful)
    yield
    for turn, begin, end in context.steps(range(count)):
        with context.step(begin, end):
            sweep = Pass(derive_seed(options.seed, turn), turn % 2 == 1, 1 if tree and turn == 1 else UNLIMITED)
            if isinstance(search.model, Generalized):  # guesses are dear, and with so many ranges few are lucky
                sweep = sweep._replace(radius_step=2)
            candidates = prior if turn == 1 else None
            if isinstance(search.model, Generalized) and turn == count - 1:
                run_pass(
                    careful._replace(model=with_sparse_sampling(careful.model)),
                    sweep._replace(recompute_costs=True),
                    candidates,
                )
                update_costs(careful)
            elif tree and turn % 4 == 0:
                query_tree(search, tree, turn % 8 == 4, turn == 0)
            elif isinstance(search.model, Translation) and search.constraints.min_offset and turn and not candidates:
                run_pass(search, sweep, enrichment_candidates(search, turn))
            else:
                run_pass(quick, sweep, candidates)
        yield


def _tree(search: Search, options: SearchOptions) -> KDTree | None:
    """A tree knows nothing of transforms or of a radius."""
    model, constraints = search.model, search.constraints
    if isinstance(model, Generalized) or constraints.radius < UNLIMITED:
        return None
    return build_tree(model, constraints.allowed, TREE_SPACING[options.effort])


def _check_whole(search: Search) -> None:
    """Refuse a search in which some patch has fewer than k matches to choose from."""
    lacking = np.flatnonzero(np.isinf(search.table.costs[:, -1]))
    if len(lacking):
        (x, y, _), k = search.patches.points[lacking[0]], search.table.costs.shape[1]
        constraints, cures = search.constraints, ["a smaller k"] * (k > 1)
        if constraints.radius < UNLIMITED:
            cures.append(
                f"a larger radius (matches lie {constraints.min_offset} or more away)"
                if constraints.min_offset
                else "a larger radius"
            )
        cures.append("smaller scales or patches" if isinstance(search.model, Generalized) else "smaller patches")
        raise InputError(
            f"the patch at {x},{y} has too little to match. Try {', or '.join(cures)}.",
            "radius" if constraints.radius < UNLIMITED else "k" if k > 1 else None,
        )


def _snapshot(pair: Pair, shown: Array) -> Snapshot:
    model, patches, _, _, table = pair.search
    columns = columns_of(MatchTable(*(part[:, :1].take(shown, axis=0) for part in table)))
    columns = {name: columns[name] for name in POSITION}
    root = np.sqrt(columns["distance"] / (model.size**2 * model.frames * model.target.channels))
    error = float(root.mean()) * 255 / pair.white if len(shown) else math.nan
    return Snapshot(Field(*pair.layout, MatchList(patches.points.take(shown, axis=0)[:, :2], columns)), error)


def _pixel_spaces(pair: Pair) -> Iterator[TransformModel]:
    """Kernels hold eight channels at a time."""
    for first in range(0, as_3d(pair.a).shape[-1], LANES):
        yield with_bilinear_sampling(pair.pixel_space(slice(first, first + LANES)))


def _light(pair: Pair) -> Columns:
    found = [fit_gain_bias(model, pair.search.patches, pair.search.table) for model in _pixel_spaces(pair)]
    gain, bias = (np.dstack(parts)[..., : as_3d(pair.a).shape[-1]].copy() for parts in zip(*found, strict=True))
    return {"gain": gain, "bias": bias}


def _reconstruct(pair: Pair, threads: int) -> Array:
    """Pixels that no matched patch covers stay as they are."""
    patches, means, size = pair.search.patches, [], pair.patch.size
    pixels = PixelIndex.from_mask(pixels_covered(patches.numbers > 0, size, pair.search.model.frames))
    voting = VoteWeights(np.ones(len(patches.points), np.float32), np.ones((size, size), np.float32))
    with context.with_threads(threads):
        for model in _pixel_spaces(pair):
            votes = VoteAccumulator.of(pixels)
            vote(votes, model, patches, pair.search.table, voting)
            means.append(votes.means(model.target.channels))
    rebuilt = stack_of(pair.a).copy()
    rebuilt[pixels.where] = round_to(np.hstack(means), rebuilt.dtype)
    return with_format_of(rebuilt if pair.frames else rebuilt[0], pair.a)
