"""The pose of a match (subpixel offset, rotation, scale, stretch and mirroring), and the pixels that it reads."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.engine.match_table import Match
from pmedit.engine.runtime.jit import helper, method, signed, single
from pmedit.engine.runtime.rng import State, uniform

# Positions are in fixed point, so that the bounds check covers exactly the pixels that are read.
FRACTION_BITS = 16
ONE = 1 << FRACTION_BITS
SUBPIXEL_RANGE = 16  # the largest random change of the subpixel offset is this times `extent`, up to 0.5


class Pose(NamedTuple):
    """The parameters of a match besides its corner, as float32. `Field` documents their meanings."""

    x: float  # the subpixel offset of the corner, from -0.5 to 0.5
    y: float
    rotation: float
    scale: float
    stretch: float
    mirrored: float


@helper
def pose_of(x: float, y: float, rotation: float, scale: float, stretch: float, mirrored: float) -> Pose:
    """Return a `Pose` with every value cast to float32, so that all poses have the same Numba type."""
    return Pose(single(x), single(y), single(rotation), single(scale), single(stretch), single(mirrored))


class PoseLimits(NamedTuple):
    """The range of poses that a search may use."""

    rotation: float
    min_scale: float
    max_scale: float
    stretch: float
    mirror: bool
    subpixel: bool

    @method
    def clamp(self, pose: Pose) -> Pose:
        """Return the allowed pose that is nearest to `pose`."""
        angle = pose.rotation - 360 * np.rint(pose.rotation / 360)
        return pose_of(
            min(max(pose.x, -0.5), 0.5) * self.subpixel,
            min(max(pose.y, -0.5), 0.5) * self.subpixel,
            min(max(angle, -self.rotation), self.rotation),
            min(max(pose.scale, self.min_scale), self.max_scale),
            min(max(pose.stretch, 1 / self.stretch), self.stretch),
            pose.mirrored * self.mirror,
        )

    @method
    def random_near(self, pose: Pose, state: State, extent: float) -> Pose:
        """Return a random allowed pose. Each parameter changes by up to the fraction `extent` of its range."""
        state, x = uniform(state)
        state, y = uniform(state)
        state, angle = uniform(state)
        state, scale = uniform(state)
        state, stretch = uniform(state)
        state, flip = uniform(state)
        max_offset = min(extent * SUBPIXEL_RANGE, 0.5)
        varied = pose_of(
            pose.x + x * max_offset,
            pose.y + y * max_offset,
            pose.rotation + angle * extent * self.rotation,
            pose.scale * _factor(scale * extent * (math.sqrt(self.max_scale / self.min_scale) - 1)),
            pose.stretch * _factor(stretch * extent * (self.stretch - 1)),
            1 - pose.mirrored if abs(flip) < extent / 2 else pose.mirrored,
        )
        return self.clamp(varied)


@helper
def _factor(change: float) -> float:
    """Map a signed change to a factor, so that opposite changes give reciprocal factors."""
    return (1 + max(change, 0)) / (1 - min(change, 0))


@helper
def deformation(pose: Pose) -> float:
    """Measure how much a pose resamples a patch: 0 for an exact copy, and about 1 for a clearly visible change."""
    change = abs(pose.rotation) / 30 + (abs(pose.scale - 1) + abs(pose.stretch - 1)) * 3
    return change + 0.3 * (change + abs(pose.x) + abs(pose.y) > 0)


class FixedPoint(NamedTuple):
    """A position or displacement in the source, in fixed point."""

    x: int
    y: int


class Footprint(NamedTuple):
    """The sampling grid of a match in the source image."""

    origin: FixedPoint  # the position of the patch's top left pixel
    across: FixedPoint  # the step in the source for one pixel to the right in the patch
    down: FixedPoint  # the step for one pixel down

    @method
    def position(self, dx: int, dy: int) -> FixedPoint:
        return FixedPoint(
            self.origin.x + dx * self.across.x + dy * self.down.x, self.origin.y + dx * self.across.y + dy * self.down.y
        )


@helper
def footprint(match: Match, size: int) -> Footprint:
    """Return the sampling grid of a match. The pose is applied around the center of the patch."""
    pose = match.pose
    sine, cosine = sine_cosine(pose.rotation)
    root_stretch = math.sqrt(pose.stretch)
    scale_x, scale_y = pose.scale * root_stretch * (1 - 2 * pose.mirrored), pose.scale / root_stretch
    # The y axis points down, so a counterclockwise rotation moves the x axis toward negative y.
    across, down = _to_fixed(scale_x * cosine, -scale_x * sine), _to_fixed(scale_y * sine, scale_y * cosine)
    subpixel = _to_fixed(pose.x, pose.y)
    x = match.x * ONE + subpixel.x + ((size - 1) * (ONE - across.x - down.x) >> 1)
    y = match.y * ONE + subpixel.y + ((size - 1) * (ONE - across.y - down.y) >> 1)
    return Footprint(FixedPoint(x, y), across, down)


@helper
def overhang(match: Match, size: int) -> int:
    """Return how many pixels a match reads outside the untransformed patch at its corner, on the worst side."""
    origin, across, down = footprint(match, size)
    x, y, last = origin.x - match.x * ONE, origin.y - match.y * ONE, size - 1
    left = -x - last * (min(across.x, 0) + min(down.x, 0))
    right = x + last * (max(across.x, 0) + max(down.x, 0) - ONE)
    top = -y - last * (min(across.y, 0) + min(down.y, 0))
    bottom = y + last * (max(across.y, 0) + max(down.y, 0) - ONE)
    return max(left, right, top, bottom, 0) + ONE - 1 >> FRACTION_BITS


@helper
def _to_fixed(x: float, y: float) -> FixedPoint:
    return FixedPoint(signed(np.rint(x * ONE)), signed(np.rint(y * ONE)))


@helper
def sine_cosine(degrees: float) -> tuple[float, float]:
    """Return the sine and cosine, from Taylor series for half the angle.

    This is faster than calling the math library, and gives the same result on every system.
    """
    half = degrees * (math.pi / 360)
    s = half * half
    sine = half * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880 - s * (1 / 39916800))))))
    cosine = 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))
    return 2 * sine * cosine, 1 - 2 * sine * sine
