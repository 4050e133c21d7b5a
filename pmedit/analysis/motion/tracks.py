"""Where the pixels of one picture go in another.

Places and moves are complex, x + iy, in pixels of the level that they were found at.
"""

from typing import NamedTuple

import numpy as np

from pmedit.analysis.grids import grid
from pmedit.core.image import Array
from pmedit.core.transforms import Transforms
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.matching.constraints import Penalties

PATCH, FLOOR = 9, 6.0
TASTE = Penalties(FLOOR * PATCH**2, coherence=1.15)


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
    palette: FeatureExtractor
    transforms: Transforms
    seed: int
