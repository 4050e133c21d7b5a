"""What a search may choose, and what it would rather not."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.matching.nnf import Match
from pmedit.engine.runtime.jit import method, signed, single, unsigned

UNLIMITED = 1 << 30
CELL_BITS = 2  # use is counted in cells of 4×4 source patches


class Constraints(NamedTuple):
    """Which source patches a target patch may be matched to."""

    allowed: Array  # (T, H, W) uint8, by first pixel: 0 if forbidden, or else the patch's kind
    labels: Array = np.zeros(0, np.uint8)  # by target patch: the kind that it must match, or 0 for any
    radius: int = UNLIMITED  # the largest offset in x or y
    frame_radius: int = UNLIMITED
    min_offset: int = 0  # the smallest offset in x or y, within a frame
    search_windows: Array = np.zeros((0, 3), np.int32)  # by target patch: an x and y, and how far it may stray

    @method
    def bounds(self, at: Point) -> tuple[Point, Point]:
        """The first and last corner of the box that holds every permitted match."""
        frames, height, width = self.allowed.shape
        far, long = self.radius, self.frame_radius
        low = Point(max(at.x - far, 0), max(at.y - far, 0), max(at.t - long, 0))
        return low, Point(min(at.x + far, width - 1), min(at.y + far, height - 1), min(at.t + long, frames - 1))

    @method
    def inside(self, match: Match) -> bool:
        frames, height, width = self.allowed.shape
        x, y, t = unsigned(match.x), unsigned(match.y), unsigned(match.t)
        return (x < unsigned(width)) & (y < unsigned(height)) & (t < unsigned(frames))

    @method
    def permits(self, i: int, at: Point, match: Match) -> bool:
        """Whether patch i, which is at `at`, may have a match that is inside the source."""
        offset, delay = max(abs(match.x - at.x), abs(match.y - at.y)), abs(match.t - at.t)
        kind = self.allowed[unsigned(match.t), unsigned(match.y), unsigned(match.x)]
        wanted = self.labels[unsigned(i)] if len(self.labels) else 0
        near = (offset <= self.radius) & (delay <= self.frame_radius)
        if len(self.search_windows):
            x, y, length = self.search_windows[i, 0], self.search_windows[i, 1], self.search_windows[i, 2]
            near &= max(abs(match.x - x), abs(match.y - y)) <= length
        return near & ((offset >= self.min_offset) | (delay > 0)) & (kind > 0) & ((wanted == 0) | (wanted == kind))


class Penalties(NamedTuple):
    """Factors on the patch distance that make a synthesized picture look better. None is below 1."""

    floor: float = 0.0  # added to the distance, so that the factors act on flat patches too
    per_distance: float = 0.0  # per pixel of offset
    coherence: float = 1.0  # on a match that does not continue a neighbor's
    occurrence: Array = np.ones((0, 0, 0), np.float32)  # by cell, on source patches that are much used
    offsets: Array = np.ones((0, 0, 0), np.float32)  # by source frame, and offset / `cell` + `origin`
    offset_cell: float = 1.0
    offset_origin: tuple[int, int] = (0, 0)
    other_frame: float = 1.0  # on a match in another frame, where its offset means nothing

    @method
    def factor(self, at: Point, match: Match) -> float:
        wear = single(1)
        if self.occurrence.size:
            wear = self.occurrence[unsigned(match.t), unsigned(match.y >> CELL_BITS), unsigned(match.x >> CELL_BITS)]
        if self.offsets.size:
            _, height, width = self.offsets.shape
            x = min(max(signed((match.x - at.x) * (1 / self.offset_cell) + self.offset_origin[0] + 0.5), 0), width - 1)
            y = min(max(signed((match.y - at.y) * (1 / self.offset_cell) + self.offset_origin[1] + 0.5), 0), height - 1)
            wear *= self.offsets[unsigned(match.t), unsigned(y), unsigned(x)]
        if match.t != at.t:
            return wear * self.other_frame
        if not self.per_distance:
            return wear
        return wear * (1 + self.per_distance * math.sqrt(np.float32((match.x - at.x) ** 2 + (match.y - at.y) ** 2)))
