"""The sources and options that Image Melding takes, and helpers that its edits share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pmedit.core.context import warn
from pmedit.core.field import empty_field
from pmedit.core.image import Array, is_cmyk, round_to
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.edits.common.result import Result


class WeightedSource(NamedTuple):
    """An image to copy patches from. It and all the arrays here have the height and width of the canvas."""

    image: MaskedImage
    weight: Array  # for colors; at each pixel, the weights of all the sources add up to 1
    search_radius: Array | float  # how far a match may be from the initial correspondence
    correspondence: Array | None = None  # (H, W, 3): x and y in `image`, and the rotation; by default, the identity
    gradient_weight: Array | None = None  # by default, the same as `weight`
    rigid: bool = False  # if true, patches are only translated


@dataclass(frozen=True)
class MeldOptions(SearchOptions):
    """Search options with settings for the pyramid. A level's scale is how many times smaller it is than the image."""

    cmyk: bool = False
    coarsest: float = 1.0  # the scale to start at
    per_octave: int = 2
    transforms_from: float = 1.0  # at finer scales, patches are only translated
    completeness_from: float = math.inf  # from this scale up, each source's patches must also appear in the canvas

    def for_image(self, image: Array) -> Self:
        """Return these options with the image's color model. Raise `InputError` if a patch does not fit the image."""
        return self.checked_for(image.shape).replace(cmyk=is_cmyk(image))


def crossfade(sources: Sequence[WeightedSource]) -> Array:
    """At each pixel, the weighted mean of the sources that are known there."""
    weights = [(source.weight + np.float32(1e-6)) * (~source.image.unknown + np.float32(1e-9)) for source in sources]
    total = sum(weights)
    parts = (source.image.pixels * (weight / total)[..., None] for source, weight in zip(sources, weights, strict=True))
    mixed = round_to(np.asarray(sum(parts)), sources[0].image.pixels.dtype)
    for source in sources:  # where one source has all the weight, avoid any rounding error
        np.copyto(mixed, source.image.pixels, where=((source.weight >= 1) & ~source.image.unknown)[..., None])
    return mixed


def unchanged_result(image: Array, patch_size: int) -> Result:
    """Warn that the region is empty, and return a copy of the image."""
    warn("the region is empty, so nothing was changed.")
    return Result(image.copy(), empty_field(patch_size, image.shape, image.shape), np.zeros(image.shape[:2], bool))
