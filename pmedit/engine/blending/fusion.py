"""Fuse the votes of several sources (Darabi et al. 2012).

Colors are blended by weight. Of two slopes the stronger after weighting wins, since their mean would be blur.
The screened Poisson equation reconciles the two.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.blending import poisson
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel
from pmedit.engine.runtime.simd import LANES, Vector, load, splat, store, sum_lanes
from pmedit.engine.synthesis.vote import VoteAccumulator

SCREEN = 0.06  # the weight of colors against slopes: a slope's effect fades within about 4 pixels


class BlendWeights(NamedTuple):
    """How much a source counts, by pixel of the canvas: (T, H, W) float32."""

    colors: Array  # these add up to 1 over the sources
    gradients: Array


class Fusion(NamedTuple):
    """The votes so far, by voter."""

    pixels: PixelIndex
    live: Array  # (LANES,): 1 for each channel that has slopes
    colors: Array  # (n, LANES)
    gradients: Array  # (2, n, LANES): to the next pixel across, and down
    strengths: Array  # (n,): of those slopes, squared and weighted

    @classmethod
    def of(cls, voters: PixelIndex, channels: int) -> "Fusion":
        live, count = np.float32(1) * (np.arange(LANES) < channels), len(voters.points)
        colors, slopes = np.zeros((count, LANES), np.float32), np.zeros((2, count, LANES), np.float32)
        return cls(voters, live, colors, slopes, np.full(count, -1, np.float32))

    def add_source(self, votes: Sequence[VoteAccumulator], say: BlendWeights) -> None:
        """One source's votes: for colors, and perhaps for slopes across and down. If not, its colors' own."""
        three = votes[0], votes[1 % len(votes)], votes[-1]
        threads.split(partial(_add_source, self, three, len(votes) > 1, say), len(self.colors), 4)

    def solve(self, canvas: ImageBuffer, free: Array) -> tuple[PixelIndex, Array]:
        """The free voters, and their values as they run on from the canvas's other pixels."""
        free = free & (self.pixels.numbers > 0)
        hole = PixelIndex.from_mask(free)
        colors, divergence = np.empty((2, len(hole.points), LANES), np.float32)
        threads.split(partial(_divergence, self, canvas, hole, colors, divergence), len(colors), 4)
        colors += poisson.solve(hole, ~free, divergence, SCREEN, 2)
        return hole, colors[:, : canvas.channels]


class Blend(NamedTuple):
    """How a level of several sources turns votes into a canvas."""

    weights: Sequence[BlendWeights]
    extractor: FeatureExtractor

    def paint(self, canvas: ImageBuffer, free: Array, accumulators: Sequence[VoteAccumulator]) -> None:
        """Write the free pixels, and empty the ballots."""
        fusion = Fusion.of(accumulators[0].pixels, self.extractor.colors)
        for votes, say in zip(accumulators, self.weights, strict=True):
            fusion.add_source([votes], say)
            votes.sums[:], votes.weights[:] = 0, 0
        hole, values = fusion.solve(canvas, free)
        canvas.pixels[hole.where] = np.clip(values + 0.5, 0, 255)
        self.extractor.add_gradients(canvas, np.ones(canvas.grid, bool))


@kernel
def _add_source(
    fusion: Fusion,
    votes: tuple[VoteAccumulator, VoteAccumulator, VoteAccumulator],
    voted: bool,
    say: BlendWeights,
    first: int,
    last: int,
) -> None:
    count = len(fusion.colors)
    for i in range(first, last):
        x, y, t = fusion.pixels.point(i)
        color = votes[0].mean(i)
        store(fusion.colors, i * LANES, load(fusion.colors, i * LANES) + color * say.colors[t, y, x])
        across, down = _offered(fusion, votes, voted, i, 0), _offered(fusion, votes, voted, i, 1)
        strength = sum_lanes((across * across + down * down) * load(fusion.live, 0)) * say.gradients[t, y, x] ** 2
        if say.gradients[t, y, x] > 0 and strength > fusion.strengths[i]:
            fusion.strengths[i] = strength
            store(fusion.gradients, i * LANES, across)
            store(fusion.gradients, (count + i) * LANES, down)


@helper
def _offered(
    fusion: Fusion, votes: tuple[VoteAccumulator, VoteAccumulator, VoteAccumulator], voted: bool, i: int, axis: int
) -> Vector:
    x, y, t = fusion.pixels.point(i)
    there = fusion.pixels.find(x + 1 - axis, y + axis, t)
    if there < 0:
        return splat(0)
    return (votes[2] if axis else votes[1]).mean(i) if voted else votes[0].mean(there) - votes[0].mean(i)


@kernel
def _divergence(
    fusion: Fusion, canvas: ImageBuffer, hole: PixelIndex, colors: Array, divergence: Array, first: int, last: int
) -> None:
    """A pixel's load is how far the winning slopes to its neighbors are from those of the blended colors."""
    for i in range(first, last):
        x, y, t = hole.point(i)
        here, total = fusion.pixels.find(x, y, t), splat(0)
        color = load(fusion.colors, here * LANES)
        for dx, dy in poisson.NEIGHBORS:
            there = fusion.pixels.find(x + dx, y + dy, t)
            if there >= 0:
                free = hole.find(x + dx, y + dy, t) >= 0
                link = abs(dy) * len(fusion.colors) + min(here, there)
                total += load(fusion.colors, there * LANES) if free else canvas.pixel(x + dx, y + dy, t)
                total -= color + load(fusion.gradients, link * LANES) * (dx + dy)
        store(colors, i * LANES, color)
        store(divergence, i * LANES, total * load(fusion.live, 0))
