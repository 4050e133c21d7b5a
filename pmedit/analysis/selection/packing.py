"""Keeping the regions of many frames, in about a kilobyte each."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from pmedit.analysis.selection.regions import Marked


class Packed(NamedTuple):
    shape: tuple[int, ...]
    masks: tuple[bytes, ...]

    @classmethod
    def of(cls, marked: Marked) -> "Packed":
        masks = (mask for mask in (marked.region, marked.objects) if mask is not None)
        return cls(marked.region.shape, tuple(zlib.compress(np.packbits(mask).tobytes(), 1) for mask in masks))

    def unpack(self) -> Marked:
        packed = (np.frombuffer(zlib.decompress(mask), np.uint8) for mask in self.masks)
        return Marked(
            *(np.unpackbits(bits, count=math.prod(self.shape)).view(bool).reshape(self.shape) for bits in packed)
        )
