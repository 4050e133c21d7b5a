"""The k-nearest-neighbor field (k-NNF) as kernels store it: the best matches found so far for each patch."""

from typing import Any, NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.runtime.jit import method, signed, unsigned


class Match(NamedTuple):
    """The corner of a source patch, and its pose. The pose is a `Pose`, or 0 if the model only translates."""

    x: int
    y: int
    t: int
    pose: Any


class MatchTable(NamedTuple):
    """The k best matches of each of n patches, sorted by cost. Rank 0 is the best. Empty entries cost infinity."""

    corners: Array  # (n, k, 3) int32: x, y, t
    poses: Array  # (n, k, pose_length) float32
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
        """Return the rank of the match of patch i that has the same corner as `match`, or -1 if there is none."""
        for rank in range(self.costs.shape[1]):
            x, y, t = self.corner(i, rank)
            if (x == match.x) & (y == match.y) & (t == match.t):
                return rank
        return -1

    @method
    def insert(self, i: int, rank: int, match: Match, cost: float) -> int:
        """Remove the entry of patch i at `rank`, and insert `match` at that rank or a better one, according to `cost`.

        Return the new rank. The caller must write the pose there.
        """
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
