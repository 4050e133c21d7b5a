"""Find the color steps where patches from different places meet, as the right-hand side of the Poisson equation."""

from functools import partial

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.blending import poisson
from pmedit.engine.blending.tuning import BlendingTuning
from pmedit.engine.blending.vote import VoteAccumulator
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, store, sum_lanes

Votes = tuple[VoteAccumulator, VoteAccumulator, VoteAccumulator]  # colors, x gradients and y gradients


def seam_weights(value_span: Array) -> Array:
    """Return a weight for each channel's squared color step. The weighted sum is 1 for a step of `max_seam`."""
    weights = np.zeros(LANES, np.float32)
    weights[: len(value_span)] = 1 / (len(value_span) * (value_span * BlendingTuning.current().max_seam) ** 2)
    return weights


def find_seams(canvas: ImageBuffer, known: Array, votes: Votes, weights: Array) -> tuple[PixelIndex, Array, Array]:
    """Return the unknown pixels that have votes, their voted colors, and the divergence that would hide the seams."""
    hole = PixelIndex.from_mask((votes[0].pixels.numbers > 0) & ~known)
    colors, divergence = np.empty((2, len(hole.points), LANES), np.float32)
    threads.split(partial(_find_seams, canvas, hole, votes, weights, colors, divergence), len(colors), 8)
    return hole, colors, divergence


@kernel
def _find_seams(
    canvas: ImageBuffer,
    hole: PixelIndex,
    votes: Votes,
    weights: Array,
    colors: Array,
    divergence: Array,
    first: int,
    last: int,
) -> None:
    """A seam is where the step between two voted colors differs from the gradient that was voted for there."""
    voted = votes[0].pixels
    for i in range(first, last):
        x, y, t = hole.point(i)
        here, total = voted.find(x, y, t), splat(0)
        color = votes[0].mean(here)
        for dx, dy in poisson.NEIGHBORS:
            there, gradients = voted.find(x + dx, y + dy, t), votes[1] if dx else votes[2]
            if there >= 0 and gradients.weights[min(here, there)] > 0:
                seam = votes[0].mean(there) - color - gradients.mean(min(here, there)) * (dx + dy)
                if hole.find(x + dx, y + dy, t) < 0:
                    seam += _boundary_error(canvas, hole, votes[0], Point(x, y, t), dx, dy)
                excess = sum_lanes(seam * seam * load(weights, 0))
                total += seam / (1 + (excess * excess) ** 2)  # steps that are too large fade out
        store(colors, i * LANES, color)
        store(divergence, i * LANES, total)


@helper
def _boundary_error(
    canvas: ImageBuffer, hole: PixelIndex, colors: VoteAccumulator, at: Point, dx: int, dy: int
) -> Vector:
    """How far the true color is from the voted color just outside the hole, in the direction (dx, dy).

    It is the mean of the nearest pixel's error and the median of three pixels' errors. The median keeps a halo
    that a tight mask left behind from tinting the hole.
    """
    first = second = third = splat(0)
    for step in range(1, 4):
        x, y = at.x + step * dx, at.y + step * dy
        slot = colors.pixels.find(x, y, at.t)
        error = canvas.pixel(x, y, at.t) - colors.mean(slot) if slot >= 0 and hole.find(x, y, at.t) < 0 else third
        first, second, third = second, third, error
    return (first + maximum(minimum(first, second), minimum(maximum(first, second), third))) * 0.5
