"""The exemplars that a texture is copied from: the sample and its transformed copies, as frames of one stack."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.edits.common.augmentation import Augmentation
from pmedit.edits.common.shift_map import ShiftMap
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.pyramid import PyramidLevel


class Exemplars(NamedTuple):
    features: ImageBuffer
    known: Array  # (T, H, W) bool: false for the padding around each exemplar
    sample_map: ShiftMap  # (T, H, W): the pixel of the sample that each pixel comes from
    side: int  # the shorter side of the first exemplar

    @classmethod
    def of(cls, level: PyramidLevel, augmentations: Sequence[Augmentation], shape: tuple[int, ...]) -> "Exemplars":
        """`level` holds the features of the exemplars at full size, and `shape` is that of the sample."""
        known = level.coverage > 0
        sample_map = ShiftMap(np.zeros(known.shape, np.int32), (1, *shape[:2]))
        for frame, augmentation in zip(sample_map.origins, augmentations, strict=True):
            y, x = np.rint(augmentation.sample_positions(shape)).astype(np.int32)
            frame[: len(y), : y.shape[1]] = ShiftMap.from_coordinates(x, y, 0, sample_map.grid).origins
        return cls(level.features, known, sample_map, min(known_shape(known[0])))


def known_shape(known: Array) -> list[int]:
    """The numbers of rows and of columns of an (H, W) mask that have any known pixel."""
    return [int(known.any(axis).sum()) for axis in (1, 0)]
