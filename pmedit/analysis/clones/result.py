"""What `detect_clone` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pmedit.analysis.findings import Findings, pluralize
from pmedit.core.drawing import Drawing
from pmedit.core.image import Array

Rectangle = tuple[int, int, int, int]


class Clone(NamedTuple):
    """Two regions of which one is a copy of the other. Either may be the original.

    Attributes
    ----------
    boxes : tuple
        The bounding boxes of the two regions as (x, y, width, height), the upper one first.
    area : int
        The number of pixels in the first region.
    rotation : float
        The rotation from the first region to the second, in degrees counterclockwise.
    scale : float
        The size of the second region relative to the first.
    mirrored : bool
        Whether the first region is flipped left to right before it is rotated.
    score : float
        From 0 to 1. It is near 1 if even the grain agrees, and below 0.2 for a weak likeness in a smooth area.
    """

    boxes: tuple[Rectangle, Rectangle]
    area: int
    rotation: float
    scale: float
    mirrored: bool
    score: float


class Region(NamedTuple):
    """A cropped mask whose top left corner is at x, y in the image."""

    x: int
    y: int
    mask: Array

    @property
    def centroid(self) -> list[float]:
        return (np.argwhere(self.mask).mean(axis=0)[::-1] + self[:2]).tolist()


@dataclass(frozen=True, eq=False, repr=False)
class Clones(Findings):
    """The result of `detect_clone`.

    Attributes
    ----------
    clones : list of Clone
        The pairs of copied regions, best first.
    mask : ndarray
        (H, W) bool, true on every copy and its source.
    overlay : ndarray
        The image in 8-bit sRGB, with each pair outlined.
    verdict : str
        A summary in one sentence.
    field : Field
        Each patch's best match elsewhere in the image. In a pair, each region points to the other.
    """

    clones: list[Clone]
    _pairs: list[tuple[Region, Region]]

    @property
    def verdict(self) -> str:
        return f"Found {pluralize(len(self.clones), 'pair')} of cloned regions." if self.clones else "Nothing found."

    @cached_property
    def mask(self) -> Array:
        mask = np.zeros(self._image.shape[:2], bool)
        for pair in self._pairs:
            for x, y, part in pair:
                mask[y : y + part.shape[0], x : x + part.shape[1]] |= part
        return mask

    def _draw(self, drawing: Drawing) -> None:
        for number, (first, second) in enumerate(self._pairs):
            for region in (first, second):
                drawing.region(number, region.mask, region[:2])
            drawing.arrow(number, first.centroid, second.centroid, both_ways=True)
            drawing.label(number, first.centroid)
