"""The last step of an edit: copy the picture's own pixels through a field, and hide the seams."""

from functools import partial

import numpy as np

from pmedit.core.image import Array
from pmedit.engine import poisson
from pmedit.engine.compiler import helper, kernel
from pmedit.engine.features import Features, Spot
from pmedit.engine.lanes import LANES, Lanes, added, least, load, most, splat, store
from pmedit.engine.patches import Spots, covered
from pmedit.engine.search import Search
from pmedit.engine.vote import Ballot, Voice, vote
from pmedit.engine.workers import Workers

VOTE_SIGMA = 0.5  # a narrow vote keeps the grain
# A step larger than this share of the range is an edge that does not meet. Spreading it would smudge.
SEAM_LIMIT = 26 / 255
SCREEN = 8.0  # over the area: a correction fades within about a third of the hole's breadth
LEAST_AREA = 2000
# Texture hides a seam but shows a tint, so there a correction fades sooner: within 14 pixels at the roughest.
ROUGH_SCREEN, ROUGHEST = 0.02, 0.25
RUNAWAY, HOLD = 0.02, 0.001
# Patches that were matched in other light need corrections this much larger, and that reach farther.
RELIT = 2


def render(
    search: Search, known: Array, gains: Array, span: Array, relit: bool, workers: Workers
) -> tuple[Spots, Array]:
    """The unknown pixels that the patches cover, and their new values as floats.

    Both colors and slopes are voted on, and a screened Poisson solve reconciles them (Darabi et al. 2012).
    """
    ease = RELIT if relit else 1
    strictness = strictness_for(span * ease)
    hole, colors, loads = poll(search, known, gains, strictness, workers)
    steps = np.diff(colors, axis=0, prepend=colors[:1])  # along the rows
    rough = np.minimum(np.einsum("nc,nc,c->n", steps, steps, strictness), ROUGHEST)
    screen = (SCREEN / (len(colors) + LEAST_AREA) + ROUGH_SCREEN * rough) / ease**2
    correction = poisson.solve(hole, known, loads, screen)
    excess = np.einsum("nc,nc,c->n", correction, correction, strictness)
    if np.mean(excess > 1) > RUNAWAY:  # many small seams have added up to a tint, so hold it back there
        correction = poisson.solve(hole, known, loads, np.minimum(screen + HOLD * np.minimum(excess, 10) ** 3, 1))
    colors += correction
    return hole, colors[:, : len(span)]


def strictness_for(span: Array) -> Array:
    """By channel, the weight on a squared step under which the largest that is closed comes to 1."""
    strictness = np.zeros(LANES, np.float32)
    strictness[: len(span)] = 1 / (len(span) * (span * SEAM_LIMIT) ** 2)
    return strictness


def poll(search: Search, known: Array, gains: Array, strictness: Array, workers: Workers) -> tuple[Spots, Array, Array]:
    """The unknown pixels that the patches cover, their voted colors, and the loads that would close seams."""
    area = covered(search.patches.numbers > 0, search.space.size, search.space.frames)
    hole, votes = Spots.of(area & ~known), canvass(search, Spots.of(area), gains, VOTE_SIGMA, workers)
    colors, loads = np.empty((2, len(hole.places), LANES), np.float32)
    find = partial(_find_seams, search.space.target, hole, votes, strictness, colors, loads)
    workers.split(find, len(colors), 8)
    return hole, colors, loads


def canvass(
    search: Search, voters: Spots, gains: Array, sigma: float, workers: Workers
) -> tuple[Ballot, Ballot, Ballot]:
    """Votes for colors, for slopes across and for slopes down, from about `sigma` round each center."""
    space, patches, _, _, table = search
    contrast = np.ones((len(patches.places), LANES), np.float32)
    contrast[:, : space.target.channels] = gains

    def count(window: Array, slope: tuple[int, int]) -> Ballot:
        ballot, weights = Ballot.of(voters), np.ones(len(contrast), np.float32)
        voice = Voice(weights, np.ascontiguousarray(window, np.float32), gains=contrast, slope=slope)
        vote(ballot, space, patches, table, voice, workers)
        return ballot

    bell = _bell(space.size, sigma)
    between = np.outer(bell, np.append(_bell(space.size - 1, sigma), 0))
    return count(np.outer(bell, bell), (0, 0)), count(between, (1, 0)), count(between.T, (0, 1))


def _bell(length: int, sigma: float) -> Array:
    return np.exp(-0.5 * np.minimum(((np.arange(length) - (length - 1) / 2) / sigma) ** 2, 60))


@kernel
def _find_seams(
    picture: Features,
    hole: Spots,
    votes: tuple[Ballot, Ballot, Ballot],
    strictness: Array,
    colors: Array,
    loads: Array,
    first: int,
    last: int,
) -> None:
    """A pixel's load is how far the voted slopes to its neighbors are from those between the voted colors."""
    voters = votes[0].voters
    for i in range(first, last):
        x, y, t = hole.spot(i)
        here, total = voters.find(x, y, t), splat(0)
        color = votes[0].mean(here)
        for dx, dy in poisson.STEPS:
            there, slopes = voters.find(x + dx, y + dy, t), votes[1] if dx else votes[2]
            if there >= 0 and slopes.weights[min(here, there)] > 0:
                seam = votes[0].mean(there) - color - slopes.mean(min(here, there)) * (dx + dy)
                if hole.find(x + dx, y + dy, t) < 0:
                    seam += _rim_error(picture, hole, votes[0], Spot(x, y, t), dx, dy)
                excess = added(seam * seam * load(strictness, 0))
                total += seam / (1 + (excess * excess) ** 2)
        store(colors, i * LANES, color)
        store(loads, i * LANES, total)


@helper
def _rim_error(picture: Features, hole: Spots, colors: Ballot, at: Spot, dx: int, dy: int) -> Lanes:
    """How far the vote is out beyond the rim. Half of it is a median of three, lest a halo tint the hole."""
    first = second = third = splat(0)
    for step in range(1, 4):
        x, y = at.x + step * dx, at.y + step * dy
        slot = colors.voters.find(x, y, at.t)
        error = picture.pixel(x, y, at.t) - colors.mean(slot) if slot >= 0 and hole.find(x, y, at.t) < 0 else third
        first, second, third = second, third, error
    return (first + most(least(first, second), least(most(first, second), third))) * 0.5
