"""PatchMatch (Barnes et al. 2009 and 2010): propagate good matches from neighbors, then search at random."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.engine.image.buffer import Point
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import Match, MatchTable
from pmedit.engine.matching.constraints import UNLIMITED, Constraints, Penalties
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, method, signed, unsigned
from pmedit.engine.runtime.rng import derive_seed, randint, seed_state
from pmedit.engine.transforms.models import TransformModel, with_bilinear_sampling

# These are compiled into the kernels, so they cannot be overridden as a `Tuning` can.
RANDOM_TRIES = 24  # random draws for an initial match, before the source is scanned in order
NEARBY_TRIES = 12  # if long offsets are penalized, this many of those draws are near the patch
EXTENDED_TRIES = 2  # and before them, this many multiples of a forbidden prior's offset are tried
# A random candidate is rejected once a sample of its pixels (about a third) reaches this fraction of the
# distance to beat. Few candidates that would have won are lost.
EARLY_REJECTION = 0.55
FINEST_POSE_STEP = 0.008  # as a fraction of each range, in the last try at a pose; earlier tries are 4 times wider
NO_MATCHES = MatchTable.empty(0, 0, 0)


class Search(NamedTuple):
    """A nearest-neighbor search: the target patches, how to compare them with the source, and the matches so far."""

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
        """A search for k matches of each patch, with an empty table."""
        table = MatchTable.empty(len(patches.points), k, model.pose_length)
        return cls(model, patches, constraints, penalties or Penalties(), table)

    def for_each_band(self, work: Callable[[int, int], None], backward: bool = False) -> None:
        """Call `work(first, last)` on bands of patches, in parallel. It may read the matches of adjacent bands."""
        size, k = self.model.size, self.table.costs.shape[1]
        threads.alternate(work, self.patches.bands(size), k * (size * size * self.model.frames + k), backward)

    @method
    def try_match(self, i: int, at: Point, match: Match, coherence: float, rejection: float) -> bool:
        """Store a candidate for patch i if it is permitted and beats a stored match. It must be inside the source."""
        table = self.table
        limit = table.worst_cost(i) / coherence - self.penalties.floor
        distance = self.model.distance(at, match, limit * rejection)
        # Most candidates lose on distance alone, so constraints and penalties are checked only afterward.
        if distance < limit and self.constraints.permits(i, at, match):
            cost, rank = self.penalties.cost(at, match, distance, coherence), table.rank_of(i, match)
            rank = rank if rank >= 0 else table.costs.shape[1] - 1
            if cost < table.costs[unsigned(i), unsigned(rank)]:
                self.model.store_match(table, i, rank, match, cost)
                return True
        return False


class Pass(NamedTuple):
    """The settings of one pass over all patches."""

    seed: int = 0
    backward: bool = False
    radius: int = UNLIMITED  # the largest radius of the random search
    radius_step: int = 1  # the radius is halved this many times between tries; larger is faster
    recompute_costs: bool = False  # needed after `initialize`, and whenever the target has changed
    edges_only: bool = False  # skip the random search for patches that already agree with all their neighbors
    propagate: bool = True


def initialize(search: Search, seed: int, prior: MatchTable | None = None) -> None:
    """Fill the table with the permitted matches of a prior, and with random ones. Costs are not computed yet.

    If any patch has fewer than k permitted matches, initialization stops there and some costs stay infinite.
    """
    search.for_each_band(partial(_initialize, search, prior or NO_MATCHES, seed))


def run_pass(search: Search, settings: Pass, candidates: MatchTable | None = None) -> None:
    """Make one pass of propagation and random search. Each patch also tries its row of `candidates`."""
    search.for_each_band(partial(_sweep, search, settings, candidates or NO_MATCHES), settings.backward)


def patchmatch(
    search: Search,
    seed: int,
    passes: int,
    *,
    radius: int = UNLIMITED,
    first_radius: int = 0,
    radius_step: int = 1,
    bilinear_passes: int = 0,
    report_progress: bool = False,
) -> None:
    """Improve an initialized search with passes that run forward and backward in turn.

    The first pass may search a larger radius than the rest. The last `bilinear_passes` sample between pixels.
    """
    for number in range(passes):
        model = with_bilinear_sampling(search.model) if number >= passes - bilinear_passes else search.model
        pass_radius = radius if number else max(radius, first_radius)
        settings = Pass(
            derive_seed(seed, number),
            number % 2 == 1,
            pass_radius,
            radius_step,
            number in (0, passes - bilinear_passes),
        )
        run_pass(search._replace(model=model), settings)
        if report_progress:
            context.progress((number + 1) / passes)


def update_costs(search: Search, candidates: MatchTable | None = None) -> None:
    """Recompute the costs, and adopt any of the candidates that are better, without searching."""
    run_pass(search, Pass(radius=0, recompute_costs=True, propagate=False), candidates)


@kernel
def _sweep(search: Search, settings: Pass, candidates: MatchTable, first: int, last: int) -> None:
    model, table, penalties = search.model, search.table, search.penalties
    step = search.patches.spacing * (-1 if settings.backward else 1)
    across_frames = search.patches.numbers.shape[0] > 1 and search.constraints.frame_radius > 0
    axes = (3 if across_frames else 2) if settings.propagate else 0
    # Each pass decides anew whether a match is coherent, so it must start from the cost with the penalty.
    recompute = settings.recompute_costs or penalties.coherence > 1
    for n in range(last - first):
        i = last - 1 - n if settings.backward else first + n
        at = search.patches.point(i)
        for rank in range(table.costs.shape[1] if recompute else 0):
            match = model.load_match(table, i, rank)
            cost = penalties.cost(at, match, model.distance(at, match, np.inf), penalties.coherence)
            model.store_match(table, i, rank, match, cost)
        agreeing = _propagate(search, candidates, i, at, step, axes)
        if agreeing < axes or not settings.edges_only:
            _random_search(search, i, at, settings)


@helper
def _propagate(search: Search, candidates: MatchTable, i: int, at: Point, step: int, axes: int) -> int:
    """Try the matches of the previous patch along each axis, shifted to patch i, and then its own candidates.

    Return how many of the neighbors' matches patch i already had.
    """
    model, table, coherence = search.model, search.table, search.penalties.coherence
    agreeing, coherent = 0, False
    for axis in range(axes + 1):
        own = axis == axes  # the last round reads the patch's own candidates
        shift = 0 if own else step
        dx, dy, dt = shift * (axis == 0), shift * (axis == 1), np.sign(shift) * (axis == 2)
        source, row = (candidates, i) if own else (table, search.patches.find(at.x - dx, at.y - dy, at.t - dt))
        for rank in range(source.costs.shape[1] if row >= 0 else 0):
            match = model.propagate(model.load_match(source, row, rank), dx, dy, dt)
            stored = table.rank_of(i, match) >= 0
            if stored and not own:
                agreeing += 1
                if coherence > 1 and not coherent:
                    table.costs[i, 0] /= coherence  # the match continues a neighbor's, so remove its penalty
                    coherent = True
            # A match at a stored position may still have a better pose.
            if (not stored or table.poses.shape[2] > 0) and search.constraints.inside(match):
                coherent |= search.try_match(i, at, match, coherence if own else 1.0, 1.0)
    return agreeing


@helper
def _random_search(search: Search, i: int, at: Point, settings: Pass) -> None:
    """Try random matches in ever smaller windows around each match of patch i."""
    low, high = search.constraints.bounds(at)
    widest = max(high.x - low.x, high.y - low.y, 1)
    state = seed_state(settings.seed, i)
    for rank in range(search.table.costs.shape[1]):
        # All tries share one center, so the CPU need not wait for one result before it starts the next.
        center = search.model.load_match(search.table, i, rank)
        state, skipped = randint(state, 0, settings.radius_step - 1)
        radius = min(settings.radius, widest) >> skipped
        refinements = search.model.refinements() * (settings.radius > 0)
        while radius + refinements > 0:
            refinements -= radius == 0
            extent = math.sqrt(radius / widest) if radius else FINEST_POSE_STEP * (1 << 2 * refinements)
            state, x = randint(state, max(center.x - radius, low.x), min(center.x + radius, high.x))
            state, y = randint(state, max(center.y - radius, low.y), min(center.y + radius, high.y))
            t = center.t
            if high.t > low.t:
                frames = (high.t - low.t) * 2 * radius // widest
                state, t = randint(state, max(center.t - frames, low.t), min(center.t + frames, high.t))
            match = search.model.perturb(Match(x, y, t, center.pose), state, extent)
            search.try_match(i, at, match, search.penalties.coherence, EARLY_REJECTION)
            radius >>= settings.radius_step


@kernel
def _initialize(search: Search, prior: MatchTable, seed: int, first: int, last: int) -> None:
    model, table, constraints = search.model, search.table, search.constraints
    given, k = prior.costs.shape[1], table.costs.shape[1]
    prefers_nearby = search.penalties.per_distance > 0
    scan_from = given + RANDOM_TRIES + k
    cursor = Point(0, 0, 0)
    for i in range(first, last):
        at, state, found = search.patches.point(i), seed_state(seed, i), 0
        low, high = constraints.bounds(at)
        volume = max(high.x - low.x + 1, 0) * max(high.y - low.y + 1, 0) * max(high.t - low.t + 1, 0)
        for attempt in range(scan_from + volume if volume else 0):
            if attempt < given:
                match = model.load_match(prior, i, attempt)
            elif given and prefers_nearby and attempt < given + EXTENDED_TRIES:
                # If the prior points into the hole, a multiple of its offset may point past the hole.
                x, y, t, pose = model.load_match(prior, i, 0)
                times = attempt - given + 1
                match = Match(x + times * (x - at.x), y + times * (y - at.y), t, pose)
            elif attempt < scan_from:
                nearby = prefers_nearby and attempt - given < NEARBY_TRIES
                radius = 2 * model.size << (attempt - given) // 3 if nearby else UNLIMITED
                state, x = randint(state, max(low.x, at.x - radius), min(high.x, at.x + radius))
                state, y = randint(state, max(low.y, at.y - radius), min(high.y, at.y + radius))
                state, t = randint(state, low.t, high.t)
                match = model.perturb(model.untransformed(x, y, at.t if nearby else t), state, 1.0 - nearby)
            else:
                # Few source patches are permitted, so scan for one, starting where the last scan ended.
                cursor = _next_in_box(cursor, signed(attempt > scan_from), low, high)
                match = model.untransformed(cursor.x, cursor.y, cursor.t)
            permitted = constraints.inside(match) and constraints.permits(i, at, match) and model.fits(match)
            if permitted and table.rank_of(i, match) < 0:
                model.store_match(table, i, found, match, 0.0)
                found += 1
                if found == k:
                    break
        if found < k:
            return  # the search has failed, and a full scan for each remaining patch could take hours


@helper
def _next_in_box(at: Point, step: int, low: Point, high: Point) -> Point:
    x, y, t = max(at.x + step, low.x), max(at.y, low.y), max(at.t, low.t)
    if x > high.x:
        x, y = low.x, y + 1
    if y > high.y:
        y, t = low.y, t + 1
    return Point(x, y, t if t <= high.t else low.t)
