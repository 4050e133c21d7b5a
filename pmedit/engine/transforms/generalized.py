"""The widest space to search: patches that are also turned, scaled, stretched, mirrored and relit."""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.matching.nnf import Match, MatchTable
from pmedit.engine.runtime.jit import helper, method, signed, unsigned
from pmedit.engine.runtime.rng import State
from pmedit.engine.runtime.simd import LANES, Vector, load, swap_pairs
from pmedit.engine.transforms.gain_bias import ChannelLimits, Moments, add_pixel, zero_moments
from pmedit.engine.transforms.poses import (
    BITS,
    ONE,
    Footprint,
    Pose,
    PoseLimits,
    Step,
    deformation,
    footprint,
    overhang,
    pose_of,
    sine_cosine,
)

COPIES_PER_OCTAVE = 3
GLANCE_SIDE = 4  # a first look takes about this many pixels each way


class Generalized(NamedTuple):
    """A space, with the methods of `Shifts` (Barnes et al. 2010; Darabi et al. 2012)."""

    target: ImageBuffer
    source: ImageBuffer  # all of its frames, then all of them again, ever more blurred, for larger scales
    size: int
    frames: int
    margins: Array  # (T, H, W) uint8, by corner: 1 more than how far a match may overhang, or 0
    limits: PoseLimits
    channels: ChannelLimits
    steered: bool  # some channels turn with a patch
    transform_cost: float = 0.0  # how much dearer a match is for being turned, scaled or stretched
    stride: int = 1  # a large patch may be judged by every so many of its rows and columns
    bilinear: bool = False  # sample bilinearly, and not the nearest pixel

    @property
    def pose_length(self) -> int:
        return len(Pose._fields)

    @method
    def refinements(self) -> int:
        return 2 * self.limits.subpixel

    @method
    def untransformed(self, x: int, y: int, t: int) -> Match:
        return Match(x, y, t, self.limits.clamp(pose_of(0, 0, 0, 1, 1, 0)))

    @method
    def load_match(self, table: MatchTable, i: int, rank: int) -> Match:
        x, y, t = table.corner(i, rank)
        poses, i, rank = table.poses, unsigned(i), unsigned(rank)
        fraction, turn = (poses[i, rank, 0], poses[i, rank, 1]), poses[i, rank, 2]
        return Match(
            x, y, t, pose_of(fraction[0], fraction[1], turn, poses[i, rank, 3], poses[i, rank, 4], poses[i, rank, 5])
        )

    @method
    def store_match(self, table: MatchTable, i: int, rank: int, match: Match, cost: float) -> None:
        rank = table.insert(i, rank, match, cost)
        for part in range(len(match.pose)):
            table.poses[i, rank, part] = match.pose[part]

    @method
    def propagate(self, match: Match, dx: int, dy: int, dt: int) -> Match:
        pose, (_, across, down) = match.pose, footprint(match, self.size)
        x, y = pose.x + (dx * across.x + dy * down.x) / ONE, pose.y + (dx * across.y + dy * down.y) / ONE
        right, lower = np.rint(x), np.rint(y)
        moved = pose_of(x - right, y - lower, pose.rotation, pose.scale, pose.stretch, pose.mirrored)
        return Match(match.x + signed(right), match.y + signed(lower), match.t + dt, moved)

    @method
    def perturb(self, match: Match, state: State, extent: float) -> Match:
        return Match(match.x, match.y, match.t, self.limits.random_near(match.pose, state, extent))

    @method
    def fits(self, match: Match) -> bool:
        return overhang(match, self.size) < self.margins[unsigned(match.t), unsigned(match.y), unsigned(match.x)]

    @method
    def distance(self, at: Point, match: Match, limit: float) -> float:
        """The first look is at a sparse grid, in its own light, and stands for half of the patch."""
        if not self.fits(match):
            return np.inf
        stride = (self.size + GLANCE_SIDE - 1) // GLANCE_SIDE if limit < np.inf else self.stride
        while True:
            total, pixels = 0.0, 0
            for first in range(0, self.target.channels, LANES):
                sums = _moments(self, at, match, first, stride)
                total, pixels = total + self.channels.residual(sums, first), sums.pixels
            total *= 1 + self.transform_cost * deformation(match.pose) if self.transform_cost else 1
            total *= self.size * self.size * self.frames / pixels
            if stride <= self.stride:
                return total
            if total >= 2 * limit:
                return np.inf
            stride = self.stride

    @method
    def gain_bias(self, at: Point, match: Match) -> tuple[Vector, Vector]:
        return self.channels.fit(_moments(self, at, match, 0, 1), 0)

    @method
    def sample(self, match: Match, dx: int, dy: int, dt: int) -> Vector:
        shape = footprint(match, self.size)
        value = _read(self, _frame_start(self, match, dt), shape.place(dx, dy))
        return _steer(value, _steering(self, match, shape, 0)) if self.steered else value


@helper
def _moments(model: Generalized, at: Point, match: Match, first: int, stride: int) -> Moments:
    """Over every `stride`-th row and column, for eight channels from the first."""
    target, size, shape, sums = model.target, model.size, footprint(match, model.size), zero_moments()
    steering, margin = _steering(model, match, shape, first), (size - 1) % stride >> 1
    for dt in range(model.frames):
        start, dy = _frame_start(model, match, dt) + first, margin
        while dy < size:
            row, dx = target.offset(at.x, at.y + dy, at.t + dt) + first, margin
            while dx < size:
                value = _read(model, start, shape.place(dx, dy))
                value = _steer(value, steering) if model.steered else value
                sums = add_pixel(sums, load(target.data, row + dx * target.channels), value)
                dx += stride
            dy += stride
    return sums


@helper
def _frame_start(model: Generalized, match: Match, dt: int) -> int:
    """Where the copy of the match's frame begins that is blurred enough for its scale."""
    frames = model.margins.shape[0] + model.frames - 1
    t, scale = match.t + dt, 2 ** (0.5 / COPIES_PER_OCTAVE)
    while t + frames < model.source.frames and match.pose.scale > scale:
        t, scale = t + frames, scale * 2 ** (1 / COPIES_PER_OCTAVE)
    return model.source.offset(0, 0, t)


@helper
def _read(model: Generalized, start: int, place: Step) -> Vector:
    source = model.source
    if not model.bilinear:
        return load(source.data, start + source.offset(place.x + ONE // 2 >> BITS, place.y + ONE // 2 >> BITS, 0))
    across, down = place.x & ONE - 1, place.y & ONE - 1
    at = start + source.offset(place.x >> BITS, place.y >> BITS, 0)
    right, below = source.channels * (across > 0), source.channels * source.width * (down > 0)
    top = _between(load(source.data, at), load(source.data, at + right), across)
    return _between(top, _between(load(source.data, at + below), load(source.data, at + below + right), across), down)


@helper
def _between(first: Vector, second: Vector, fraction: int) -> Vector:
    return first + (second - first) * (np.float32(fraction) * np.float32(1 / ONE))


@helper
def _steering(model: Generalized, match: Match, shape: Footprint, first: int) -> tuple[Vector, Vector, Vector]:
    """How much of itself and of its pair each channel is made of in the target's axes, and a constant."""
    channels, across, down = model.channels, shape.across, shape.down
    x, y = load(channels.slope_x, first) * (1 / ONE), load(channels.slope_y, first) * (1 / ONE)
    turned = load(channels.roughness, first) * math.pow(sine_cosine(match.pose.rotation)[0], 2)
    own = x * (across.x - ONE) + y * (down.y - ONE) - turned
    other = x * across.y + y * down.x + turned
    return own + 1, other, (0 - own - other) * load(channels.zero, first)


@helper
def _steer(value: Vector, steering: tuple[Vector, Vector, Vector]) -> Vector:
    return value * steering[0] + swap_pairs(value) * steering[1] + steering[2]
