"""The nearest-neighbor field, as users and the upper layers see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmedit.core.picture import Array

# What a column holds for a patch that has no match.
BLANK = {"x": -1, "y": -1, "distance": np.inf}


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """For each patch of a target picture, its k nearest patches in a source, best first.

    `x`, `y` and `distance` are (H - p + 1, W - p + 1, k), indexed by the patch's top left pixel. Where
    `matched` is false, as outside a region, `x` and `y` are -1 and `distance` is infinite.
    """

    patch_size: int
    target_shape: tuple[int, int]
    source_shape: tuple[int, int]
    # Only matched patches are held, so that a small hole in a large picture has a small field.
    _patches: Array  # (n, 2): x and y, in reading order
    _columns: Mapping[str, Array]  # (n, k) each

    @property
    def shape(self) -> tuple[int, int, int]:
        height, width = (side - self.patch_size + 1 for side in self.target_shape)
        return height, width, self._columns["x"].shape[1]

    @cached_property
    def matched(self) -> Array:
        return self._spread(np.ones(len(self._patches), bool), False)

    @cached_property
    def x(self) -> Array:
        return self._column("x")

    @cached_property
    def y(self) -> Array:
        return self._column("y")

    @cached_property
    def distance(self) -> Array:
        return self._column("distance")

    def _column(self, name: str) -> Array:
        return self._spread(self._columns[name], BLANK[name])

    def _spread(self, values: Array, blank: float) -> Array:
        shape = self.shape[:2] + values.shape[1:]
        if len(values) == shape[0] * shape[1]:
            return values.reshape(shape)
        spread = np.full(shape, blank, values.dtype)
        spread[self._patches[:, 1], self._patches[:, 0]] = values
        return spread

    def __repr__(self) -> str:
        return f"<Field of {len(self._patches)} patches, size {self.patch_size}, k={self.shape[2]}>"
