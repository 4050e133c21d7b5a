"""Run the search of `nnf`, and build its result.

The search is PatchMatch (Barnes et al. 2009), with the k matches, transforms and enrichment of Barnes et al. (2010).
Where it can, it also uses a propagation-assisted kd-tree (He and Sun 2012).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pmedit.analysis.nearest.pairs import Pair, as_4d
from pmedit.analysis.nearest.result import Matches, Snapshot
from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import POSITION, Columns, Field, MatchList
from pmedit.core.image import Array, as_3d, round_to, with_format_of
from pmedit.core.search_options import SearchOptions
from pmedit.core.tuning import ByEffort, Tuning
from pmedit.engine.blending.vote import VoteAccumulator, VoteWeights, vote
from pmedit.engine.image.patches import PixelIndex, pixels_covered
from pmedit.engine.match_table import MatchTable
from pmedit.engine.matching.color_fit import fit_gain_bias
from pmedit.engine.matching.constraints import UNLIMITED
from pmedit.engine.matching.conversion import columns_of
from pmedit.engine.matching.enrichment import enrichment_candidates
from pmedit.engine.matching.exact import exact_search
from pmedit.engine.matching.kdtree import build_tree, query_tree
from pmedit.engine.matching.patchmatch import Pass, Search, initialize, run_pass, update_costs
from pmedit.engine.runtime.rng import derive_seed
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.transforms.generalized import Generalized
from pmedit.engine.transforms.models import TransformModel, with_bilinear_sampling, with_sparse_sampling

SNAPSHOT_SIDE = 240  # the most patches along one side of a snapshot


@dataclass(frozen=True)
class NnfTuning(Tuning):
    tree_passes: ByEffort[int] = ByEffort(2, 2, 6)  # for one match in another image, with the kd-tree
    translation_passes: ByEffort[int] = ByEffort(3, 6, 12)  # for other searches without transforms
    generalized_passes: ByEffort[int] = ByEffort(6, 12, 24)
    tree_spacing: ByEffort[int] = ByEffort(4, 2, 1)  # between the source patches in the kd-tree
    tree_period: int = 4  # one pass in this many queries the kd-tree
    generalized_radius_step: int = 2  # random guesses are slow with transforms, and few succeed


def find_matches(pair: Pair, options: SearchOptions, passes: int | None, prior: MatchTable | None) -> Matches:
    search, stride = pair.search, max(pair.search.patches.numbers.shape) // SNAPSHOT_SIDE + 1
    sampled = search.patches.numbers[0, ::stride, ::stride].ravel() - 1
    sampled = sampled[sampled >= 0]
    if options.exact:
        exact_search(search)
        _check_all_matched(search)
        history = [_snapshot(pair, sampled)]
    else:
        history = [_snapshot(pair, sampled) for _ in run_passes(search, options, passes, prior)]

    points, columns = search.patches.points, columns_of(search.table)
    if pair.options.transforms.any:
        columns |= _gain_bias_columns(pair)
    if not pair.normalization.is_identity:
        columns |= _in_given_units(columns, pair)
    if pair.frames:  # the engine sorts patches by row, but a field sorts them by frame
        matches = MatchList(points, columns, pair.frames).with_columns(t=search.table.corners[..., 2])
        matches = matches.select(np.argsort(points[:, 2], kind="stable"))
    else:
        matches = MatchList(points[:, :2], columns)
    reconstruct = partial(_reconstruct, pair, context.current().threads)
    return Matches(*pair.sizes, matches, _history=tuple(history), _stride=stride, _reconstruct=reconstruct)


def run_passes(search: Search, options: SearchOptions, passes: int | None, prior: MatchTable | None) -> Iterator[None]:
    """Run the search, and yield after the initialization and after each pass.

    The `prior` matches are offered only in the second pass, so that they cannot trap the search in a local minimum.
    """
    tuning, model, constraints = NnfTuning.current(), search.model, search.constraints
    generalized, tree = isinstance(model, Generalized), None
    if passes != 0 and not isinstance(model, Generalized) and constraints.radius >= UNLIMITED:
        # The kd-tree supports neither transforms nor a search radius.
        tree = build_tree(model, constraints.allowed, tuning.tree_spacing.at(options.effort))
    if passes is None:
        easy = tree and search.table.costs.shape[1] == 1 and not constraints.min_offset
        translation_passes = tuning.tree_passes if easy else tuning.translation_passes
        passes = (tuning.generalized_passes if generalized else translation_passes).at(options.effort)
    fast = search._replace(model=with_sparse_sampling(model))
    precise = search._replace(model=with_bilinear_sampling(model))
    radius_step = tuning.generalized_radius_step if generalized else 1

    initialize(search, options.seed, prior if passes < 2 else None)
    _check_all_matched(search)
    update_costs(fast if passes else precise)
    yield
    for index, start, end in context.steps(range(passes)):
        with context.step(start, end):
            radius = 1 if tree and index == 1 else UNLIMITED
            sweep = Pass(derive_seed(options.seed, index), index % 2 == 1, radius, radius_step)
            candidates = prior if index == 1 else None
            if generalized and index == passes - 1:
                last = precise._replace(model=with_sparse_sampling(precise.model))
                run_pass(last, sweep._replace(recompute_costs=True), candidates)
                update_costs(precise)
            elif tree and index % tuning.tree_period == 0:
                query_tree(search, tree, index // tuning.tree_period % 2 == 1, index == 0)
            elif not generalized and constraints.min_offset and index and not candidates:
                run_pass(search, sweep, enrichment_candidates(search, index))
            else:
                run_pass(fast, sweep, candidates)
        yield


def _check_all_matched(search: Search) -> None:
    """Raise an error if some patch has fewer than k matches to choose from."""
    unmatched = np.flatnonzero(np.isinf(search.table.costs[:, -1]))
    if not len(unmatched):
        return
    (x, y, _), k = search.patches.points[unmatched[0]], search.table.costs.shape[1]
    has_radius, min_offset = search.constraints.radius < UNLIMITED, search.constraints.min_offset
    fixes = ["a smaller k"] if k > 1 else []
    if has_radius:
        reason = f" (matches must be at least {min_offset} pixels away)" if min_offset else ""
        fixes.append("a larger radius" + reason)
    fixes.append("smaller scales or patches" if isinstance(search.model, Generalized) else "smaller patches")
    about = "radius" if has_radius else "k" if k > 1 else None
    raise InputError(f"the patch at {x},{y} has too few possible matches. Try {', or '.join(fixes)}.", about)


def _snapshot(pair: Pair, rows: Array) -> Snapshot:
    """Copy the best match so far of some patches. `rows` are their indices in the search's list of patches."""
    model, patches, _, _, table = pair.search
    columns = columns_of(MatchTable(*(part[:, :1].take(rows, axis=0) for part in table)))
    columns = {name: columns[name] for name in POSITION}
    rms = np.sqrt(columns["distance"] / (model.size**2 * model.frames * model.target.channels))
    error = float(rms.mean()) * 255 / pair.white if len(rows) else math.nan
    return Snapshot(Field(*pair.sizes, MatchList(patches.points.take(rows, axis=0)[:, :2], columns)), error)


def _pixel_models(pair: Pair) -> Iterator[TransformModel]:
    """A transform model for each group of the images' channels. Kernels hold only `LANES` channels at a time."""
    for first in range(0, as_3d(pair.a).shape[-1], LANES):
        yield with_bilinear_sampling(pair.pixel_model(slice(first, first + LANES)))


def _gain_bias_columns(pair: Pair) -> Columns:
    fits = [fit_gain_bias(model, pair.search.patches, pair.search.table) for model in _pixel_models(pair)]
    gain, bias = (np.dstack(parts)[..., : as_3d(pair.a).shape[-1]].copy() for parts in zip(*fits, strict=True))
    return {"gain": gain, "bias": bias}


def _in_given_units(columns: Columns, pair: Pair) -> Columns:
    """Convert the distances and biases between normalized floats to the images' own values, as far as floats hold."""
    (center, radius), limit, converted = pair.normalization, np.finfo(np.float32).max, {}
    with np.errstate(over="ignore"):
        if pair.options.descriptor == "color":
            converted["distance"] = columns["distance"].astype(float) * radius * radius * 4
        if "bias" in columns:
            gain, bias = columns["gain"].astype(float), columns["bias"].astype(float)
            converted["bias"] = 2 * bias * radius + (center - radius) * (1 - gain)
    return {name: column.clip(-limit, limit).astype(np.float32) for name, column in converted.items()}


def _reconstruct(pair: Pair, threads: int) -> Array:
    """Rebuild A by voting. Pixels that no matched patch covers keep their values."""
    patches, size = pair.search.patches, pair.options.size
    pixels = PixelIndex.from_mask(pixels_covered(patches.numbers > 0, size, pair.search.model.frames))
    weights = VoteWeights(np.ones(len(patches.points), np.float32), np.ones((size, size), np.float32))
    means = []
    with context.with_threads(threads):
        for model in _pixel_models(pair):
            votes = VoteAccumulator.of(pixels)
            vote(votes, model, patches, pair.search.table, weights)
            means.append(votes.means(model.target.channels))
    rebuilt, colors = as_4d(pair.given).copy(), np.hstack(means)
    convert = round_to if pair.normalization.is_identity else pair.normalization.undo
    rebuilt[pixels.where] = convert(colors, rebuilt.dtype)
    return with_format_of(rebuilt if pair.frames else rebuilt[0], pair.a)
