"""What a texture is made from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.color import as_srgb
from pmedit.core.image import Array
from pmedit.edits.common.augmentation import Augmentation
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.pyramid import PyramidLevel

CELLS = 48  # along the sample's shorter side, in which its use is counted


class Exemplars(NamedTuple):
    """A frame for each swatch."""

    features: ImageBuffer
    known: Array  # (T, H, W)
    cells: Array  # (T, H, W): the number of the sample's cell that each pixel is from
    side: int  # the first swatch's shorter
    guide: Array | None  # (T, H, W, 3) uint8

    @classmethod
    def of(
        cls, level: PyramidLevel, augmentations: Sequence[Augmentation], shape: tuple[int, ...], guide: Array | None
    ) -> "Exemplars":
        homes = ShiftMap(np.zeros(level.coverage.shape, np.int32), (1, *shape[:2]))
        for frame, augmentation in zip(homes.origins, augmentations, strict=True):
            y, x = np.rint(augmentation.places(shape)).astype(np.int32)
            frame[: len(y), : y.shape[1]] = ShiftMap.from_coordinates(x, y, 0, homes.grid).origins
        (x, y, _), cell, known = homes.coordinates(), max(min(shape[:2]) // CELLS, 1), level.coverage > 0
        side = min(int(np.count_nonzero(known[0].any(axis=axis))) for axis in (0, 1))
        painted = None if guide is None else homes.gather(as_srgb(guide)[None])
        return cls(level.features, known, y // cell * (shape[1] // cell + 1) + x // cell, side, painted)
