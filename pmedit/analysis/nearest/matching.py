"""Run the search of `nnf`, and report it."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pmedit.analysis.columns import Columns, columns_of
from pmedit.analysis.nearest.pairs import Pair, stack_of
from pmedit.analysis.nearest.result import Matches, Snapshot
from pmedit.core import context
from pmedit.core.errors import InputError
from pmedit.core.field import POSITION, Field
from pmedit.core.image import Array, as_3d, round_to, with_format_of
from pmedit.core.search_options import SearchOptions
from pmedit.engine.chance import derive
from pmedit.engine.enrichment import enrichment
from pmedit.engine.exact import exhaust
from pmedit.engine.lanes import LANES
from pmedit.engine.patches import Spots, covered
from pmedit.engine.rules import ANYWHERE
from pmedit.engine.search import Pass, Search, improve, measure, start
from pmedit.engine.shifts import Shifts
from pmedit.engine.spaces import Space, hasty, smoothed
from pmedit.engine.table import Table
from pmedit.engine.tree import Tree, look_up, plant
from pmedit.engine.vote import Ballot, Voice, lights, vote
from pmedit.engine.warps import Warps
from pmedit.engine.workers import Workers

PASSES = {"draft": 2, "normal": 2, "best": 6}  # with the tree
PLAIN_PASSES = {"draft": 3, "normal": 6, "best": 12}
POSED_PASSES = {"draft": 6, "normal": 12, "best": 24}
TREE_SPACING = {"draft": 4, "normal": 2, "best": 1}
SNAPSHOT_SIDE = 240


def match(pair: Pair, manner: SearchOptions, passes: int | None, prior: Table | None, threads: int | None) -> Matches:
    search, stride = pair.search, max(pair.search.patches.numbers.shape) // SNAPSHOT_SIDE + 1
    shown = search.patches.numbers[0, ::stride, ::stride].ravel() - 1
    shown = shown[shown >= 0]
    with Workers(threads) as workers:
        steps = _exactly(search, workers) if manner.exact else by_passes(search, manner, passes, prior, workers)
        history = tuple(_snapshot(pair, shown) for _ in steps)
        columns = columns_of(search.table) | (_light(pair, workers) if pair.transforms.any else {})
    rebuild = partial(_reconstruct, pair, threads)
    places = search.patches.places[:, :2]
    if pair.frames:  # the engine lists patches by row, and a field by frame
        order = np.argsort(search.patches.places[:, 2], kind="stable")
        columns = {name: column[order] for name, column in (columns | {"t": search.table.corners[..., 2]}).items()}
        places = search.patches.places[order]
    return Matches(
        *pair.layout, places, columns, _frames=pair.frames, _history=history, _stride=stride, _reconstruct=rebuild
    )


def _exactly(search: Search, workers: Workers) -> Iterator[None]:
    exhaust(search, workers)
    _check_whole(search)
    yield


def by_passes(
    search: Search, manner: SearchOptions, passes: int | None, prior: Table | None, workers: Workers
) -> Iterator[None]:
    """Yields at the start and after each pass. A prior is merged in late, lest it trap the search."""
    tree = None if passes == 0 else _tree(search, manner, workers)
    simple = tree and search.table.costs.shape[1] == 1 and not search.rules.gap
    usual = POSED_PASSES if isinstance(search.space, Warps) else PASSES if simple else PLAIN_PASSES
    count = usual[manner.effort] if passes is None else passes
    quick, careful = (search._replace(space=change(search.space)) for change in (hasty, smoothed))
    start(search, workers, manner.seed, prior if count < 2 else None)
    _check_whole(search)
    measure(quick if count else careful, workers)
    yield
    for turn, begin, end in context.steps(range(count)):
        with context.step(begin, end):
            sweep = Pass(derive(manner.seed, turn), turn % 2 == 1, 1 if tree and turn == 1 else ANYWHERE)
            if isinstance(search.space, Warps):  # guesses are dear, and with so many ranges few are lucky
                sweep = sweep._replace(thinning=2)
            hints = prior if turn == 1 else None
            if isinstance(search.space, Warps) and turn == count - 1:
                improve(careful._replace(space=hasty(careful.space)), workers, sweep._replace(stale=True), hints)
                measure(careful, workers)
            elif tree and turn % 4 == 0:
                look_up(search, tree, workers, turn % 8 == 4, turn == 0)
            elif isinstance(search.space, Shifts) and search.rules.gap and turn and not hints:
                improve(search, workers, sweep, enrichment(search, turn))
            else:
                improve(quick, workers, sweep, hints)
        yield


def _tree(search: Search, manner: SearchOptions, workers: Workers) -> Tree | None:
    """A tree knows nothing of transforms or of a radius."""
    space, rules = search.space, search.rules
    if isinstance(space, Warps) or rules.radius < ANYWHERE:
        return None
    return plant(space, rules.allowed, TREE_SPACING[manner.effort], workers)


def _check_whole(search: Search) -> None:
    """Refuse a search in which some patch has fewer than k matches to choose from."""
    lacking = np.flatnonzero(np.isinf(search.table.costs[:, -1]))
    if len(lacking):
        (x, y, _), k = search.patches.places[lacking[0]], search.table.costs.shape[1]
        rules, cures = search.rules, ["a smaller k"] * (k > 1)
        if rules.radius < ANYWHERE:
            cures.append(f"a larger radius (matches lie {rules.gap} or more away)" if rules.gap else "a larger radius")
        cures.append("smaller scales or patches" if isinstance(search.space, Warps) else "smaller patches")
        raise InputError(
            f"the patch at {x},{y} has too little to match. Try {', or '.join(cures)}.",
            "radius" if rules.radius < ANYWHERE else "k" if k > 1 else None,
        )


def _snapshot(pair: Pair, shown: Array) -> Snapshot:
    space, patches, _, _, table = pair.search
    columns = columns_of(Table(*(part[:, :1].take(shown, axis=0) for part in table)))
    columns = {name: columns[name] for name in POSITION}
    root = np.sqrt(columns["distance"] / (space.size**2 * space.frames * space.target.channels))
    error = float(root.mean()) * 255 / pair.white if len(shown) else math.nan
    return Snapshot(Field(*pair.layout, patches.places.take(shown, axis=0)[:, :2], columns), error)


def _pixel_spaces(pair: Pair) -> Iterator[Space]:
    """Kernels hold eight channels at a time."""
    for first in range(0, as_3d(pair.a).shape[-1], LANES):
        yield smoothed(pair.pixel_space(slice(first, first + LANES)))


def _light(pair: Pair, workers: Workers) -> Columns:
    found = [lights(space, pair.search.patches, pair.search.table, workers) for space in _pixel_spaces(pair)]
    gain, bias = (np.dstack(parts)[..., : as_3d(pair.a).shape[-1]].copy() for parts in zip(*found, strict=True))
    return {"gain": gain, "bias": bias}


def _reconstruct(pair: Pair, threads: int | None) -> Array:
    """Pixels that no matched patch covers stay as they are."""
    patches, means, size = pair.search.patches, [], pair.patch.size
    pixels = Spots.of(covered(patches.numbers > 0, size, pair.search.space.frames))
    voice = Voice(np.ones(len(patches.places), np.float32), np.ones((size, size), np.float32))
    with Workers(threads) as workers:
        for space in _pixel_spaces(pair):
            ballot = Ballot.of(pixels)
            vote(ballot, space, patches, pair.search.table, voice, workers)
            means.append(ballot.means(space.target.channels))
    rebuilt = stack_of(pair.a).copy()
    rebuilt[pixels.where] = round_to(np.hstack(means), rebuilt.dtype)
    return with_format_of(rebuilt if pair.frames else rebuilt[0], pair.a)
