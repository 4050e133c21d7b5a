"""What is given to a melding, and what comes of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmedit.core.field import POSITION, Columns, EditRecord, Field, MatchList
from pmedit.core.image import Array, round_to
from pmedit.core.search_options import SearchOptions
from pmedit.edits.common.masked_image import MaskedImage
from pmedit.edits.inpainting.views import in_sources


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


class Melded(NamedTuple):
    pixels: Array
    size: int
    patches: Array  # (n, 2)
    columns: Columns  # a match for each party, the one with the largest share first

    @classmethod
    def of(cls, pixels: Array, size: int) -> "Melded":
        """Without any match."""
        return cls(pixels, size, np.zeros((0, 2), np.int32), {name: np.zeros((0, 1)) for name in POSITION})

    def of_party(self, number: int) -> "Melded":
        """With that party's matches alone, as the only source."""
        if not len(self.patches):
            return self
        own = {name: column[self.columns["source"] == number][:, None] for name, column in self.columns.items()}
        return self._replace(columns=own | {"source": 0 * own["source"]})

    def field(
        self, corner: Sequence[int], views: Sequence[Array], target: Sequence[int], shapes: Sequence[Sequence[int]]
    ) -> Field:
        """For a canvas at this x and y of the target. Each party's view is a homography into its picture."""
        columns, (count, k) = self.columns, self.columns["x"].shape
        if count:
            posed = "rotation" in columns or any((view[:, :2] != np.eye(3, 2)).any() for view in views)
            flat = {name: column.reshape(count * k, 1, *column.shape[2:]) for name, column in columns.items()}
            found = in_sources(flat, list(enumerate(views)), self.size, self.pixels.shape[2], posed)
            columns = {name: column.reshape(count, k, *column.shape[2:]) for name, column in found.items()}
            if len(views) == 1:
                del columns["source"]
        first, *further = ((shape[0], shape[1]) for shape in shapes)
        patches = self.patches + np.array(corner, np.int32)
        return Field(
            self.size,
            (target[0], target[1]),
            first,
            MatchList(patches, columns),
            EditRecord(extra_shapes=tuple(further)),
        )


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
