"""Voting: each pixel becomes the weighted mean of what the patches that cover it were matched to."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.compiler import helper, kernel, method, unsigned
from pmedit.engine.features import Features, Spot
from pmedit.engine.lanes import LANES, Lanes, least, load, most, splat, store
from pmedit.engine.patches import Spots
from pmedit.engine.spaces import Space
from pmedit.engine.table import Match, Table
from pmedit.engine.workers import Workers


class Ballot(NamedTuple):
    """Votes so far, for a list of pixels that holds every pixel of every patch that votes."""

    voters: Spots
    sums: Array  # (n, LANES) float32
    weights: Array  # (n,) float32

    @classmethod
    def of(cls, pixels: Spots) -> "Ballot":
        count = len(pixels.places)
        return cls(pixels, np.zeros((count, LANES), np.float32), np.zeros(count, np.float32))

    def means(self, channels: int) -> Array:
        return self.sums[:, :channels] / np.maximum(self.weights, np.float32(1e-30))[:, None]

    @method
    def mean(self, slot: int) -> Lanes:
        return load(self.sums, slot * LANES) / max(self.weights[slot], np.float32(1e-30))


class Voice(NamedTuple):
    """How the patches of one field vote."""

    weights: Array  # (n,) float32, by patch
    window: Array  # (size, size) float32, by pixel of a patch
    follow: Array = np.zeros(LANES, np.float32)  # by channel: how far a patch takes the mean that it covers
    follow_limit: float = 0.0
    gains: Array = np.zeros((0, LANES), np.float32)  # by patch, on its contrast; if empty, light is fitted
    slope: tuple[int, int] = (0, 0)  # if this is a step, a vote is for the change over it, and not the color


def vote(ballot: Ballot, space: Space, patches: Spots, table: Table, voice: Voice, workers: Workers) -> None:
    workers.alternate(
        partial(_vote, ballot, space, patches, table, voice), patches.bands(space.size), space.size**2 * space.frames
    )


@kernel
def _vote(ballot: Ballot, space: Space, patches: Spots, table: Table, voice: Voice, first: int, last: int) -> None:
    for i in range(first, last):
        at, match = patches.spot(i), space.recall(table, i, 0)
        if len(voice.gains):
            gain = load(voice.gains, i * LANES)
            bias = space.sample(match, space.size // 2, space.size // 2, 0) * (1 - gain)
        else:
            gain, bias = space.light(at, match)
        if voice.follow_limit > 0:
            shift = (_tone_gap(space, at, match, gain) - bias) * load(voice.follow, 0)
            bias += least(most(shift, -voice.follow_limit), voice.follow_limit)
        for dt in range(space.frames):
            for dy in range(space.size):
                row = ballot.voters.find(at.x, at.y + dy, at.t + dt)
                for dx in range(space.size):
                    weight = voice.weights[unsigned(i)] * voice.window[unsigned(dy), unsigned(dx)]
                    if weight > 0:
                        slot, color = row + dx, space.sample(match, dx, dy, dt) * gain + bias
                        if voice.slope[0] | voice.slope[1]:
                            color = (
                                space.sample(match, dx + voice.slope[0], dy + voice.slope[1], dt) * gain + bias - color
                            )
                        store(ballot.sums, slot * LANES, load(ballot.sums, slot * LANES) + color * weight)
                        ballot.weights[unsigned(slot)] += weight


@helper
def _tone_gap(space: Space, at: Spot, match: Match, gain: Lanes) -> Lanes:
    """The mean of a target patch less that of its match, from every other pixel each way."""
    total, count = splat(0), (space.size + 1) // 2
    for dt in range(space.frames):
        for dy in range(0, 2 * count, 2):
            row = splat(0)
            for dx in range(0, 2 * count, 2):
                row += space.target.pixel(at.x + dx, at.y + dy, at.t + dt) - space.sample(match, dx, dy, dt) * gain
            total += row
    return total * (1 / (space.frames * count * count))


def lights(space: Space, patches: Spots, table: Table, workers: Workers) -> tuple[Array, Array]:
    """Each match's gain and bias for the first eight channels, (n, k, LANES)."""
    gains, biases = np.empty((2, *table.costs.shape, LANES), np.float32)
    workers.split(partial(_lights, space, patches, table, gains, biases), len(gains), space.size**2)
    return gains, biases


@kernel
def _lights(space: Space, patches: Spots, table: Table, gains: Array, biases: Array, first: int, last: int) -> None:
    k = table.costs.shape[1]
    for slot in range(first * k, last * k):
        gain, bias = space.light(patches.spot(slot // k), space.recall(table, slot // k, slot % k))
        store(gains, slot * LANES, gain)
        store(biases, slot * LANES, bias)


@kernel
def paint(canvas: Features, free: Array, ballot: Ballot) -> None:
    """Write the result to the free pixels that have votes, and empty the ballot."""
    for slot in range(len(ballot.weights)):
        at = ballot.voters.spot(slot)
        if free[at.t, at.y, at.x] and ballot.weights[slot] > 0:
            canvas.put(at.x, at.y, at.t, load(ballot.sums, slot * LANES) / ballot.weights[slot])
        store(ballot.sums, slot * LANES, splat(0))
        ballot.weights[slot] = 0
