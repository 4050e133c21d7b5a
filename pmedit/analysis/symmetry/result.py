"""The result of `find-symmetry`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmedit.analysis.findings import Findings, pluralize
from pmedit.core.drawing import Drawing

Point = tuple[float, float]


class Axis(NamedTuple):
    """A line about which a part of the image is mirror-symmetric.

    Attributes
    ----------
    ends : ((float, float), (float, float))
        The x and y of the two ends of the line, in pixels. The line spans the symmetric part.
    score : float
        How well the two sides agree, up to 1. A small symmetric part scores lower.
    """

    ends: tuple[Point, Point]
    score: float


class Lattice(NamedTuple):
    """A part of the image that repeats at regular intervals.

    Attributes
    ----------
    vectors : tuple of (float, float)
        The shortest shifts, as x and y in pixels, that map the pattern onto itself: one for a row or
        for stripes, and two for a grid.
    box : (int, int, int, int)
        The x, y, width and height of the part that repeats.
    score : float
        How well the repeats agree, up to 1. A small pattern scores lower.
    """

    vectors: tuple[Point, ...]
    box: tuple[int, int, int, int]
    score: float


@dataclass(frozen=True, eq=False, repr=False)
class Symmetries(Findings):
    """The result of `find_symmetry`.

    Attributes
    ----------
    axes : list of Axis
        The mirror axes, best first.
    lattices : list of Lattice
        The repeating patterns, best first.
    verdict : str
        A one-sentence summary, such as "Found 1 mirror axis."
    overlay : ndarray
        The image in 8-bit sRGB, with the axes and lattices drawn on it.
    field : Field
        The matches behind the best result. They are in pixels of the downscaled copy that was searched.
    """

    axes: list[Axis]
    lattices: list[Lattice]

    @property
    def verdict(self) -> str:
        kinds = (len(self.axes), "mirror axis", "mirror axes"), (len(self.lattices), "lattice", "lattices")
        found = " and ".join(pluralize(*kind) for kind in kinds if kind[0])
        return f"Found {found}." if found else "Nothing found."

    def _draw(self, drawing: Drawing) -> None:
        for number, (vectors, (x, y, width, height), _) in enumerate(self.lattices):
            right, bottom = x + width - 1, y + height - 1
            drawing.line(number, [(x, y), (right, y), (right, bottom), (x, bottom)], closed=True)
            origin = np.array([x + right, y + bottom]) / 2 - np.sum(vectors, axis=0) / 2
            for vector in vectors:
                drawing.arrow(number, origin.tolist(), (origin + vector).tolist())
            drawing.label(number, (x + width / 50, y + height / 50))
        for number, (ends, _) in enumerate(self.axes):
            drawing.line(number, ends)
            drawing.label(number, np.average(ends, axis=0, weights=(5, 1)).tolist())
