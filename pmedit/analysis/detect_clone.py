"""Find regions that were copied within a picture."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from pmedit.analysis.findings import Findings, counted
from pmedit.core import options
from pmedit.core.declare import Help, Input, Output, command
from pmedit.core.drawing import Drawing
from pmedit.core.image import Array, check_image
from pmedit.core.validators import Range

Box = tuple[int, int, int, int]


class Clone(NamedTuple):
    """Two regions, of which either may be the source. The first's area and transform give the second."""

    boxes: tuple[Box, Box]
    area: int
    rotation: float
    scale: float
    mirrored: bool
    score: float


class Part(NamedTuple):
    """A mask with its top left at x, y."""

    x: int
    y: int
    mask: Array

    @property
    def middle(self) -> list[float]:
        return (np.argwhere(self.mask).mean(axis=0)[::-1] + self[:2]).tolist()


@dataclass(frozen=True, eq=False, repr=False)
class Clones(Findings):
    clones: list[Clone]
    _pairs: tuple[tuple[Part, Part], ...]

    @property
    def verdict(self) -> str:
        return f"Found {counted(len(self.clones), 'pair')} of cloned regions." if self.clones else "Nothing found."

    @cached_property
    def mask(self) -> Array:
        """True on every copy and its source."""
        mask = np.zeros(self._image.shape[:2], bool)
        for x, y, part in (part for pair in self._pairs for part in pair):
            mask[y : y + part.shape[0], x : x + part.shape[1]] |= part
        return mask

    def _draw(self, drawing: Drawing) -> None:
        for number, pair in enumerate(self._pairs):
            for part in pair:
                drawing.region(number, part.mask, part[:2])
            drawing.arrow(number, pair[0].middle, pair[1].middle, both_ways=True)
            drawing.label(number, pair[0].middle)


@command(
    example="pmedit detect-clone evidence.jpg -o out/overlay.png --mask-out out/mask.png",
    outputs=(Output("mask-out", "mask", "White on each copy and its source, and black elsewhere."),),
)
def detect_clone(
    image: Annotated[Array, Input("picture", positional=True, subject=True), Help("The picture to search.")],
    *,
    min_area: Annotated[int, Range(1), Help("The fewest pixels in a copy. Fewer raise more false alarms.", "N")] = 1000,
    min_distance: Annotated[
        int, Range(4, options.MAX_COORDINATE), Help("The fewest pixels by which a copy was moved.", "N")
    ] = 24,
    effort: options.Effort = "normal",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Clones:
    """Find regions that were copied within a picture, even if turned, scaled, mirrored or relit."""
    check_image(image, "image")

    from pmedit.analysis.clones.detecting import clones_in
    from pmedit.analysis.clones.suspects import Hunt

    return clones_in(image, min_area, Hunt(min_distance, effort, seed))
