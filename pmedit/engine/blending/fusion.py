"""Fuse the votes of several sources, as in Image Melding (Darabi et al. 2012).

Colors are blended by weight. Averaging gradients would blur, so at each pixel the strongest weighted gradient
wins. The screened Poisson equation then combines the colors and the gradients.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.blending import poisson
from pmedit.engine.blending.seams import Votes
from pmedit.engine.blending.tuning import BlendingTuning
from pmedit.engine.blending.vote import VoteAccumulator
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex
from pmedit.engine.image.pyramid import PyramidLevel
from pmedit.engine.runtime import threads
from pmedit.engine.runtime.jit import helper, kernel
from pmedit.engine.runtime.simd import LANES, Vector, load, splat, store, sum_lanes


class BlendWeights(NamedTuple):
    """One source's weights at each pixel of the canvas, as (T, H, W) float32."""

    colors: Array  # these add up to 1 over the sources
    gradients: Array


class Fusion(NamedTuple):
    """For each of n pixels, the sources' blended color and the strongest gradients that any source has there."""

    pixels: PixelIndex
    channel_mask: Array  # (LANES,): 1 for each channel that has gradients
    colors: Array  # (n, LANES)
    gradients: Array  # (2, n, LANES): to the next pixel in x, and in y
    strengths: Array  # (n,): the weighted squared length of those gradients

    @classmethod
    def of(cls, pixels: PixelIndex, channels: int) -> "Fusion":
        channel_mask, count = np.float32(1) * (np.arange(LANES) < channels), len(pixels.points)
        colors, gradients = np.zeros((count, LANES), np.float32), np.zeros((2, count, LANES), np.float32)
        return cls(pixels, channel_mask, colors, gradients, np.full(count, -1, np.float32))

    def add_source(self, votes: Sequence[VoteAccumulator], weights: BlendWeights) -> None:
        """Add one source's `Votes`. If it has only color votes, its gradients are taken from those colors."""
        three = votes[0], votes[1 % len(votes)], votes[-1]
        threads.split(partial(_add_source, self, three, len(votes) > 1, weights), len(self.colors), 4)

    def solve(self, canvas: ImageBuffer, free: Array) -> tuple[PixelIndex, Array]:
        """Return the free pixels that have votes, and colors for them that continue the rest of the canvas."""
        free = free & (self.pixels.numbers > 0)
        hole = PixelIndex.from_mask(free)
        colors, divergence = np.empty((2, len(hole.points), LANES), np.float32)
        threads.split(partial(_divergence, self, canvas, hole, colors, divergence), len(colors), 4)
        colors += poisson.solve(hole, ~free, divergence, BlendingTuning.current().fusion_screen, 2)
        return hole, colors[:, : canvas.channels]


def write_fused_votes(
    canvas: PyramidLevel, free: Array, accumulators: Sequence[VoteAccumulator], weights: Sequence[BlendWeights]
) -> None:
    """Fuse the sources' votes on features into the free pixels of the canvas, and empty the accumulators."""
    assert canvas.extractor
    fusion = Fusion.of(accumulators[0].pixels, canvas.extractor.colors)
    for votes, source_weights in zip(accumulators, weights, strict=True):
        fusion.add_source([votes], source_weights)
        votes.sums[:], votes.weights[:] = 0, 0
    hole, values = fusion.solve(canvas.features, free)
    canvas.features.pixels[hole.where] = np.clip(values + 0.5, 0, 255)
    canvas.extractor.add_gradients(canvas.features, np.ones(free.shape, bool))


@kernel
def _add_source(
    fusion: Fusion, votes: Votes, has_gradients: bool, weights: BlendWeights, first: int, last: int
) -> None:
    count = len(fusion.colors)
    for i in range(first, last):
        x, y, t = fusion.pixels.point(i)
        store(fusion.colors, i * LANES, load(fusion.colors, i * LANES) + votes[0].mean(i) * weights.colors[t, y, x])
        dx, dy = _gradient(fusion, votes, has_gradients, i, 0), _gradient(fusion, votes, has_gradients, i, 1)
        strength = sum_lanes((dx * dx + dy * dy) * load(fusion.channel_mask, 0)) * weights.gradients[t, y, x] ** 2
        if weights.gradients[t, y, x] > 0 and strength > fusion.strengths[i]:
            fusion.strengths[i] = strength
            store(fusion.gradients, i * LANES, dx)
            store(fusion.gradients, (count + i) * LANES, dy)


@helper
def _gradient(fusion: Fusion, votes: Votes, has_gradients: bool, i: int, axis: int) -> Vector:
    """One source's gradient at pixel i, along x (axis 0) or y (axis 1)."""
    x, y, t = fusion.pixels.point(i)
    there = fusion.pixels.find(x + 1 - axis, y + axis, t)
    if there < 0:
        return splat(0)
    return (votes[2] if axis else votes[1]).mean(i) if has_gradients else votes[0].mean(there) - votes[0].mean(i)


@kernel
def _divergence(
    fusion: Fusion, canvas: ImageBuffer, hole: PixelIndex, colors: Array, divergence: Array, first: int, last: int
) -> None:
    """Sum, over a pixel's neighbors, the strongest gradient minus the step in blended color."""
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
        store(divergence, i * LANES, total * load(fusion.channel_mask, 0))
