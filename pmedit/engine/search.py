"""PatchMatch (Barnes et al. 2009 and 2010): propagate from neighbors, then search at random."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.engine.chance import derive, draw, first_state
from pmedit.engine.compiler import helper, kernel, method, signed, unsigned
from pmedit.engine.features import Spot
from pmedit.engine.patches import Spots
from pmedit.engine.rules import ANYWHERE, Rules, Taste
from pmedit.engine.spaces import Space, smoothed
from pmedit.engine.table import Match, Table
from pmedit.engine.workers import Workers

RANDOM_TRIES = 24  # for an empty entry, before the source is scanned in order
CLOSE_TRIES, STRIDES = 12, 2
# A guess is dropped once a first look at it, which takes about a third of its pixels, comes to this share
# of the distance to beat. Few that would have won are lost.
FIRST_LOOK = 0.55
FINEST_EXTENT = 0.008  # of each range, in the last guess at a pose; each before it has four times as much
NO_MATCHES = Table.empty(0, 0, 0)


class Search(NamedTuple):
    """The patches to match, the space and rules to match them under, and the matches so far."""

    space: Space
    patches: Spots
    rules: Rules
    taste: Taste
    table: Table

    @classmethod
    def of(cls, space: Space, patches: Spots, rules: Rules, taste: Taste | None = None, k: int = 1) -> "Search":
        return cls(space, patches, rules, taste or Taste(), Table.empty(len(patches.places), k, space.pose_length))

    def visit(self, work: Callable[[int, int], None], workers: Workers, backward: bool = False) -> None:
        """Share out a kernel that takes a range of patches."""
        size, k = self.space.size, self.table.costs.shape[1]
        workers.alternate(work, self.patches.bands(size), k * (size * size * self.space.frames + k), backward)

    @method
    def consider(self, i: int, at: Spot, match: Match, factor: float, share: float) -> bool:
        """Keep a match, which must be inside the source, if it is permitted and beats one of the patch's."""
        table, taste = self.table, self.taste
        limit = table.worst(i) / factor - taste.floor
        distance = self.space.compare(at, match, limit * share)
        # Most candidates lose on distance alone, so the rest is looked up only for those that do not.
        if distance < limit and self.rules.permit(i, at, match):
            cost, rank = (distance + taste.floor) * factor * taste.factor(at, match), table.rank_of(i, match)
            rank = rank if rank >= 0 else table.costs.shape[1] - 1
            if cost < table.costs[unsigned(i), unsigned(rank)]:
                self.space.keep(table, i, rank, match, cost)
                return True
        return False


class Pass(NamedTuple):
    """One sweep over the patches."""

    seed: int = 0
    backward: bool = False
    reach: int = ANYWHERE  # the widest radius of the random search
    thinning: int = 1  # only one in this many radii is tried
    stale: bool = False  # costs must be measured first: they are new, or the target has changed
    edges_only: bool = False  # no random search inside a region of one offset
    propagate: bool = True


def start(search: Search, workers: Workers, seed: int, prior: Table | None = None) -> None:
    """Take what is permitted of a prior's matches, and draw the rest at random. Costs are left stale.

    If a patch has too few permitted matches, it keeps an infinite cost, as may others.
    """
    prior = prior or NO_MATCHES
    search.visit(partial(_start, search, prior, seed), workers)


def improve(search: Search, workers: Workers, turn: Pass, hints: Table | None = None) -> None:
    """Make one pass. Each patch also tries its hints, so that they are merged in where they are better."""
    hints = hints or NO_MATCHES
    search.visit(partial(_sweep, search, turn, hints), workers, turn.backward)


def converge(
    search: Search,
    workers: Workers,
    seed: int,
    passes: int,
    *,
    reach: int = ANYWHERE,
    first_reach: int = 0,
    thinning: int = 1,
    careful: int = 0,
    reports: bool = False,
) -> None:
    """Improve a search that has been started, forward and backward in turn.

    The first pass may reach farther than the rest, and the last `careful` ones sample between pixels.
    """
    for turn in range(passes):
        space = smoothed(search.space) if turn >= passes - careful else search.space
        far, stale = reach if turn else max(reach, first_reach), turn in (0, passes - careful)
        sweep = Pass(derive(seed, turn), turn % 2 == 1, far, thinning, stale)
        improve(search._replace(space=space), workers, sweep)
        if reports:
            context.progress((turn + 1) / passes)


def measure(search: Search, workers: Workers, hints: Table | None = None) -> None:
    """Bring the costs up to date, and merge in hints, without searching."""
    improve(search, workers, Pass(reach=0, stale=True, propagate=False), hints)


@kernel
def _sweep(search: Search, turn: Pass, hints: Table, first: int, last: int) -> None:
    space, table, taste = search.space, search.table, search.taste
    step = search.patches.spacing * (-1 if turn.backward else 1)
    axes = (3 if search.patches.numbers.shape[0] > 1 and search.rules.frame_radius else 2) if turn.propagate else 0
    for n in range(last - first):
        i = last - 1 - n if turn.backward else first + n
        at = search.patches.spot(i)
        for rank in range(table.costs.shape[1] if turn.stale else 0):
            match = space.recall(table, i, rank)
            cost = (space.compare(at, match, np.inf) + taste.floor) * taste.coherence * taste.factor(at, match)
            space.keep(table, i, rank, match, cost)
        agreeing = _propagate(search, hints, i, at, step, axes)
        if agreeing < axes or not turn.edges_only:
            _explore(search, i, at, turn)


@helper
def _propagate(search: Search, hints: Table, i: int, at: Spot, step: int, axes: int) -> int:
    """Try what the neighbors just visited imply for this patch, then its hints. Counts those that agree."""
    space, table, coherence = search.space, search.table, search.taste.coherence
    agreeing, coherent = 0, False
    for axis in range(axes + 1):
        hinted = axis == axes
        shift = 0 if hinted else step
        dx, dy, dt = shift * (axis == 0), shift * (axis == 1), np.sign(shift) * (axis == 2)
        donors, donor = (hints, i) if hinted else (table, search.patches.find(at.x - dx, at.y - dy, at.t - dt))
        for rank in range(donors.costs.shape[1] if donor >= 0 else 0):
            match = space.follow(space.recall(donors, donor, rank), dx, dy, dt)
            held = table.rank_of(i, match) >= 0
            if held and not hinted:
                agreeing += 1
                if coherence > 1 and not coherent:
                    table.costs[i, 0] /= coherence
                    coherent = True
            if (not held or table.poses.shape[2] > 0) and search.rules.inside(match):
                coherent |= search.consider(i, at, match, coherence if hinted else 1.0, 1.0)
    return agreeing


@helper
def _explore(search: Search, i: int, at: Spot, turn: Pass) -> None:
    """Try random matches in ever smaller windows round those that the patch has."""
    low, high = search.rules.bounds(at)
    widest = max(high.x - low.x, high.y - low.y, 1)
    state = first_state(turn.seed, i)
    for rank in range(search.table.costs.shape[1]):
        # The samples share one center, so that none waits for the result of another.
        center = search.space.recall(search.table, i, rank)
        state, skipped = draw(state, 0, turn.thinning - 1)
        radius = min(turn.reach, widest) >> skipped
        refinements = search.space.refinements() * (turn.reach > 0)
        while radius + refinements > 0:
            refinements -= radius == 0
            extent = math.sqrt(radius / widest) if radius else FINEST_EXTENT * (1 << 2 * refinements)
            state, x = draw(state, max(center.x - radius, low.x), min(center.x + radius, high.x))
            state, y = draw(state, max(center.y - radius, low.y), min(center.y + radius, high.y))
            t = center.t
            if high.t > low.t:
                frames = (high.t - low.t) * 2 * radius // widest
                state, t = draw(state, max(center.t - frames, low.t), min(center.t + frames, high.t))
            match = search.space.vary(Match(x, y, t, center.pose), state, extent)
            search.consider(i, at, match, search.taste.coherence, FIRST_LOOK)
            radius >>= turn.thinning


@kernel
def _start(search: Search, prior: Table, seed: int, first: int, last: int) -> None:
    space, table, rules = search.space, search.table, search.rules
    given, k = prior.costs.shape[1], table.costs.shape[1]
    cursor = Spot(0, 0, 0)
    for i in range(first, last):
        at, state, found = search.patches.spot(i), first_state(seed, i), 0
        low, high = rules.bounds(at)
        room = max(high.x - low.x + 1, 0) * max(high.y - low.y + 1, 0) * max(high.t - low.t + 1, 0)
        random = given + RANDOM_TRIES + k
        for attempt in range(random + room if room else 0):
            if attempt < given:
                match = space.recall(prior, i, attempt)
            elif given and search.taste.far > 0 and attempt < given + STRIDES:
                # A prior that lands in the hole may come clear of it farther along the same way.
                x, y, t, pose = space.recall(prior, i, 0)
                again = attempt - given + 1
                match = Match(x + again * (x - at.x), y + again * (y - at.y), t, pose)
            elif attempt < random:
                # Where far matches cost more, the first tries are close by and as they are.
                close = search.taste.far > 0 and attempt - given < CLOSE_TRIES
                reach = 2 * space.size << (attempt - given) // 3 if close else ANYWHERE
                state, x = draw(state, max(low.x, at.x - reach), min(high.x, at.x + reach))
                state, y = draw(state, max(low.y, at.y - reach), min(high.y, at.y + reach))
                state, t = draw(state, low.t, high.t)
                match = space.vary(space.plain(x, y, at.t if close else t), state, 1.0 - close)
            else:
                # Few patches are permitted. The scan resumes where it last found one.
                cursor = _next_in_box(cursor, signed(attempt > random), low, high)
                match = space.plain(cursor.x, cursor.y, cursor.t)
            if rules.inside(match) and rules.permit(i, at, match) and space.fits(match) and table.rank_of(i, match) < 0:
                space.keep(table, i, found, match, 0.0)
                found += 1
                if found == k:
                    break
        if found < k:
            return  # the search is lost, and scanning for each further patch could take hours


@helper
def _next_in_box(at: Spot, step: int, low: Spot, high: Spot) -> Spot:
    x, y, t = max(at.x + step, low.x), max(at.y, low.y), max(at.t, low.t)
    if x > high.x:
        x, y = low.x, y + 1
    if y > high.y:
        y, t = low.y, t + 1
    return Spot(x, y, t if t <= high.t else low.t)
