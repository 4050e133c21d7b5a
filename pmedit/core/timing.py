"""The timestamps of a video's frames."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

DEFAULT_FPS = 24.0


def _snap_rate(fps: float, tolerance: float) -> Fraction:
    """Snap a frame rate to a whole number, or to NTSC's 1000/1001 of one, if that is within a relative tolerance."""
    rates = Fraction(round(fps)), Fraction(round(fps * 1.001) * 1000, 1001)
    near = (rate for rate in rates if rate and abs(rate / fps - 1) <= tolerance)
    return next(near, Fraction(fps).limit_denominator(1001))


@dataclass(frozen=True)
class Timing:
    tick: Fraction  # the time base, in seconds
    edges: tuple[int, ...] = field(repr=False)  # the tick at which each frame starts, and then the last one's end
    origins: tuple[int, ...] | None = field(default=None, repr=False)  # after `select`: each frame's old start tick

    @classmethod
    def constant_rate(cls, count: int, fps: float) -> "Timing":
        return cls(1 / _snap_rate(fps, 1e-5), tuple(range(count + 1)))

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
        """The nominal frame rate, as it was before the timestamps were rounded to ticks."""
        return _snap_rate(self.fps, 1.5 / (self.edges[-1] - self.edges[0]) if min(self.lengths) > 1 else 1e-5)

    def seconds(self, frame: int) -> float:
        """The time from the start of the video to the start of a frame."""
        return float((self.edges[frame] - self.edges[0]) * self.tick)

    def select(self, frames: Sequence[int]) -> "Timing":
        """The timing of a video that keeps only these frames, each with its original duration."""
        lengths, origins = self.lengths, self.origins or self.edges
        edges = itertools.accumulate((lengths[frame] for frame in frames), initial=0)
        return Timing(self.tick, tuple(edges), tuple(origins[frame] for frame in frames))

    def runs(self) -> list[tuple[Fraction, Fraction, Fraction]]:
        """For each run of consecutive frames: its start and end in the original file, and its shift, in seconds."""
        runs: list[list[int]] = []
        for origin, start, length in zip(self.origins or self.edges, self.edges, self.lengths, strict=False):
            if not runs or runs[-1][1] != origin:
                runs.append([origin, origin, start - origin])
            runs[-1][1] += length
        return [(start * self.tick, end * self.tick, shift * self.tick) for start, end, shift in runs]
