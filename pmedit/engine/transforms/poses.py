"""Where a turned, scaled, stretched or mirrored patch lies on its source."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.engine.matching.nnf import Match
from pmedit.engine.runtime.jit import helper, method, signed, single
from pmedit.engine.runtime.rng import State, uniform

# Places are in fixed point, so that the pixels that are checked are exactly those that are read.
BITS = 16
ONE = 1 << BITS
SLIDE = 16  # pixels that a corner's fraction would range over at full extent


class Pose(NamedTuple):
    """What a match has besides its corner, as float32. `Field` says what each means."""

    x: float  # the corner's fraction, within half a pixel
    y: float
    rotation: float
    scale: float
    stretch: float
    mirrored: float


@helper
def pose_of(x: float, y: float, rotation: float, scale: float, stretch: float, mirrored: float) -> Pose:
    return Pose(single(x), single(y), single(rotation), single(scale), single(stretch), single(mirrored))


class PoseLimits(NamedTuple):
    """The poses that are allowed."""

    rotation: float
    min_scale: float
    max_scale: float
    stretch: float
    mirror: bool
    subpixel: bool

    @method
    def clamp(self, pose: Pose) -> Pose:
        """The nearest pose that is allowed."""
        turn = pose.rotation - 360 * np.rint(pose.rotation / 360)
        return pose_of(
            min(max(pose.x, -0.5), 0.5) * self.subpixel,
            min(max(pose.y, -0.5), 0.5) * self.subpixel,
            min(max(turn, -self.rotation), self.rotation),
            min(max(pose.scale, self.min_scale), self.max_scale),
            min(max(pose.stretch, 1 / self.stretch), self.stretch),
            pose.mirrored * self.mirror,
        )

    @method
    def random_near(self, pose: Pose, state: State, extent: float) -> Pose:
        """A random pose, within this share of each range."""
        state, x = uniform(state)
        state, y = uniform(state)
        state, turn = uniform(state)
        state, zoom = uniform(state)
        state, pull = uniform(state)
        state, flip = uniform(state)
        slide = min(extent * SLIDE, 0.5)
        varied = pose_of(
            pose.x + x * slide,
            pose.y + y * slide,
            pose.rotation + turn * extent * self.rotation,
            pose.scale * _factor(zoom * extent * (math.sqrt(self.max_scale / self.min_scale) - 1)),
            pose.stretch * _factor(pull * extent * (self.stretch - 1)),
            1 - pose.mirrored if abs(flip) < extent / 2 else pose.mirrored,
        )
        return self.clamp(varied)


@helper
def _factor(change: float) -> float:
    """As likely to divide by a number as to multiply by it."""
    return (1 + max(change, 0)) / (1 - min(change, 0))


@helper
def deformation(pose: Pose) -> float:
    """0 for a match whose pixels are copied as they are, and about 1 for a plain change."""
    change = abs(pose.rotation) / 30 + (abs(pose.scale - 1) + abs(pose.stretch - 1)) * 3
    return change + 0.3 * (change + abs(pose.x) + abs(pose.y) > 0)


class Step(NamedTuple):
    x: int
    y: int


class Footprint(NamedTuple):
    """In the source: where a patch's first pixel is, and the steps to the next across and the next down."""

    first: Step
    across: Step
    down: Step

    @method
    def place(self, dx: int, dy: int) -> Step:
        return Step(
            self.first.x + dx * self.across.x + dy * self.down.x, self.first.y + dx * self.across.y + dy * self.down.y
        )


@helper
def footprint(match: Match, size: int) -> Footprint:
    pose = match.pose
    sine, cosine = sine_cosine(pose.rotation)
    side = math.sqrt(pose.stretch)
    wide, high = pose.scale * side * (1 - 2 * pose.mirrored), pose.scale / side
    # With y down, a counterclockwise turn takes the x axis up.
    across, down = _step(wide * cosine, -wide * sine), _step(high * sine, high * cosine)
    fraction = _step(pose.x, pose.y)
    x = match.x * ONE + fraction.x + ((size - 1) * (ONE - across.x - down.x) >> 1)
    y = match.y * ONE + fraction.y + ((size - 1) * (ONE - across.y - down.y) >> 1)
    return Footprint(Step(x, y), across, down)


@helper
def overhang(match: Match, size: int) -> int:
    """How many pixels a match reads beyond the square at its corner, on its worst side."""
    first, across, down = footprint(match, size)
    x, y, last = first.x - match.x * ONE, first.y - match.y * ONE, size - 1
    left = -x - last * (min(across.x, 0) + min(down.x, 0))
    right = x + last * (max(across.x, 0) + max(down.x, 0) - ONE)
    top = -y - last * (min(across.y, 0) + min(down.y, 0))
    bottom = y + last * (max(across.y, 0) + max(down.y, 0) - ONE)
    return max(left, right, top, bottom, 0) + ONE - 1 >> BITS


@helper
def _step(x: float, y: float) -> Step:
    return Step(signed(np.rint(x * ONE)), signed(np.rint(y * ONE)))


@helper
def sine_cosine(degrees: float) -> tuple[float, float]:
    """By series for half the angle, which is quicker than a call and the same on every system."""
    half = degrees * (math.pi / 360)
    s = half * half
    sine = half * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880 - s * (1 / 39916800))))))
    cosine = 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))
    return 2 * sine * cosine, 1 - 2 * sine * sine
