"""Voting: each pixel becomes the weighted mean of what the patches that cover it were matched to."""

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
    """Votes so far, for a list of pixels that holds every pixel of every patch that votes."""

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
    color_adjustment: Array = np.zeros(LANES, np.float32)  # by channel: how far a patch takes the mean that it covers
    max_adjustment: float = 0.0
    gains: Array = np.zeros((0, LANES), np.float32)  # by patch, on its contrast; if empty, light is fitted
    gradient: tuple[int, int] = (0, 0)  # if this is a step, a vote is for the change over it, and not the color


def vote(
    votes: VoteAccumulator, model: TransformModel, patches: PixelIndex, table: MatchTable, voting: VoteWeights
) -> None:
    threads.alternate(
        partial(_vote, votes, model, patches, table, voting), patches.bands(model.size), model.size**2 * model.frames
    )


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
            shift = (_mean_difference(model, at, match, gain) - bias) * load(voting.color_adjustment, 0)
            bias += minimum(maximum(shift, -voting.max_adjustment), voting.max_adjustment)
        for dt in range(model.frames):
            for dy in range(model.size):
                row = votes.pixels.find(at.x, at.y + dy, at.t + dt)
                for dx in range(model.size):
                    weight = voting.weights[unsigned(i)] * voting.window[unsigned(dy), unsigned(dx)]
                    if weight > 0:
                        slot, color = row + dx, model.sample(match, dx, dy, dt) * gain + bias
                        if voting.gradient[0] | voting.gradient[1]:
                            color = (
                                model.sample(match, dx + voting.gradient[0], dy + voting.gradient[1], dt) * gain
                                + bias
                                - color
                            )
                        store(votes.sums, slot * LANES, load(votes.sums, slot * LANES) + color * weight)
                        votes.weights[unsigned(slot)] += weight


@helper
def _mean_difference(model: TransformModel, at: Point, match: Match, gain: Vector) -> Vector:
    """The mean of a target patch less that of its match, from every other pixel each way."""
    total, count = splat(0), (model.size + 1) // 2
    for dt in range(model.frames):
        for dy in range(0, 2 * count, 2):
            row = splat(0)
            for dx in range(0, 2 * count, 2):
                row += model.target.pixel(at.x + dx, at.y + dy, at.t + dt) - model.sample(match, dx, dy, dt) * gain
            total += row
    return total * (1 / (model.frames * count * count))


@kernel
def write_votes(canvas: ImageBuffer, free: Array, votes: VoteAccumulator) -> None:
    """Write the result to the free pixels that have votes, and empty the ballot."""
    for slot in range(len(votes.weights)):
        at = votes.pixels.point(slot)
        if free[at.t, at.y, at.x] and votes.weights[slot] > 0:
            canvas.put(at.x, at.y, at.t, load(votes.sums, slot * LANES) / votes.weights[slot])
        store(votes.sums, slot * LANES, splat(0))
        votes.weights[slot] = 0
