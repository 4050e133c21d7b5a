"""A field as geometry: where each patch lands, and which way its axes then point."""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.columns import columns_of, table_of
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.search import Search
from pmedit.engine.table import Table


class Landings(NamedTuple):
    """Complex arrays of one shape, x + iy."""

    centers: Array  # in the source
    across: Array  # the step in the source for one to the right in the target
    down: Array

    def at(self, index: object) -> "Landings":
        return Landings(*(part[index] for part in self))  # type: ignore[call-overload]

    def moved(self, steps: Array) -> "Landings":
        """Those of patches this far away in the target, if they continue these."""
        return self._replace(centers=self.centers + self.across * steps.real + self.down * steps.imag)

    def table(self, size: int, transforms: Transforms) -> Table:
        """The nearest matches that the transforms allow."""
        centers, across, down = (part.reshape(-1, 1) for part in self)
        mirrored = (across.conj() * down).imag < 0
        wide, high = (np.maximum(np.abs(step), 1e-3) for step in (across, down))
        columns = {
            "x": centers.real - (size - 1) / 2,
            "y": centers.imag - (size - 1) / 2,
            "rotation": -np.angle(np.where(mirrored, -across, across) - 1j * down, deg=True),
            "scale": np.sqrt(wide * high),
            "stretch": wide / high,
            "mirrored": mirrored,
        }
        return table_of(columns, transforms)


def centers_of(search: Search) -> Array:
    """Of the patches that are matched, in the target."""
    return search.patches.places[:, :2] @ (1, 1j) + (search.space.size - 1) / 2 * (1 + 1j)


def landings_of(search: Search) -> Landings:
    """(n, k) each."""
    columns = columns_of(search.table)
    centers = columns["x"] + 1j * columns["y"] + (search.space.size - 1) / 2 * (1 + 1j)
    if "rotation" not in columns:
        return Landings(centers, np.ones_like(centers), np.full_like(centers, 1j))
    spin, side = columns["scale"] * np.exp(-1j * np.radians(columns["rotation"])), np.sqrt(columns["stretch"])
    return Landings(centers, np.where(columns["mirrored"], -spin, spin) * side, 1j * spin / side)


def continued(search: Search, places: Array) -> Landings:
    """For any places in the target, by the best match of the nearest patch. The patches must form a grid."""
    spacing, middle = search.patches.spacing, (search.space.size - 1) / 2
    numbers = search.patches.numbers[0, ::spacing, ::spacing]
    rows, columns = (
        np.rint((part - middle) / spacing).astype(np.intp).clip(0, count - 1)
        for part, count in zip((places.imag, places.real), numbers.shape, strict=True)
    )
    nearest = numbers[rows, columns] - 1
    return landings_of(search).at((nearest, 0)).moved(places - centers_of(search)[nearest])
