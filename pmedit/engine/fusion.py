"""Fuse the votes of several sources (Darabi et al. 2012).

Colors are blended by weight. Of two slopes the stronger after weighting wins, since their mean would be blur.
The screened Poisson equation reconciles the two.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine import poisson
from pmedit.engine.compiler import helper, kernel
from pmedit.engine.describe import Palette
from pmedit.engine.features import Features
from pmedit.engine.lanes import LANES, Lanes, added, load, splat, store
from pmedit.engine.patches import Spots
from pmedit.engine.vote import Ballot
from pmedit.engine.workers import Workers

SCREEN = 0.06  # the weight of colors against slopes: a slope's effect fades within about 4 pixels


class Say(NamedTuple):
    """How much a source counts, by pixel of the canvas: (T, H, W) float32."""

    colors: Array  # these add up to 1 over the sources
    slopes: Array


class Fusion(NamedTuple):
    """The votes so far, by voter."""

    voters: Spots
    live: Array  # (LANES,): 1 for each channel that has slopes
    colors: Array  # (n, LANES)
    slopes: Array  # (2, n, LANES): to the next pixel across, and down
    strengths: Array  # (n,): of those slopes, squared and weighted

    @classmethod
    def of(cls, voters: Spots, channels: int) -> "Fusion":
        live, count = np.float32(1) * (np.arange(LANES) < channels), len(voters.places)
        colors, slopes = np.zeros((count, LANES), np.float32), np.zeros((2, count, LANES), np.float32)
        return cls(voters, live, colors, slopes, np.full(count, -1, np.float32))

    def admit(self, votes: Sequence[Ballot], say: Say, workers: Workers) -> None:
        """One source's votes: for colors, and perhaps for slopes across and down. If not, its colors' own."""
        three = votes[0], votes[1 % len(votes)], votes[-1]
        workers.split(partial(_admit, self, three, len(votes) > 1, say), len(self.colors), 4)

    def solve(self, canvas: Features, free: Array, workers: Workers) -> tuple[Spots, Array]:
        """The free voters, and their values as they run on from the canvas's other pixels."""
        free = free & (self.voters.numbers > 0)
        hole = Spots.of(free)
        colors, loads = np.empty((2, len(hole.places), LANES), np.float32)
        workers.split(partial(_load, self, canvas, hole, colors, loads), len(colors), 4)
        colors += poisson.solve(hole, ~free, loads, SCREEN, 2)
        return hole, colors[:, : canvas.channels]


class Blend(NamedTuple):
    """How a level of several sources turns votes into a canvas."""

    says: Sequence[Say]
    palette: Palette

    def paint(self, canvas: Features, free: Array, ballots: Sequence[Ballot], workers: Workers) -> None:
        """Write the free pixels, and empty the ballots."""
        fusion = Fusion.of(ballots[0].voters, self.palette.colors)
        for ballot, say in zip(ballots, self.says, strict=True):
            fusion.admit([ballot], say, workers)
            ballot.sums[:], ballot.weights[:] = 0, 0
        hole, values = fusion.solve(canvas, free, workers)
        canvas.pixels[hole.where] = np.clip(values + 0.5, 0, 255)
        self.palette.add_slopes(canvas, np.ones(canvas.grid, bool))


@kernel
def _admit(fusion: Fusion, votes: tuple[Ballot, Ballot, Ballot], voted: bool, say: Say, first: int, last: int) -> None:
    count = len(fusion.colors)
    for i in range(first, last):
        x, y, t = fusion.voters.spot(i)
        color = votes[0].mean(i)
        store(fusion.colors, i * LANES, load(fusion.colors, i * LANES) + color * say.colors[t, y, x])
        across, down = _offered(fusion, votes, voted, i, 0), _offered(fusion, votes, voted, i, 1)
        strength = added((across * across + down * down) * load(fusion.live, 0)) * say.slopes[t, y, x] ** 2
        if say.slopes[t, y, x] > 0 and strength > fusion.strengths[i]:
            fusion.strengths[i] = strength
            store(fusion.slopes, i * LANES, across)
            store(fusion.slopes, (count + i) * LANES, down)


@helper
def _offered(fusion: Fusion, votes: tuple[Ballot, Ballot, Ballot], voted: bool, i: int, axis: int) -> Lanes:
    x, y, t = fusion.voters.spot(i)
    there = fusion.voters.find(x + 1 - axis, y + axis, t)
    if there < 0:
        return splat(0)
    return (votes[2] if axis else votes[1]).mean(i) if voted else votes[0].mean(there) - votes[0].mean(i)


@kernel
def _load(fusion: Fusion, canvas: Features, hole: Spots, colors: Array, loads: Array, first: int, last: int) -> None:
    """A pixel's load is how far the winning slopes to its neighbors are from those of the blended colors."""
    for i in range(first, last):
        x, y, t = hole.spot(i)
        here, total = fusion.voters.find(x, y, t), splat(0)
        color = load(fusion.colors, here * LANES)
        for dx, dy in poisson.STEPS:
            there = fusion.voters.find(x + dx, y + dy, t)
            if there >= 0:
                free = hole.find(x + dx, y + dy, t) >= 0
                link = abs(dy) * len(fusion.colors) + min(here, there)
                total += load(fusion.colors, there * LANES) if free else canvas.pixel(x + dx, y + dy, t)
                total -= color + load(fusion.slopes, link * LANES) * (dx + dy)
        store(colors, i * LANES, color)
        store(loads, i * LANES, total * load(fusion.live, 0))
