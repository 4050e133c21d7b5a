"""The plainest space to search: patches that are only moved."""

from typing import NamedTuple

import numpy as np

from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.matching.distance import ssd
from pmedit.engine.matching.nnf import Match, MatchTable
from pmedit.engine.runtime.jit import method, signed
from pmedit.engine.runtime.rng import State
from pmedit.engine.runtime.simd import Vector, splat


class Translation(NamedTuple):
    """A space says what a match is: how it is kept, moved, varied, compared and sampled."""

    target: ImageBuffer
    source: ImageBuffer
    size: int
    frames: int = 1

    @property
    def pose_length(self) -> int:
        return 0

    @method
    def refinements(self) -> int:
        """How many guesses in each pass change a match's pose and not its corner."""
        return 0

    @method
    def untransformed(self, x: int, y: int, t: int) -> Match:
        """The match with this corner and no transform."""
        return Match(x, y, t, 0)

    @method
    def load_match(self, table: MatchTable, i: int, rank: int) -> Match:
        x, y, t = table.corner(i, rank)
        return Match(x, y, t, 0)

    @method
    def store_match(self, table: MatchTable, i: int, rank: int, match: Match, cost: float) -> None:
        table.insert(i, rank, match, cost)

    @method
    def propagate(self, match: Match, dx: int, dy: int, dt: int) -> Match:
        """What a match implies for the patch that lies this far from its own."""
        return Match(match.x + dx, match.y + dy, match.t + dt, 0)

    @method
    def perturb(self, match: Match, state: State, extent: float) -> Match:
        """A random pose, within this share of each range from the match's."""
        return match

    @method
    def fits(self, match: Match) -> bool:
        """Whether a match whose corner is allowed reads only pixels that are."""
        return True

    @method
    def distance(self, at: Point, match: Match, limit: float) -> float:
        """The patch distance, or infinity if the first rows that are looked at already come to `limit`."""
        a, b, total = self.target, self.source, 0.0
        a_step, b_step, length = a.width * a.channels, b.width * b.channels, self.size * a.channels
        a_at, b_at, last = a.offset(at.x, at.y, at.t), b.offset(match.x, match.y, match.t), self.size - 1
        if last > 0:
            total = ssd(a.data, a_at, a_step * last, b.data, b_at, b_step * last, 2, length)
            if total >= limit:
                return np.inf
        skipped = signed(last > 0)
        for _ in range(self.frames):
            a_top, b_top, rows = a_at + skipped * a_step, b_at + skipped * b_step, self.size - 2 * skipped
            total += ssd(a.data, a_top, a_step, b.data, b_top, b_step, rows, length)
            a_at, b_at, skipped = a_at + a.height * a_step, b_at + b.height * b_step, 0
        return total

    @method
    def gain_bias(self, at: Point, match: Match) -> tuple[Vector, Vector]:
        """The gain and bias that fit the matched patch to the target's."""
        return splat(1), splat(0)

    @method
    def sample(self, match: Match, dx: int, dy: int, dt: int) -> Vector:
        """One pixel of the matched patch."""
        return self.source.pixel(match.x + dx, match.y + dy, match.t + dt)
