"""PatchMatch (Barnes et al. 2009 and 2010): propagate from neighbors, then search at random."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.engine.image.buffer import Point
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.matching.constraints import UNLIMITED, Constraints, Penalties
from pmedit.engine.matching.nnf import Match, MatchTable
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, method, signed, unsigned
from pmedit.engine.runtime.rng import derive_seed, randint, seed_state
from pmedit.engine.transforms.models import TransformModel, with_bilinear_sampling

RANDOM_TRIES = 24  # for an empty entry, before the source is scanned in order
CLOSE_TRIES, STRIDES = 12, 2
# A guess is dropped once a first look at it, which takes about a third of its pixels, comes to this share
# of the distance to beat. Few that would have won are lost.
EARLY_REJECTION = 0.55
FINEST_EXTENT = 0.008  # of each range, in the last guess at a pose; each before it has four times as much
NO_MATCHES = MatchTable.empty(0, 0, 0)


class Search(NamedTuple):
    """The patches to match, the space and rules to match them under, and the matches so far."""

    model: TransformModel
    patches: PixelIndex
    constraints: Constraints
    penalties: Penalties
    table: MatchTable

    @classmethod
    def of(
        cls,
        model: TransformModel,
        patches: PixelIndex,
        constraints: Constraints,
        penalties: Penalties | None = None,
        k: int = 1,
    ) -> "Search":
        return cls(
            model,
            patches,
            constraints,
            penalties or Penalties(),
            MatchTable.empty(len(patches.points), k, model.pose_length),
        )

    def for_each_band(self, work: Callable[[int, int], None], backward: bool = False) -> None:
        """Share out a kernel that takes a range of patches."""
        size, k = self.model.size, self.table.costs.shape[1]
        threads.alternate(work, self.patches.bands(size), k * (size * size * self.model.frames + k), backward)

    @method
    def try_match(self, i: int, at: Point, match: Match, factor: float, share: float) -> bool:
        """Keep a match, which must be inside the source, if it is permitted and beats one of the patch's."""
        table, penalties = self.table, self.penalties
        limit = table.worst_cost(i) / factor - penalties.floor
        distance = self.model.distance(at, match, limit * share)
        # Most candidates lose on distance alone, so the rest is looked up only for those that do not.
        if distance < limit and self.constraints.permits(i, at, match):
            cost, rank = (distance + penalties.floor) * factor * penalties.factor(at, match), table.rank_of(i, match)
            rank = rank if rank >= 0 else table.costs.shape[1] - 1
            if cost < table.costs[unsigned(i), unsigned(rank)]:
                self.model.store_match(table, i, rank, match, cost)
                return True
        return False


class Pass(NamedTuple):
    """One sweep over the patches."""

    seed: int = 0
    backward: bool = False
    radius: int = UNLIMITED  # the widest radius of the random search
    radius_step: int = 1  # only one in this many radii is tried
    recompute_costs: bool = False  # costs must be measured first: they are new, or the target has changed
    edges_only: bool = False  # no random search inside a region of one offset
    propagate: bool = True


def initialize(search: Search, seed: int, prior: MatchTable | None = None) -> None:
    """Take what is permitted of a prior's matches, and draw the rest at random. Costs are left stale.

    If a patch has too few permitted matches, it keeps an infinite cost, as may others.
    """
    prior = prior or NO_MATCHES
    search.for_each_band(partial(_initialize, search, prior, seed))


def run_pass(search: Search, turn: Pass, candidates: MatchTable | None = None) -> None:
    """Make one pass. Each patch also tries its hints, so that they are merged in where they are better."""
    candidates = candidates or NO_MATCHES
    search.for_each_band(partial(_sweep, search, turn, candidates), turn.backward)


def patchmatch(
    search: Search,
    seed: int,
    passes: int,
    *,
    reach: int = UNLIMITED,
    first_reach: int = 0,
    thinning: int = 1,
    careful: int = 0,
    reports: bool = False,
) -> None:
    """Improve a search that has been started, forward and backward in turn.

    The first pass may reach farther than the rest, and the last `careful` ones sample between pixels.
    """
    for turn in range(passes):
        model = with_bilinear_sampling(search.model) if turn >= passes - careful else search.model
        far, stale = reach if turn else max(reach, first_reach), turn in (0, passes - careful)
        sweep = Pass(derive_seed(seed, turn), turn % 2 == 1, far, thinning, stale)
        run_pass(search._replace(model=model), sweep)
        if reports:
            context.progress((turn + 1) / passes)


def update_costs(search: Search, candidates: MatchTable | None = None) -> None:
    """Bring the costs up to date, and merge in hints, without searching."""
    run_pass(search, Pass(radius=0, recompute_costs=True, propagate=False), candidates)


@kernel
def _sweep(search: Search, turn: Pass, candidates: MatchTable, first: int, last: int) -> None:
    model, table, penalties = search.model, search.table, search.penalties
    step = search.patches.spacing * (-1 if turn.backward else 1)
    axes = (
        (3 if search.patches.numbers.shape[0] > 1 and search.constraints.frame_radius else 2) if turn.propagate else 0
    )
    # Each pass decides anew whether a match is coherent, so it must start from the undiscounted cost.
    recompute = turn.recompute_costs or penalties.coherence > 1
    for n in range(last - first):
        i = last - 1 - n if turn.backward else first + n
        at = search.patches.point(i)
        for rank in range(table.costs.shape[1] if recompute else 0):
            match = model.load_match(table, i, rank)
            cost = (
                (model.distance(at, match, np.inf) + penalties.floor)
                * penalties.coherence
                * penalties.factor(at, match)
            )
            model.store_match(table, i, rank, match, cost)
        agreeing = _propagate(search, candidates, i, at, step, axes)
        if agreeing < axes or not turn.edges_only:
            _random_search(search, i, at, turn)


@helper
def _propagate(search: Search, candidates: MatchTable, i: int, at: Point, step: int, axes: int) -> int:
    """Try what the neighbors just visited imply for this patch, then its hints. Counts those that agree."""
    model, table, coherence = search.model, search.table, search.penalties.coherence
    agreeing, coherent = 0, False
    for axis in range(axes + 1):
        hinted = axis == axes
        shift = 0 if hinted else step
        dx, dy, dt = shift * (axis == 0), shift * (axis == 1), np.sign(shift) * (axis == 2)
        donors, donor = (candidates, i) if hinted else (table, search.patches.find(at.x - dx, at.y - dy, at.t - dt))
        for rank in range(donors.costs.shape[1] if donor >= 0 else 0):
            match = model.propagate(model.load_match(donors, donor, rank), dx, dy, dt)
            held = table.rank_of(i, match) >= 0
            if held and not hinted:
                agreeing += 1
                if coherence > 1 and not coherent:
                    table.costs[i, 0] /= coherence
                    coherent = True
            if (not held or table.poses.shape[2] > 0) and search.constraints.inside(match):
                coherent |= search.try_match(i, at, match, coherence if hinted else 1.0, 1.0)
    return agreeing


@helper
def _random_search(search: Search, i: int, at: Point, turn: Pass) -> None:
    """Try random matches in ever smaller windows round those that the patch has."""
    low, high = search.constraints.bounds(at)
    widest = max(high.x - low.x, high.y - low.y, 1)
    state = seed_state(turn.seed, i)
    for rank in range(search.table.costs.shape[1]):
        # The samples share one center, so that none waits for the result of another.
        center = search.model.load_match(search.table, i, rank)
        state, skipped = randint(state, 0, turn.radius_step - 1)
        radius = min(turn.radius, widest) >> skipped
        refinements = search.model.refinements() * (turn.radius > 0)
        while radius + refinements > 0:
            refinements -= radius == 0
            extent = math.sqrt(radius / widest) if radius else FINEST_EXTENT * (1 << 2 * refinements)
            state, x = randint(state, max(center.x - radius, low.x), min(center.x + radius, high.x))
            state, y = randint(state, max(center.y - radius, low.y), min(center.y + radius, high.y))
            t = center.t
            if high.t > low.t:
                frames = (high.t - low.t) * 2 * radius // widest
                state, t = randint(state, max(center.t - frames, low.t), min(center.t + frames, high.t))
            match = search.model.perturb(Match(x, y, t, center.pose), state, extent)
            search.try_match(i, at, match, search.penalties.coherence, EARLY_REJECTION)
            radius >>= turn.radius_step


@kernel
def _initialize(search: Search, prior: MatchTable, seed: int, first: int, last: int) -> None:
    model, table, constraints = search.model, search.table, search.constraints
    given, k = prior.costs.shape[1], table.costs.shape[1]
    cursor = Point(0, 0, 0)
    for i in range(first, last):
        at, state, found = search.patches.point(i), seed_state(seed, i), 0
        low, high = constraints.bounds(at)
        room = max(high.x - low.x + 1, 0) * max(high.y - low.y + 1, 0) * max(high.t - low.t + 1, 0)
        random = given + RANDOM_TRIES + k
        for attempt in range(random + room if room else 0):
            if attempt < given:
                match = model.load_match(prior, i, attempt)
            elif given and search.penalties.per_distance > 0 and attempt < given + STRIDES:
                # A prior that lands in the hole may come clear of it farther along the same way.
                x, y, t, pose = model.load_match(prior, i, 0)
                again = attempt - given + 1
                match = Match(x + again * (x - at.x), y + again * (y - at.y), t, pose)
            elif attempt < random:
                # Where far matches cost more, the first tries are close by and as they are.
                close = search.penalties.per_distance > 0 and attempt - given < CLOSE_TRIES
                reach = 2 * model.size << (attempt - given) // 3 if close else UNLIMITED
                state, x = randint(state, max(low.x, at.x - reach), min(high.x, at.x + reach))
                state, y = randint(state, max(low.y, at.y - reach), min(high.y, at.y + reach))
                state, t = randint(state, low.t, high.t)
                match = model.perturb(model.untransformed(x, y, at.t if close else t), state, 1.0 - close)
            else:
                # Few patches are permitted. The scan resumes where it last found one.
                cursor = _next_in_box(cursor, signed(attempt > random), low, high)
                match = model.untransformed(cursor.x, cursor.y, cursor.t)
            if (
                constraints.inside(match)
                and constraints.permits(i, at, match)
                and model.fits(match)
                and table.rank_of(i, match) < 0
            ):
                model.store_match(table, i, found, match, 0.0)
                found += 1
                if found == k:
                    break
        if found < k:
            return  # the search is lost, and scanning for each further patch could take hours


@helper
def _next_in_box(at: Point, step: int, low: Point, high: Point) -> Point:
    x, y, t = max(at.x + step, low.x), max(at.y, low.y), max(at.t, low.t)
    if x > high.x:
        x, y = low.x, y + 1
    if y > high.y:
        y, t = low.y, t + 1
    return Point(x, y, t if t <= high.t else low.t)
