"""What `find-symmetry` returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmedit.analysis.findings import Findings, counted
from pmedit.core.drawing import Drawing

Point = tuple[float, float]


class Axis(NamedTuple):
    """A line that reflects part of the picture onto itself, drawn as far as that part reaches."""

    ends: tuple[Point, Point]
    score: float


class Lattice(NamedTuple):
    """The one or two shortest steps by which the picture repeats in a box of x, y, width and height."""

    vectors: tuple[Point, ...]
    box: tuple[int, int, int, int]
    score: float


@dataclass(frozen=True, eq=False, repr=False)
class Symmetries(Findings):
    """Axes and lattices are in the picture's pixels. The field is of the reduced copy that was searched."""

    axes: list[Axis]
    lattices: list[Lattice]

    @property
    def verdict(self) -> str:
        kinds = (len(self.axes), "mirror axis", "mirror axes"), (len(self.lattices), "lattice", "lattices")
        found = " and ".join(counted(*kind) for kind in kinds if kind[0])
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
