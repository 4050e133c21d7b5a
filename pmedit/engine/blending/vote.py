"""Voting (Wexler et al. 2007): each pixel becomes a weighted mean over the matches of the patches that cover it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.match_table import Match, MatchTable
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel, method, unsigned
from pmedit.engine.runtime.simd import LANES, Vector, load, maximum, minimum, splat, store
from pmedit.engine.transforms.models import TransformModel


class VoteAccumulator(NamedTuple):
    """Weighted sums of votes for a list of pixels. The list must hold every pixel of every patch that votes."""

    pixels: PixelIndex
    sums: Array  # (n, LANES) float32
    weights: Array  # (n,) float32

    @classmethod
    def of(cls, pixels: PixelIndex) -> "VoteAccumulator":
        count = len(pixels.points)
        return cls(pixels, np.zeros((count, LANES), np.float32), np.zeros(count, np.float32))

    def means(self, channels: int) -> Array:
        return self.sums[:, :channels] / np.maximum(self.weights, np.float32(1e-30))[:, None]

    @method
    def mean(self, slot: int) -> Vector:
        return load(self.sums, slot * LANES) / max(self.weights[slot], np.float32(1e-30))


class VoteWeights(NamedTuple):
    """How the patches of one field vote."""

    weights: Array  # (n,) float32, by patch
    window: Array  # (size, size) float32, by pixel of a patch
    # By channel, the fraction by which a match's mean color is moved toward the mean of its target patch.
    color_adjustment: Array = np.zeros(LANES, np.float32)
    max_adjustment: float = 0.0  # the limit on that change; 0 disables the adjustment
    # By patch, a gain on contrast that keeps the center pixel's color. If empty, the model fits a gain and bias.
    gains: Array = np.zeros((0, LANES), np.float32)
    gradient: tuple[int, int] = (0, 0)  # (1, 0) or (0, 1) votes for the x or y gradient instead of the color


def vote(
    votes: VoteAccumulator, model: TransformModel, patches: PixelIndex, table: MatchTable, voting: VoteWeights
) -> None:
    """Add the pixels of each patch's best match to the accumulator."""
    work = partial(_vote, votes, model, patches, table, voting)
    threads.alternate(work, patches.bands(model.size), model.size**2 * model.frames)


@kernel
def _vote(
    votes: VoteAccumulator,
    model: TransformModel,
    patches: PixelIndex,
    table: MatchTable,
    voting: VoteWeights,
    first: int,
    last: int,
) -> None:
    for i in range(first, last):
        at, match = patches.point(i), model.load_match(table, i, 0)
        if len(voting.gains):
            gain = load(voting.gains, i * LANES)
            bias = model.sample(match, model.size // 2, model.size // 2, 0) * (1 - gain)
        else:
            gain, bias = model.gain_bias(at, match)
        if voting.max_adjustment > 0:
            adjustment = (_mean_difference(model, at, match, gain) - bias) * load(voting.color_adjustment, 0)
            bias += minimum(maximum(adjustment, -voting.max_adjustment), voting.max_adjustment)
        for dt in range(model.frames):
            for dy in range(model.size):
                row_start = votes.pixels.find(at.x, at.y + dy, at.t + dt)
                for dx in range(model.size):
                    weight = voting.weights[unsigned(i)] * voting.window[unsigned(dy), unsigned(dx)]
                    if weight > 0:
                        slot, color = row_start + dx, model.sample(match, dx, dy, dt) * gain + bias
                        if voting.gradient[0] | voting.gradient[1]:
                            neighbor = model.sample(match, dx + voting.gradient[0], dy + voting.gradient[1], dt)
                            color = neighbor * gain + bias - color
                        store(votes.sums, slot * LANES, load(votes.sums, slot * LANES) + color * weight)
                        votes.weights[unsigned(slot)] += weight


@helper
def _mean_difference(model: TransformModel, at: Point, match: Match, gain: Vector) -> Vector:
    """Return the mean of a target patch minus the mean of its match, sampled at every second row and column."""
    total, count = splat(0), (model.size + 1) // 2
    for dt in range(model.frames):
        for dy in range(0, 2 * count, 2):
            row_sum = splat(0)
            for dx in range(0, 2 * count, 2):
                row_sum += model.target.pixel(at.x + dx, at.y + dy, at.t + dt) - model.sample(match, dx, dy, dt) * gain
            total += row_sum
    return total * (1 / (model.frames * count * count))


@kernel
def write_votes(canvas: ImageBuffer, free: Array, votes: VoteAccumulator) -> None:
    """Write the mean vote to each free pixel that has votes, and empty the accumulator."""
    for slot in range(len(votes.weights)):
        at = votes.pixels.point(slot)
        if free[at.t, at.y, at.x] and votes.weights[slot] > 0:
            canvas.put(at.x, at.y, at.t, load(votes.sums, slot * LANES) / votes.weights[slot])
        store(votes.sums, slot * LANES, splat(0))
        votes.weights[slot] = 0
