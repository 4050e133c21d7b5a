"""Search constraints, which forbid some matches, and cost penalties, which make some matches less likely."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import Point
from pmedit.engine.image.patches import CELL_BITS
from pmedit.engine.match_table import Match
from pmedit.engine.matching.guides import GuideCost, NoGuide
from pmedit.engine.runtime.jit import method, signed, single, unsigned

UNLIMITED = 1 << 30


class Constraints(NamedTuple):
    """Which source patches each target patch may be matched to. A patch's position is its top left pixel."""

    allowed: Array  # (T, H, W) uint8, for each source patch: 0 if it is forbidden, or else its label
    labels: Array = np.zeros(0, np.uint8)  # for each target patch: the label that its match must have, or 0 for any
    radius: int = UNLIMITED  # the largest offset in x or y
    frame_radius: int = UNLIMITED  # the largest offset in frames
    min_offset: int = 0  # the smallest offset within one frame, which keeps a patch from matching itself
    search_windows: Array = np.zeros((0, 3), np.int32)  # for each target patch: x, y and radius of its own window

    @method
    def bounds(self, at: Point) -> tuple[Point, Point]:
        """The first and last corner of the box that holds every permitted match of the patch at `at`."""
        frames, height, width = self.allowed.shape
        x, y, t = at
        radius, frame_radius = self.radius, self.frame_radius
        low = Point(max(x - radius, 0), max(y - radius, 0), max(t - frame_radius, 0))
        return low, Point(min(x + radius, width - 1), min(y + radius, height - 1), min(t + frame_radius, frames - 1))

    @method
    def inside(self, match: Match) -> bool:
        frames, height, width = self.allowed.shape
        x, y, t = unsigned(match.x), unsigned(match.y), unsigned(match.t)
        return (x < unsigned(width)) & (y < unsigned(height)) & (t < unsigned(frames))

    @method
    def permits(self, i: int, at: Point, match: Match) -> bool:
        """Whether target patch i, which is at `at`, may have this match. The match must be inside the source."""
        offset, frame_offset = max(abs(match.x - at.x), abs(match.y - at.y)), abs(match.t - at.t)
        label = self.allowed[unsigned(match.t), unsigned(match.y), unsigned(match.x)]
        wanted = self.labels[unsigned(i)] if len(self.labels) else 0
        in_range = (offset <= self.radius) & (frame_offset <= self.frame_radius)
        if len(self.search_windows):
            x, y, radius = self.search_windows[i, 0], self.search_windows[i, 1], self.search_windows[i, 2]
            in_range &= max(abs(match.x - x), abs(match.y - y)) <= radius
        far_enough = (offset >= self.min_offset) | (frame_offset > 0)
        return in_range & far_enough & (label > 0) & ((wanted == 0) | (wanted == label))


class Penalties(NamedTuple):
    """What turns a patch distance into a match's cost. Penalties never lower a cost, and the searches rely on that."""

    floor: float = 0.0  # added to the distance, so that the factors below also act where the distance is 0
    per_distance: float = 0.0  # the cost grows by this fraction for each pixel of offset
    coherence: float = 1.0  # a factor on a match that does not continue a neighbor's match
    occurrence: Array = np.ones((0, 0, 0), np.float32)  # a factor for each cell of the source; high if often used
    offsets: Array = np.ones((0, 0, 0), np.float32)  # a factor for each source frame and offset
    offset_cell: float = 1.0  # the pixels of offset for each entry of `offsets`
    offset_origin: tuple[int, int] = (0, 0)  # the column and row of the zero offset in `offsets`
    other_frame: float = 1.0  # a factor on a match in another frame, in place of `per_distance`
    guide: GuideCost | NoGuide = NoGuide()  # adds the distance between the patches' guide channels

    @method
    def cost(self, at: Point, match: Match, distance: float, coherence: float) -> float:
        """The cost of a match with this patch distance. `coherence` is 1 if it continues a neighbor's match."""
        cost, factor = (distance + self.floor + self.guide.guide_cost(at, match)) * coherence, single(1)
        if self.occurrence.size:
            factor = self.occurrence[unsigned(match.t), unsigned(match.y >> CELL_BITS), unsigned(match.x >> CELL_BITS)]
        dx, dy = match.x - at.x, match.y - at.y
        if self.offsets.size:
            _, height, width = self.offsets.shape
            x = min(max(signed(dx * (1 / self.offset_cell) + self.offset_origin[0] + 0.5), 0), width - 1)
            y = min(max(signed(dy * (1 / self.offset_cell) + self.offset_origin[1] + 0.5), 0), height - 1)
            factor *= self.offsets[unsigned(match.t), unsigned(y), unsigned(x)]
        if match.t != at.t:
            return cost * (factor * self.other_frame)
        if not self.per_distance:
            return cost * factor
        return cost * (factor * (1 + self.per_distance * math.sqrt(np.float32(dx**2 + dy**2))))
