"""The last step of an edit: copy the picture's own pixels through a field, and hide the seams."""

from functools import partial

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.blending import poisson
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.image.patches import PixelIndex, pixels_covered
from pmedit.engine.matching.patchmatch import Search
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, store, sum_lanes
from pmedit.engine.synthesis.vote import VoteAccumulator, VoteWeights, vote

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


def render(search: Search, known: Array, gains: Array, span: Array, relit: bool) -> tuple[PixelIndex, Array]:
    """The unknown pixels that the patches cover, and their new values as floats.

    Both colors and slopes are voted on, and a screened Poisson solve reconciles them (Darabi et al. 2012).
    """
    ease = RELIT if relit else 1
    strictness = seam_weights(span * ease)
    hole, colors, divergence = poll(search, known, gains, strictness)
    steps = np.diff(colors, axis=0, prepend=colors[:1])  # along the rows
    rough = np.minimum(np.einsum("nc,nc,c->n", steps, steps, strictness), ROUGHEST)
    screen = (SCREEN / (len(colors) + LEAST_AREA) + ROUGH_SCREEN * rough) / ease**2
    correction = poisson.solve(hole, known, divergence, screen)
    excess = np.einsum("nc,nc,c->n", correction, correction, strictness)
    if np.mean(excess > 1) > RUNAWAY:  # many small seams have added up to a tint, so hold it back there
        correction = poisson.solve(hole, known, divergence, np.minimum(screen + HOLD * np.minimum(excess, 10) ** 3, 1))
    colors += correction
    return hole, colors[:, : len(span)]


def seam_weights(span: Array) -> Array:
    """By channel, the weight on a squared step under which the largest that is closed comes to 1."""
    strictness = np.zeros(LANES, np.float32)
    strictness[: len(span)] = 1 / (len(span) * (span * SEAM_LIMIT) ** 2)
    return strictness


def poll(search: Search, known: Array, gains: Array, strictness: Array) -> tuple[PixelIndex, Array, Array]:
    """The unknown pixels that the patches cover, their voted colors, and the loads that would close seams."""
    area = pixels_covered(search.patches.numbers > 0, search.model.size, search.model.frames)
    hole, votes = (
        PixelIndex.from_mask(area & ~known),
        vote_colors_and_gradients(search, PixelIndex.from_mask(area), gains, VOTE_SIGMA),
    )
    colors, divergence = np.empty((2, len(hole.points), LANES), np.float32)
    find = partial(_find_seams, search.model.target, hole, votes, strictness, colors, divergence)
    threads.split(find, len(colors), 8)
    return hole, colors, divergence


def vote_colors_and_gradients(
    search: Search, voters: PixelIndex, gains: Array, sigma: float
) -> tuple[VoteAccumulator, VoteAccumulator, VoteAccumulator]:
    """Votes for colors, for slopes across and for slopes down, from about `sigma` round each center."""
    model, patches, _, _, table = search
    contrast = np.ones((len(patches.points), LANES), np.float32)
    contrast[:, : model.target.channels] = gains

    def count(window: Array, slope: tuple[int, int]) -> VoteAccumulator:
        votes, weights = VoteAccumulator.of(voters), np.ones(len(contrast), np.float32)
        voting = VoteWeights(weights, np.ascontiguousarray(window, np.float32), gains=contrast, gradient=slope)
        vote(votes, model, patches, table, voting)
        return votes

    bell = _bell(model.size, sigma)
    between = np.outer(bell, np.append(_bell(model.size - 1, sigma), 0))
    return count(np.outer(bell, bell), (0, 0)), count(between, (1, 0)), count(between.T, (0, 1))


def _bell(length: int, sigma: float) -> Array:
    return np.exp(-0.5 * np.minimum(((np.arange(length) - (length - 1) / 2) / sigma) ** 2, 60))


@kernel
def _find_seams(
    picture: ImageBuffer,
    hole: PixelIndex,
    votes: tuple[VoteAccumulator, VoteAccumulator, VoteAccumulator],
    strictness: Array,
    colors: Array,
    divergence: Array,
    first: int,
    last: int,
) -> None:
    """A pixel's load is how far the voted slopes to its neighbors are from those between the voted colors."""
    voters = votes[0].pixels
    for i in range(first, last):
        x, y, t = hole.point(i)
        here, total = voters.find(x, y, t), splat(0)
        color = votes[0].mean(here)
        for dx, dy in poisson.NEIGHBORS:
            there, slopes = voters.find(x + dx, y + dy, t), votes[1] if dx else votes[2]
            if there >= 0 and slopes.weights[min(here, there)] > 0:
                seam = votes[0].mean(there) - color - slopes.mean(min(here, there)) * (dx + dy)
                if hole.find(x + dx, y + dy, t) < 0:
                    seam += _rim_error(picture, hole, votes[0], Point(x, y, t), dx, dy)
                excess = sum_lanes(seam * seam * load(strictness, 0))
                total += seam / (1 + (excess * excess) ** 2)
        store(colors, i * LANES, color)
        store(divergence, i * LANES, total)


@helper
def _rim_error(picture: ImageBuffer, hole: PixelIndex, colors: VoteAccumulator, at: Point, dx: int, dy: int) -> Vector:
    """How far the vote is out beyond the rim. Half of it is a median of three, lest a halo tint the hole."""
    first = second = third = splat(0)
    for step in range(1, 4):
        x, y = at.x + step * dx, at.y + step * dy
        slot = colors.pixels.find(x, y, at.t)
        error = picture.pixel(x, y, at.t) - colors.mean(slot) if slot >= 0 and hole.find(x, y, at.t) < 0 else third
        first, second, third = second, third, error
    return (first + maximum(minimum(first, second), minimum(maximum(first, second), third))) * 0.5
