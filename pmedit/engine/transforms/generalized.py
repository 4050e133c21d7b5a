"""The transform model of generalized PatchMatch (Barnes et al. 2010) and Image Melding (Darabi et al. 2012).

A match may be rotated, scaled, stretched and mirrored, and may have a gain and bias for each channel.
"""

import math
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.image.buffer import ImageBuffer, Point
from pmedit.engine.image.gain_bias import ChannelLimits, Moments, add_pixel, zero_moments
from pmedit.engine.match_table import Match, MatchTable
from pmedit.engine.runtime.jit import helper, method, signed, unsigned
from pmedit.engine.runtime.rng import State
from pmedit.engine.runtime.simd import LANES, Vector, load, swap_pairs
from pmedit.engine.transforms import poses
from pmedit.engine.transforms.poses import FRACTION_BITS, ONE, FixedPoint, Footprint, Pose, PoseLimits, pose_of

COPIES_PER_OCTAVE = 3  # blurred copies of the source for each doubling of the scale
COARSE_SIDE = 4  # the early termination test samples about this many pixels along each side of a patch


class Generalized(NamedTuple):
    """A transform model with poses, gain and bias. The methods are documented on `Translation`."""

    target: ImageBuffer
    source: ImageBuffer  # the frames, followed by increasingly blurred copies of them, which larger scales read
    size: int
    frames: int
    margins: Array  # (T, H, W) uint8, by corner: the allowed `overhang` plus 1, or 0 if the corner is forbidden
    limits: PoseLimits
    channels: ChannelLimits
    steered: bool  # whether any channels (gradients or texture features) must be rotated with the patch
    transform_cost: float = 0.0  # the distance is multiplied by 1 + transform_cost × `deformation`
    stride: int = 1  # compare only every `stride`-th row and column, to save time on large patches
    bilinear: bool = False  # interpolate bilinearly instead of reading the nearest pixel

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
        rows, i, rank = table.poses, unsigned(i), unsigned(rank)
        dx, dy, rotation = rows[i, rank, 0], rows[i, rank, 1], rows[i, rank, 2]
        return Match(x, y, t, pose_of(dx, dy, rotation, rows[i, rank, 3], rows[i, rank, 4], rows[i, rank, 5]))

    @method
    def store_match(self, table: MatchTable, i: int, rank: int, match: Match, cost: float) -> None:
        rank = table.insert(i, rank, match, cost)
        for part in range(len(match.pose)):
            table.poses[i, rank, part] = match.pose[part]

    @method
    def propagate(self, match: Match, dx: int, dy: int, dt: int) -> Match:
        pose = match.pose
        _, across, down = poses.footprint(match, self.size)
        x, y = pose.x + (dx * across.x + dy * down.x) / ONE, pose.y + (dx * across.y + dy * down.y) / ONE
        whole_x, whole_y = np.rint(x), np.rint(y)
        moved = pose_of(x - whole_x, y - whole_y, pose.rotation, pose.scale, pose.stretch, pose.mirrored)
        return Match(match.x + signed(whole_x), match.y + signed(whole_y), match.t + dt, moved)

    @method
    def perturb(self, match: Match, state: State, extent: float) -> Match:
        return Match(match.x, match.y, match.t, self.limits.random_near(match.pose, state, extent))

    @method
    def fits(self, match: Match) -> bool:
        return poses.overhang(match, self.size) < self.margins[unsigned(match.t), unsigned(match.y), unsigned(match.x)]

    @method
    def distance(self, at: Point, match: Match, limit: float) -> float:
        if not self.fits(match):
            return np.inf
        # For early termination, first estimate the distance on a sparse grid, with its own gain and bias.
        # `limit` applies to half of a patch, so the estimate for the whole patch is compared with twice the limit.
        stride = (self.size + COARSE_SIDE - 1) // COARSE_SIDE if limit < np.inf else self.stride
        while True:
            total, pixels = 0.0, 0
            for first in range(0, self.target.channels, LANES):
                sums = _moments(self, at, match, first, stride)
                total, pixels = total + self.channels.residual(sums, first), sums.pixels
            total *= 1 + self.transform_cost * poses.deformation(match.pose) if self.transform_cost else 1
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
        grid = poses.footprint(match, self.size)
        value = _read_source(self, _frame_start(self, match, dt), grid.position(dx, dy))
        return _steer(value, _steering(self, match, grid, 0)) if self.steered else value


@helper
def _moments(model: Generalized, at: Point, match: Match, first: int, stride: int) -> Moments:
    """Return the moments over every `stride`-th row and column, for the eight channels from `first`."""
    target, size = model.target, model.size
    grid, sums = poses.footprint(match, model.size), zero_moments()
    steering, margin = _steering(model, match, grid, first), (size - 1) % stride >> 1
    for dt in range(model.frames):
        start, dy = _frame_start(model, match, dt) + first, margin
        while dy < size:
            row, dx = target.offset(at.x, at.y + dy, at.t + dt) + first, margin
            while dx < size:
                value = _read_source(model, start, grid.position(dx, dy))
                value = _steer(value, steering) if model.steered else value
                sums = add_pixel(sums, load(target.data, row + dx * target.channels), value)
                dx += stride
            dy += stride
    return sums


@helper
def _frame_start(model: Generalized, match: Match, dt: int) -> int:
    """Return the buffer offset of the match's frame, in the copy that is blurred enough for the match's scale."""
    frames = model.margins.shape[0] + model.frames - 1
    t, scale = match.t + dt, 2 ** (0.5 / COPIES_PER_OCTAVE)
    while t + frames < model.source.frames and match.pose.scale > scale:
        t, scale = t + frames, scale * 2 ** (1 / COPIES_PER_OCTAVE)
    return model.source.offset(0, 0, t)


@helper
def _read_source(model: Generalized, start: int, position: FixedPoint) -> Vector:
    """Return the source pixel at a fixed-point position in the frame that begins at buffer offset `start`."""
    source = model.source
    if not model.bilinear:
        x, y = position.x + ONE // 2 >> FRACTION_BITS, position.y + ONE // 2 >> FRACTION_BITS
        return load(source.data, start + source.offset(x, y, 0))
    fraction_x, fraction_y = position.x & ONE - 1, position.y & ONE - 1
    index = start + source.offset(position.x >> FRACTION_BITS, position.y >> FRACTION_BITS, 0)
    right, below = source.channels * (fraction_x > 0), source.channels * source.width * (fraction_y > 0)
    top = _lerp(load(source.data, index), load(source.data, index + right), fraction_x)
    bottom = _lerp(load(source.data, index + below), load(source.data, index + below + right), fraction_x)
    return _lerp(top, bottom, fraction_y)


@helper
def _lerp(first: Vector, second: Vector, fraction: int) -> Vector:
    return first + (second - first) * (np.float32(fraction) * np.float32(1 / ONE))


@helper
def _steering(model: Generalized, match: Match, grid: Footprint, first: int) -> tuple[Vector, Vector, Vector]:
    """Return the coefficients that rotate gradient and texture channels into the axes of the target patch.

    For each channel they are its own weight, the weight of the other channel of its pair, and a constant.
    """
    channels, across, down = model.channels, grid.across, grid.down
    x, y = load(channels.gradient_x, first) * (1 / ONE), load(channels.gradient_y, first) * (1 / ONE)
    swapped = load(channels.texture, first) * math.pow(poses.sine_cosine(match.pose.rotation)[0], 2)
    own = x * (across.x - ONE) + y * (down.y - ONE) - swapped
    other = x * across.y + y * down.x + swapped
    return own + 1, other, (0 - own - other) * load(channels.zero, first)


@helper
def _steer(value: Vector, steering: tuple[Vector, Vector, Vector]) -> Vector:
    return value * steering[0] + swap_pairs(value) * steering[1] + steering[2]
