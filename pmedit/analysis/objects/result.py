"""What `find_object` returns."""

from dataclasses import dataclass
from typing import NamedTuple

from pmedit.analysis.findings import Findings, counted
from pmedit.core.drawing import Drawing
from pmedit.core.image import Array

Point = tuple[float, float]


class Sighting(NamedTuple):
    """The template is mirrored left to right if `mirrored`, then scaled, and turned counterclockwise."""

    corners: tuple[Point, ...]  # the template's top left, top right, bottom right and bottom left pixel
    center: Point  # of the box round the part that was sought; rotation and scale are measured here
    rotation: float
    scale: float
    mirrored: bool
    score: float


@dataclass(frozen=True, eq=False, repr=False)
class Sightings(Findings):
    """`field` leads from the scene to the part that was sought, both at the size that was searched."""

    matches: list[Sighting]
    _outlines: list[Array]  # the corners of the box round that part

    @property
    def verdict(self) -> str:
        return f"Found {counted(len(self.matches), 'match', 'matches')}." if self.matches else "Nothing found."

    def _draw(self, drawing: Drawing) -> None:
        for number, outline in enumerate(self._outlines):
            top = outline[:2].mean(axis=0)
            drawing.line(number, outline, closed=True)
            drawing.arrow(number, top.tolist(), (top + (top - outline.mean(axis=0)) / 2).tolist())
            drawing.label(number, outline[0].tolist())
