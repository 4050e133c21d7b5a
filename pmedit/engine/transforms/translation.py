"""The simplest transform model: a match is a source patch that is only translated."""

from typing import NamedTuple

import numpy as np

from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.image.distance import ssd
from pmedit.engine.match_table import Match, MatchTable
from pmedit.engine.runtime.jit import method, signed
from pmedit.engine.runtime.rng import State
from pmedit.engine.runtime.simd import Vector, splat


class Translation(NamedTuple):
    """The transform model of the original PatchMatch (Barnes et al. 2009).

    A transform model defines how a match is stored, propagated, perturbed, compared and sampled. Search and voting
    kernels handle matches only through these methods, so they work with any model. The methods are documented here,
    and `Generalized` has the same ones.
    """

    target: ImageBuffer
    source: ImageBuffer
    size: int  # the width and height of a patch
    frames: int = 1  # the depth of a patch, for video

    @property
    def pose_length(self) -> int:
        """The number of values that a `MatchTable` stores for each match besides its corner."""
        return 0

    @method
    def refinements(self) -> int:
        """Return how many extra random-search samples in each pass change only the pose, and keep the corner."""
        return 0

    @method
    def untransformed(self, x: int, y: int, t: int) -> Match:
        """Return the match at this corner whose pose is as close to the identity as the model allows."""
        return Match(x, y, t, 0)

    @method
    def load_match(self, table: MatchTable, i: int, rank: int) -> Match:
        """Return the match of patch i with this rank, where 0 is the best."""
        x, y, t = table.corner(i, rank)
        return Match(x, y, t, 0)

    @method
    def store_match(self, table: MatchTable, i: int, rank: int, match: Match, cost: float) -> None:
        """Replace the match of patch i that has this rank. See `MatchTable.insert`."""
        table.insert(i, rank, match, cost)

    @method
    def propagate(self, match: Match, dx: int, dy: int, dt: int) -> Match:
        """Given the match of one target patch, return the coherent match for the patch (dx, dy, dt) away from it."""
        return Match(match.x + dx, match.y + dy, match.t + dt, 0)

    @method
    def perturb(self, match: Match, state: State, extent: float) -> Match:
        """Return `match` with a random pose. Each parameter changes by up to the fraction `extent` of its range."""
        return match

    @method
    def fits(self, match: Match) -> bool:
        """Return whether `match` reads only allowed pixels, given that its corner is allowed."""
        return True

    @method
    def distance(self, at: Point, match: Match, limit: float) -> float:
        """Return the sum of squared differences between the target patch at `at` and `match`.

        A few pixels are compared first: here, the top and bottom rows. If their distance already reaches `limit`,
        the result is infinity (early termination).
        """
        a, b, total = self.target, self.source, 0.0
        a_step, b_step, length = a.width * a.channels, b.width * b.channels, self.size * a.channels
        a_start, b_start, last = a.offset(at.x, at.y, at.t), b.offset(match.x, match.y, match.t), self.size - 1
        if last > 0:
            total = ssd(a.data, a_start, a_step * last, b.data, b_start, b_step * last, 2, length)
            if total >= limit:
                return np.inf
        skipped = signed(last > 0)  # 1 if the top and bottom rows of this frame are already counted
        for _ in range(self.frames):
            a_top, b_top, rows = a_start + skipped * a_step, b_start + skipped * b_step, self.size - 2 * skipped
            total += ssd(a.data, a_top, a_step, b.data, b_top, b_step, rows, length)
            a_start, b_start, skipped = a_start + a.height * a_step, b_start + b.height * b_step, 0
        return total

    @method
    def gain_bias(self, at: Point, match: Match) -> tuple[Vector, Vector]:
        """Return the gain and bias for each channel that fit the matched patch to the target patch at `at`."""
        return splat(1), splat(0)

    @method
    def sample(self, match: Match, dx: int, dy: int, dt: int) -> Vector:
        """Return the pixel of the matched patch that corresponds to offset (dx, dy, dt) in the target patch."""
        return self.source.pixel(match.x + dx, match.y + dy, match.t + dt)
