"""The widest space to search: patches that are also turned, scaled, stretched, mirrored and relit."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.chance import State
from pmedit.engine.compiler import helper, method, signed, unsigned
from pmedit.engine.features import Features, Spot
from pmedit.engine.lanes import LANES, Lanes, load, swapped
from pmedit.engine.light import Channels, Moments, no_moments, with_pixel
from pmedit.engine.poses import (
    BITS,
    ONE,
    Footprint,
    Limits,
    Pose,
    Step,
    footprint,
    overhang,
    pose_of,
    sine_cosine,
    strain,
)
from pmedit.engine.table import Match, Table

COPIES_PER_OCTAVE = 3
GLANCE_SIDE = 4  # a first look takes about this many pixels each way


class Warps(NamedTuple):
    """A space, with the methods of `Shifts` (Barnes et al. 2010; Darabi et al. 2012)."""

    target: Features
    source: Features  # all of its frames, then all of them again, ever more blurred, for larger scales
    size: int
    frames: int
    slack: Array  # (T, H, W) uint8, by corner: 1 more than how far a match may overhang, or 0
    limits: Limits
    channels: Channels
    steered: bool  # some channels turn with a patch
    stiffness: float = 0.0  # how much dearer a match is for being turned, scaled or stretched
    stride: int = 1  # a large patch may be judged by every so many of its rows and columns
    smooth: bool = False  # sample bilinearly, and not the nearest pixel

    @property
    def pose_length(self) -> int:
        return len(Pose._fields)

    @method
    def refinements(self) -> int:
        return 2 * self.limits.fractions

    @method
    def plain(self, x: int, y: int, t: int) -> Match:
        return Match(x, y, t, self.limits.hold(pose_of(0, 0, 0, 1, 1, 0)))

    @method
    def recall(self, table: Table, i: int, rank: int) -> Match:
        x, y, t = table.corner(i, rank)
        poses, i, rank = table.poses, unsigned(i), unsigned(rank)
        fraction, turn = (poses[i, rank, 0], poses[i, rank, 1]), poses[i, rank, 2]
        return Match(
            x, y, t, pose_of(fraction[0], fraction[1], turn, poses[i, rank, 3], poses[i, rank, 4], poses[i, rank, 5])
        )

    @method
    def keep(self, table: Table, i: int, rank: int, match: Match, cost: float) -> None:
        rank = table.make_room(i, rank, match, cost)
        for part in range(len(match.pose)):
            table.poses[i, rank, part] = match.pose[part]

    @method
    def follow(self, match: Match, dx: int, dy: int, dt: int) -> Match:
        pose, (_, across, down) = match.pose, footprint(match, self.size)
        x, y = pose.x + (dx * across.x + dy * down.x) / ONE, pose.y + (dx * across.y + dy * down.y) / ONE
        right, lower = np.rint(x), np.rint(y)
        moved = pose_of(x - right, y - lower, pose.rotation, pose.scale, pose.stretch, pose.mirrored)
        return Match(match.x + signed(right), match.y + signed(lower), match.t + dt, moved)

    @method
    def vary(self, match: Match, state: State, extent: float) -> Match:
        return Match(match.x, match.y, match.t, self.limits.near(match.pose, state, extent))

    @method
    def fits(self, match: Match) -> bool:
        return overhang(match, self.size) < self.slack[unsigned(match.t), unsigned(match.y), unsigned(match.x)]

    @method
    def compare(self, at: Spot, match: Match, limit: float) -> float:
        """The first look is at a sparse grid, in its own light, and stands for half of the patch."""
        if not self.fits(match):
            return np.inf
        stride = (self.size + GLANCE_SIDE - 1) // GLANCE_SIDE if limit < np.inf else self.stride
        while True:
            total, pixels = 0.0, 0
            for first in range(0, self.target.channels, LANES):
                sums = _moments(self, at, match, first, stride)
                total, pixels = total + self.channels.distance(sums, first), sums.pixels
            total *= 1 + self.stiffness * strain(match.pose) if self.stiffness else 1
            total *= self.size * self.size * self.frames / pixels
            if stride <= self.stride:
                return total
            if total >= 2 * limit:
                return np.inf
            stride = self.stride

    @method
    def light(self, at: Spot, match: Match) -> tuple[Lanes, Lanes]:
        return self.channels.fit(_moments(self, at, match, 0, 1), 0)

    @method
    def sample(self, match: Match, dx: int, dy: int, dt: int) -> Lanes:
        shape = footprint(match, self.size)
        value = _read(self, _frame_start(self, match, dt), shape.place(dx, dy))
        return _steer(value, _steering(self, match, shape, 0)) if self.steered else value


@helper
def _moments(space: Warps, at: Spot, match: Match, first: int, stride: int) -> Moments:
    """Over every `stride`-th row and column, for eight channels from the first."""
    target, size, shape, sums = space.target, space.size, footprint(match, space.size), no_moments()
    steering, margin = _steering(space, match, shape, first), (size - 1) % stride >> 1
    for dt in range(space.frames):
        start, dy = _frame_start(space, match, dt) + first, margin
        while dy < size:
            row, dx = target.offset(at.x, at.y + dy, at.t + dt) + first, margin
            while dx < size:
                value = _read(space, start, shape.place(dx, dy))
                value = _steer(value, steering) if space.steered else value
                sums = with_pixel(sums, load(target.data, row + dx * target.channels), value)
                dx += stride
            dy += stride
    return sums


@helper
def _frame_start(space: Warps, match: Match, dt: int) -> int:
    """Where the copy of the match's frame begins that is blurred enough for its scale."""
    frames = space.slack.shape[0] + space.frames - 1
    t, scale = match.t + dt, 2 ** (0.5 / COPIES_PER_OCTAVE)
    while t + frames < space.source.frames and match.pose.scale > scale:
        t, scale = t + frames, scale * 2 ** (1 / COPIES_PER_OCTAVE)
    return space.source.offset(0, 0, t)


@helper
def _read(space: Warps, start: int, place: Step) -> Lanes:
    source = space.source
    if not space.smooth:
        return load(source.data, start + source.offset(place.x + ONE // 2 >> BITS, place.y + ONE // 2 >> BITS, 0))
    across, down = place.x & ONE - 1, place.y & ONE - 1
    at = start + source.offset(place.x >> BITS, place.y >> BITS, 0)
    right, below = source.channels * (across > 0), source.channels * source.width * (down > 0)
    top = _between(load(source.data, at), load(source.data, at + right), across)
    return _between(top, _between(load(source.data, at + below), load(source.data, at + below + right), across), down)


@helper
def _between(first: Lanes, second: Lanes, fraction: int) -> Lanes:
    return first + (second - first) * (np.float32(fraction) * np.float32(1 / ONE))


@helper
def _steering(space: Warps, match: Match, shape: Footprint, first: int) -> tuple[Lanes, Lanes, Lanes]:
    """How much of itself and of its pair each channel is made of in the target's axes, and a constant."""
    channels, across, down = space.channels, shape.across, shape.down
    x, y = load(channels.slope_x, first) * (1 / ONE), load(channels.slope_y, first) * (1 / ONE)
    turned = load(channels.roughness, first) * math.pow(sine_cosine(match.pose.rotation)[0], 2)
    own = x * (across.x - ONE) + y * (down.y - ONE) - turned
    other = x * across.y + y * down.x + turned
    return own + 1, other, (0 - own - other) * load(channels.zero, first)


@helper
def _steer(value: Lanes, steering: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    return value * steering[0] + swapped(value) * steering[1] + steering[2]
