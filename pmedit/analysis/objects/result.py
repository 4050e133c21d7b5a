"""What `find_object` returns."""

from dataclasses import dataclass
from typing import NamedTuple

from pmedit.analysis.findings import Findings, pluralize
from pmedit.core.drawing import Drawing
from pmedit.core.image import Array

Point = tuple[float, float]


class Sighting(NamedTuple):
    """One instance of the template in the scene. Points are (x, y) in the scene's pixels.

    Attributes
    ----------
    corners : tuple of points
        The whole template's top left, top right, bottom right and bottom left pixels.
    center : point
        The center of the bounding box of the template's region. Rotation and scale are measured here.
    rotation : float
        In degrees counterclockwise.
    scale : float
        The size of the instance relative to the template.
    mirrored : bool
        Whether the template is flipped left to right before it is scaled and rotated.
    score : float
        From 0 to 1: how well the fine detail correlates, minus what chance would give.
    """

    corners: tuple[Point, ...]
    center: Point
    rotation: float
    scale: float
    mirrored: bool
    score: float


@dataclass(frozen=True, eq=False, repr=False)
class Sightings(Findings):
    """The result of `find_object`.

    Attributes
    ----------
    matches : list of Sighting
        The instances of the template, best first.
    overlay : ndarray
        The scene in 8-bit sRGB, with each instance outlined.
    verdict : str
        A summary in one sentence.
    field : Field
        The matches from the scene to the template's region, both at the size that was searched.
    """

    matches: list[Sighting]
    _outlines: list[Array]  # for each match, the corners of the region's bounding box

    @property
    def verdict(self) -> str:
        return f"Found {pluralize(len(self.matches), 'match', 'matches')}." if self.matches else "Nothing found."

    def _draw(self, drawing: Drawing) -> None:
        for number, outline in enumerate(self._outlines):
            top = outline[:2].mean(axis=0)
            drawing.line(number, outline, closed=True)
            drawing.arrow(number, top.tolist(), (top + (top - outline.mean(axis=0)) / 2).tolist())
            drawing.label(number, outline[0].tolist())
