"""What is given to a melding, and what comes of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array, round_to
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import MaskedImage


class WeightedSource(NamedTuple):
    """A source, laid on the canvas's grid. The other arrays are by pixel of the canvas."""

    image: MaskedImage
    weight: Array  # of the colors; the shares add up to 1
    search_radius: Array | float  # how far from its home a patch may be matched
    correspondence: Array | None = None  # (H, W, 3): the x and y in the plate, and the turn; by default, its own place
    gradient_weight: Array | None = None  # its weight among the slopes, if not its share
    rigid: bool = False  # whether its patches are only ever moved


@dataclass(frozen=True)
class MeldOptions(SearchOptions):
    """With the scales that it works at."""

    cmyk: bool = False
    coarsest: float = 1.0  # the scale to start at
    per_octave: int = 2
    transforms_from: float = 1.0  # at finer scales patches are only moved
    completeness_from: float = math.inf  # from this scale up, each source's patches must also be in the canvas


def crossfade(sources: Sequence[WeightedSource]) -> Array:
    """By their shares, of the parties that are known at each pixel."""
    weights = [(source.weight + np.float32(1e-6)) * (~source.image.unknown + np.float32(1e-9)) for source in sources]
    total, pixels = sum(weights), sources[0].image.pixels
    mixed = sum(
        source.image.pixels * (weight / total)[..., None] for source, weight in zip(sources, weights, strict=True)
    )
    mixed = round_to(np.asarray(mixed), pixels.dtype)
    for source in sources:  # exactly
        np.copyto(mixed, source.image.pixels, where=((source.weight >= 1) & ~source.image.unknown)[..., None])
    return mixed
