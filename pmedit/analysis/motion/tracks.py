"""Where the pixels of one picture go in another.

Places and moves are complex, x + iy, in pixels of the level that they were found at.
"""

from typing import NamedTuple

import numpy as np

from pmedit.core.picture import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.describe import Palette
from pmedit.engine.rules import Taste
from pmedit.engine.workers import Workers

PATCH, FLOOR = 9, 6.0
TASTE = Taste(FLOOR * PATCH**2, coherence=1.15)


class Track(NamedTuple):
    """Where each pixel of one picture goes in the other."""

    moves: Array
    spins: Array  # the logarithm of how its surroundings turn and grow
    ranks: Array  # a higher one passes in front; -1 is hidden in the other picture
    turns: Array | None = None  # between unrelated pictures: when each place changes over, from 0 to 1

    def places(self, share: float) -> Array:
        """This share of the way. What turns follows an arc, or it would shrink on the way."""
        spins = np.where(np.abs(self.spins) < 1e-3, 1e-3, self.spins)
        return grid(self.moves.shape) + self.moves * np.expm1(spins * share) / np.expm1(spins)


class Finder(NamedTuple):
    palette: Palette
    transforms: Transforms
    seed: int
    workers: Workers


def grid(shape: tuple[int, ...]) -> Array:
    return (np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None]).astype(np.complex64)


def looked_up(values: Array, places: Array) -> Array:
    rows, columns = (np.rint(each).astype(np.intp) for each in (places.imag, places.real))
    return values[rows.clip(0, len(values) - 1), columns.clip(0, values.shape[1] - 1)]


def enlarged(values: Array, ratio: float, shape: tuple[int, ...]) -> Array:
    """On a grid that is finer by this ratio, interpolated linearly."""
    for axis, count in enumerate(shape):
        places = ((np.arange(count, dtype=np.float32) + 0.5) / ratio - 0.5).clip(0, values.shape[axis] - 1)
        low, part = places.astype(np.intp), np.expand_dims(places % 1, 1 - axis)
        values = values.take(low, axis) * (1 - part) + values.take(low + 1, axis, mode="clip") * part
    return values
