"""Render matches into finished pixels. Every edit ends in `render`, with one of three blending modes.

The matched patches vote on both colors and gradients, using the original pixels at their full depth. The screened
Poisson equation then finds the image that agrees best with both (Darabi et al. 2012).
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array, round_to
from pmedit.engine.blending import poisson
from pmedit.engine.blending.fusion import BlendWeights, Fusion
from pmedit.engine.blending.membrane import membrane_correction
from pmedit.engine.blending.seams import Votes, find_seams, seam_weights
from pmedit.engine.blending.tuning import BlendingTuning
from pmedit.engine.blending.vote import VoteAccumulator, VoteWeights, vote
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.patches import PixelIndex, pixels_covered
from pmedit.engine.match_table import MatchTable
from pmedit.engine.runtime.simd import LANES
from pmedit.engine.transforms.models import TransformModel

STRIP_VALUES = 1 << 22  # whole-image corrections are added in strips of this size, to bound memory


class SourceMatches(NamedTuple):
    """The matches in one source. The model holds original pixels here, not search features."""

    model: TransformModel
    table: MatchTable
    gains: Array | float = 1.0  # (n, channels): each match's contrast; its bias is left to the Poisson solve


class PoissonBlending(NamedTuple):
    """For a hole: solve over all of it, so that it continues the known pixels around it."""

    known: Array  # (T, H, W) bool
    value_span: Array  # of each channel, from black to white
    gain_bias: bool = False  # whether the matches were found with gain and bias

    def blend(
        self, pixels: Array, region: Array, canvas: ImageBuffer, voted: PixelIndex, votes: Iterator[Votes]
    ) -> None:
        tuning = BlendingTuning.current()
        tolerance = tuning.gain_bias_tolerance if self.gain_bias else 1
        weights = seam_weights(self.value_span * tolerance)
        hole, colors, divergence = find_seams(canvas, self.known, next(votes), weights)
        steps = np.diff(colors, axis=0, prepend=colors[:1])  # between neighbors in a row
        texture = np.minimum(np.einsum("nc,nc,c->n", steps, steps, weights), tuning.max_texture)
        screen = (tuning.hole_screen / (len(colors) + tuning.min_area) + tuning.texture_screen * texture) / tolerance**2
        correction = poisson.solve(hole, self.known, divergence, screen)
        excess = np.einsum("nc,nc,c->n", correction, correction, weights)
        if np.mean(excess > 1) > tuning.max_tinted:  # many small seams have added up to a visible tint
            screen = np.minimum(screen + tuning.tint_screen * np.minimum(excess, 10) ** 3, 1)
            correction = poisson.solve(hole, self.known, divergence, screen)
        _write(pixels, region, hole, colors + correction)


class MembraneBlending(NamedTuple):
    """For large pieces that are already in place: vote only along their seams, and spread color steps widely."""

    band: Array  # (1, H, W) bool: the pixels near seams
    value_span: Array
    tolerance: float  # a factor on `BlendingTuning.max_seam`, the largest color step that is hidden
    fade: float  # the distance over which a color step is spread, in pixels

    def blend(
        self, pixels: Array, region: Array, canvas: ImageBuffer, voted: PixelIndex, votes: Iterator[Votes]
    ) -> None:
        weights, image = seam_weights(self.value_span * self.tolerance), pixels[0]
        band, colors, divergence = find_seams(canvas, ~self.band, next(votes), weights)
        limits = self.value_span * BlendingTuning.current().max_tint * self.tolerance
        change = membrane_correction(band, divergence, region[0], self.fade, limits)
        change[band.where[1:]] += colors[:, : canvas.channels] - image[band.where[1:]]
        for rows in np.array_split(np.arange(len(change)), change.size // STRIP_VALUES + 1):
            strip = slice(rows[0], rows[-1] + 1)
            image[strip] = round_to(image[strip] + change[strip], image.dtype)


class FusionBlending(NamedTuple):
    """For several sources: blend their colors by weight, and keep the strongest gradient."""

    weights: Sequence[BlendWeights]

    def blend(
        self, pixels: Array, region: Array, canvas: ImageBuffer, voted: PixelIndex, votes: Iterator[Votes]
    ) -> None:
        fusion = Fusion.of(voted, canvas.channels)
        for weights in self.weights:
            fusion.add_source(next(votes), weights)
        _write(pixels, region, *fusion.solve(canvas, region))


Blending = PoissonBlending | MembraneBlending | FusionBlending


def render(
    pixels: Array, region: Array, patches: PixelIndex, sources: Iterable[SourceMatches], blending: Blending
) -> None:
    """Overwrite the (T, H, W) region of the (T, H, W, C) pixels with what these patches are matched to.

    All the sources' models must have one target, which supplies the pixels around the region. Sources are read one
    at a time, so a generator keeps only one in memory.
    """
    tuning, remaining = BlendingTuning.current(), iter(sources)
    sigma = tuning.fusion_vote_sigma if isinstance(blending, FusionBlending) else tuning.vote_sigma
    first = next(remaining)
    voted = PixelIndex.from_mask(pixels_covered(patches.numbers > 0, first.model.size, first.model.frames))
    votes = map(partial(_vote, patches, voted, sigma), itertools.chain([first], remaining))
    blending.blend(pixels, region, first.model.target, voted, votes)


def _vote(patches: PixelIndex, pixels: PixelIndex, sigma: float, source: SourceMatches) -> Votes:
    model, table, count = source.model, source.table, len(patches.points)
    gains = np.ones((count, LANES), np.float32)
    gains[:, : model.target.channels] = source.gains

    def accumulate(window: Array, gradient: tuple[int, int]) -> VoteAccumulator:
        votes, window = VoteAccumulator.of(pixels), np.ascontiguousarray(window, np.float32)
        vote(
            votes,
            model,
            patches,
            table,
            VoteWeights(np.ones(count, np.float32), window, gains=gains, gradient=gradient),
        )
        return votes

    bell = _gaussian(model.size, sigma)
    # A gradient lies between two pixels, so a patch has one fewer along that axis.
    between = np.outer(bell, np.append(_gaussian(model.size - 1, sigma), 0))
    return accumulate(np.outer(bell, bell), (0, 0)), accumulate(between, (1, 0)), accumulate(between.T, (0, 1))


def _gaussian(length: int, sigma: float) -> Array:
    return np.exp(-0.5 * np.minimum(((np.arange(length) - (length - 1) / 2) / sigma) ** 2, 60))


def _write(pixels: Array, region: Array, solved: PixelIndex, colors: Array) -> None:
    inside = region[solved.where]
    pixels[tuple(axis[inside] for axis in solved.where)] = round_to(colors[inside, : pixels.shape[3]], pixels.dtype)
