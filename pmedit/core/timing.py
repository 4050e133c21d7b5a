"""When each frame of a clip shows."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

DEFAULT_FPS = 24.0


def _usual(fps: float, error: float) -> Fraction:
    """A whole number, or television's 1000/1001 of one, if that is within this share."""
    rates = Fraction(round(fps)), Fraction(round(fps * 1.001) * 1000, 1001)
    near = (rate for rate in rates if rate and abs(rate / fps - 1) <= error)
    return next(near, Fraction(fps).limit_denominator(1001))


@dataclass(frozen=True)
class Timing:
    tick: Fraction  # in seconds
    edges: tuple[int, ...] = field(repr=False)  # the tick at which each frame starts, and the last ends
    origins: tuple[int, ...] | None = field(default=None, repr=False)  # after a cut: where each started

    @classmethod
    def steady(cls, count: int, fps: float) -> "Timing":
        return cls(1 / _usual(fps, 1e-5), tuple(range(count + 1)))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def lengths(self) -> list[int]:
        return [end - start for start, end in itertools.pairwise(self.edges)]

    @property
    def fps(self) -> float:
        return len(self) / self.seconds(len(self))

    @property
    def rate(self) -> Fraction:
        """The frames a second that were meant, before times were rounded to ticks."""
        return _usual(self.fps, 1.5 / (self.edges[-1] - self.edges[0]) if min(self.lengths) > 1 else 1e-5)

    def seconds(self, frame: int) -> float:
        """From the start of the clip to that of a frame."""
        return float((self.edges[frame] - self.edges[0]) * self.tick)

    def of_only(self, frames: Sequence[int]) -> "Timing":
        """Each of these shows for as long as it did."""
        lengths, origins = self.lengths, self.origins or self.edges
        edges = itertools.accumulate((lengths[frame] for frame in frames), initial=0)
        return Timing(self.tick, tuple(edges), tuple(origins[frame] for frame in frames))

    def runs(self) -> list[tuple[Fraction, Fraction, Fraction]]:
        """In seconds, the start and end in the file of each unbroken stretch, and how far it has moved."""
        found: list[list[int]] = []
        for origin, start, length in zip(self.origins or self.edges, self.edges, self.lengths, strict=False):
            if not found or found[-1][1] != origin:
                found.append([origin, origin, start - origin])
            found[-1][1] += length
        return [(start * self.tick, end * self.tick, shift * self.tick) for start, end, shift in found]
