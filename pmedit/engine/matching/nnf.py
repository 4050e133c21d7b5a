"""Each patch's best matches so far."""

from typing import Any, NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.runtime.jit import method, signed, unsigned


class Match(NamedTuple):
    """The first pixel of a source patch, and whatever else its space needs to place it."""

    x: int
    y: int
    t: int
    pose: Any


class MatchTable(NamedTuple):
    """For each of n patches, k matches with the cheapest first. An empty entry has an infinite cost."""

    corners: Array  # (n, k, 3) int32: x, y, t
    poses: Array  # (n, k, the length of a pose) float32
    costs: Array  # (n, k) float64

    @classmethod
    def empty(cls, count: int, k: int, pose_length: int) -> "MatchTable":
        corners = np.full((count, k, 3), -1, np.int32)
        return cls(corners, np.zeros((count, k, pose_length), np.float32), np.full((count, k), np.inf))

    @method
    def corner(self, i: int, rank: int) -> tuple[int, int, int]:
        i, rank = unsigned(i), unsigned(rank)
        return (signed(self.corners[i, rank, 0]), signed(self.corners[i, rank, 1]), signed(self.corners[i, rank, 2]))

    @method
    def worst_cost(self, i: int) -> float:
        return self.costs[unsigned(i), unsigned(self.costs.shape[1] - 1)]

    @method
    def rank_of(self, i: int, match: Match) -> int:
        """Where patch i holds a match with the same corner, or -1."""
        for rank in range(self.costs.shape[1]):
            x, y, t = self.corner(i, rank)
            if (x == match.x) & (y == match.y) & (t == match.t):
                return rank
        return -1

    @method
    def insert(self, i: int, rank: int, match: Match, cost: float) -> int:
        """Drop the entry at `rank`, and enter a cheaper match in order. Its pose is left to the caller."""
        while rank > 0 and cost < self.costs[i, rank - 1]:
            self.costs[i, rank] = self.costs[i, rank - 1]
            for part in range(3):
                self.corners[i, rank, part] = self.corners[i, rank - 1, part]
            for part in range(self.poses.shape[2]):
                self.poses[i, rank, part] = self.poses[i, rank - 1, part]
            rank -= 1
        self.costs[i, rank] = cost
        self.corners[i, rank, 0] = match.x
        self.corners[i, rank, 1] = match.y
        self.corners[i, rank, 2] = match.t
        return rank
