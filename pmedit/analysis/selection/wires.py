"""Find the wire, crack or scratch that runs near a rough trace.

The image is resampled into a strip along a guide curve, so that the wire runs roughly along the strip. Dynamic
programming finds the path through the strip that has the best ridge score and bends least. That path is the guide
for a second, finer search. The profile across the result then gives the wire's width.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from pmedit.analysis.selection.blemishes.disks import draw_disks
from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class WireTuning(Tuning):
    """Lengths are in pixels, and contrasts in 8-bit levels."""

    # Where the wire may be.
    min_tolerance: float = 10  # the distance from a point of the trace
    tolerance: float = 0.008  # the same, as a fraction of the image's longer side
    sag: float = 0.16  # the further distance halfway between two points, as a fraction of their distance
    max_slope: float = 0.7  # relative to the guide
    distance_cost: float = 0.3  # at the limit of the allowed distance

    # The path.
    widths: tuple[float, ...] = (1.5, 3, 5, 9, 16)
    max_width: float = 0.02  # as a fraction of the longer side; the first three widths are always tried
    segments: int = 40  # of the first search
    segment_lengths: tuple[int, int] = (8, 40)
    noise: float = 1.0
    bend_cost: float = 0.25  # per squared pixel by which a segment's end leaves the line of the one before
    smooth_length: float = 1.5  # in segments
    crooked_length: int = 4  # of the segments that follow a crack
    crooked_bend_cost: float = 0.05
    crooked_slope: float = 1.5
    crooked_gain: float = 1.25  # a crooked path must be this much more visible than a smooth one

    # The mask.
    min_visibility: float = 1.2
    visibility_length: int = 9
    profile_length: int = 40  # the width is measured over this length
    rim_level: float = 0.15  # the wire ends where its contrast falls to this fraction
    margin: float = 1.0


class Curve(NamedTuple):
    """Points about one pixel apart, as complex numbers x + iy, and the unit normal at each."""

    points: Array
    normals: Array

    @classmethod
    def through(cls, points: Array, smoothing: float = 3.0) -> "Curve":
        """Resample a dense line evenly. `smoothing` applies to the normals only."""
        along = _distances_along(points)
        points = np.interp(np.linspace(0, along[-1], max(round(along[-1]), 2) + 1), along, points)
        tangents = ndimage.gaussian_filter1d(np.gradient(points), smoothing, mode="nearest")
        return cls(points, 1j * np.exp(1j * np.angle(tangents)))

    def shifted(self, offsets: Array, smoothing: float = 3.0) -> "Curve":
        return Curve.through(self.points + offsets * self.normals, smoothing)

    def strip(self, rgb: Array, radius: int, spacing: float = 1.0) -> Array:
        """The (3, points, 2 × radius + 1) colors across the curve."""
        across = (spacing * np.arange(-radius, radius + 1)).astype(np.float32)
        at = self.points.astype(np.complex64)[:, None] + across * self.normals.astype(np.complex64)[:, None]
        where = np.array([at.imag, at.real])
        return np.array([ndimage.map_coordinates(rgb[..., c], where, np.float32, 1, "nearest") for c in range(3)])


def find_wire(rgb: Array, trace: Array) -> Array:
    """The mask of the wire near `trace`, an (n, 2) array of x and y. It is empty if there is no wire."""
    points = np.asarray(trace, float) @ (1, 1j)
    points = points[np.r_[True, np.diff(points) != 0]]
    if len(points) < 2:
        return np.zeros(rgb.shape[:2], bool)
    tuning = WireTuning.current()
    widths = [width for width in tuning.widths if width <= max(tuning.widths[2], tuning.max_width * max(rgb.shape))]
    tolerance = max(tuning.min_tolerance, tuning.tolerance * max(rgb.shape))
    guide, reach = _guide(points, tolerance)
    length = int(np.clip(len(reach) // tuning.segments, *tuning.segment_lengths))
    curve = _follow(rgb, guide, reach, widths, length, tuning.bend_cost, tuning.max_slope)
    width = max(widths, key=lambda width: _visibility(rgb, curve, width))

    smooth = _centered(rgb, curve, width, tuning.smooth_length * length)
    near = np.full(len(smooth.points), max(tolerance, length))
    crooked = _follow(rgb, smooth, near, [width], tuning.crooked_length, tuning.crooked_bend_cost, tuning.crooked_slope)
    crooked = _centered(rgb, crooked, width, tuning.crooked_length / 2)
    visibility, if_crooked = _visibility(rgb, smooth, width), _visibility(rgb, crooked, width) / tuning.crooked_gain
    mask = np.zeros(rgb.shape[:2], bool)
    if max(visibility, if_crooked) >= tuning.min_visibility:
        curve = smooth if visibility >= if_crooked else crooked
        before, after = _extents(rgb, curve, width)
        draw_disks(mask, curve.points + curve.normals * (after - before) / 2, (after + before) / 2 + tuning.margin)
    return mask


def _distances_along(points: Array) -> Array:
    return np.r_[0, np.cumsum(np.abs(np.diff(points)))]


def _guide(points: Array, tolerance: float) -> tuple[Curve, Array]:
    """A smooth curve through the trace, and how far the wire may be from each of its points."""
    knots = _distances_along(points)
    dense = CubicSpline(knots, points, bc_type="natural")(np.linspace(0, knots[-1], round(knots[-1]) + 2))
    guide = Curve.through(dense)
    along = np.linspace(0, _distances_along(dense)[-1], len(guide.points))
    knots = np.interp(knots, np.linspace(0, knots[-1], len(dense)), _distances_along(dense))
    index, fraction = np.divmod(np.interp(along, knots, np.arange(len(knots))).clip(max=len(knots) - 1.001), 1)
    sag = WireTuning.current().sag * np.diff(knots)[index.astype(int)]
    return guide, tolerance + sag * 4 * fraction * (1 - fraction)


def _ridges(profiles: Array, width: float) -> Array:
    """How far the color of each place differs from both of its sides. `profiles` is (3, ..., offsets)."""
    center = ndimage.gaussian_filter1d(profiles, width / 4, mode="nearest") if width > 2 else profiles
    gap = round(0.75 * width + 0.9)
    padded = np.pad(center, [(0, 0)] * (center.ndim - 1) + [(gap, gap)], "edge")
    before, after = padded[..., : -2 * gap], padded[..., 2 * gap :]
    ridge, step = 2 * center - before - after, after - before
    return np.maximum(np.sqrt((ridge * ridge).mean(axis=0)) - np.sqrt((step * step).mean(axis=0)), 0) / 2


def _follow(
    rgb: Array, guide: Curve, reach: Array, widths: list[float], length: int, bend_cost: float, slope: float
) -> Curve:
    tuning = WireTuning.current()
    radius = int(reach.max() + 2 * max(widths))
    strip = guide.strip(rgb, radius)
    knots = np.linspace(0, len(reach) - 1, max(round(len(reach) / length), 1) + 1).round().astype(int)
    steepest = int(slope * length)
    rises, offsets = np.arange(-steepest, steepest + 1), np.arange(-radius, radius + 1)
    bends = bend_cost * np.subtract.outer(rises, rises).astype(np.float32) ** 2
    starts = (np.arange(len(offsets)) - rises[:, None]).clip(0, len(offsets) - 1)
    costs = np.tile(np.where(np.abs(offsets) > reach[0], np.inf, 0), (len(rises), 1))
    choices = []
    for first, last in itertools.pairwise(knots):
        context.check_cancelled()
        profiles = np.zeros((3, len(rises), len(offsets)), np.float32)
        for row in range(first, last + 1):
            shifts = np.rint(rises * (last - row) / (last - first)).astype(int)
            profiles += strip[:, row].take(np.arange(len(offsets)) - shifts[:, None], axis=1, mode="clip")
        profiles /= last - first + 1
        ridges = np.max([_ridges(profiles, width) for width in widths], axis=0)
        clutter = ndimage.uniform_filter1d(ridges.mean(axis=0), 31) + tuning.noise
        totals = costs[None] + bends[..., None]
        choices.append(totals.argmin(axis=1).astype(np.uint8))
        costs = np.take_along_axis(totals.min(axis=1), starts, 1) - np.log1p(ridges / clutter)
        costs += np.where(np.abs(offsets) > reach[last], np.inf, tuning.distance_cost * (offsets / reach[last]) ** 2)
    rise, end = np.unravel_index(costs.argmin(), costs.shape)
    path = [end]
    for choice in reversed(choices):
        path.append(starts[rise, path[-1]])
        rise = choice[rise, path[-1]]
    return guide.shifted(np.interp(np.arange(len(reach)), knots, offsets[path[::-1]]))


def _visibility(rgb: Array, curve: Curve, width: float) -> float:
    """How much stronger the ridge on the curve is than those beside it, along most of its length."""
    tuning, radius = WireTuning.current(), round(12 + 3 * width)
    ridges = _ridges(ndimage.uniform_filter1d(curve.strip(rgb, radius), tuning.visibility_length, axis=1), width)
    beside = np.quantile(ridges[:, np.abs(np.arange(-radius, radius + 1)) > width], 0.8, axis=1)
    return float(np.log1p(ridges[:, radius] / (beside + tuning.noise)).mean())


def _centered(rgb: Array, curve: Curve, width: float, smoothing: float) -> Curve:
    """Move the curve to the middle of the wire, and smooth it. Where the wire is hard to see, it keeps its course."""
    steps = round(width + 3)
    for _ in range(2):
        radius = steps + round(2 * width + 2)
        strip = ndimage.uniform_filter1d(curve.strip(rgb, radius, 0.5), 5, axis=1)
        ridges = _ridges(strip, 2 * width)[:, radius - steps : radius + steps + 1] ** 2
        strengths = ridges.sum(axis=1) + 1e-6
        middles = curve.points + curve.normals * (ridges @ np.arange(-steps, steps + 1) / 2 / strengths)
        weights = strengths / (strengths + np.median(strengths)) + 0.01
        curve = Curve.through(_local_fit(middles, weights, smoothing))
    return curve


def _local_fit(points: Array, weights: Array, sigma: float) -> Array:
    """Smooth by a weighted parabola around each point, which neither cuts bends nor shortens the ends."""
    span = np.arange(-int(3 * sigma), int(3 * sigma) + 1) / sigma
    kernels = [np.exp(-(span**2) / 2) * (-span) ** power for power in range(5)]
    moments = np.array([ndimage.convolve1d(weights.astype(float), kernel, mode="constant") for kernel in kernels])
    sums = np.array([ndimage.convolve1d(weights * points, kernel, mode="constant") for kernel in kernels[:3]])
    normal = moments.T[:, np.add.outer(range(3), range(3))] + np.diag([0, 1e-9, 1e-9])
    return np.linalg.solve(normal, sums.T[..., None])[:, 0, 0]


def _extents(rgb: Array, curve: Curve, width: float) -> tuple[Array, Array]:
    """How far the wire and its rim reach to each side of each point."""
    tuning, radius = WireTuning.current(), round(3 * width + 10)
    strip = curve.strip(rgb, radius, 0.5)
    pieces = np.array_split(strip, max(strip.shape[1] // tuning.profile_length, 1), axis=1)
    extents = []
    for piece in pieces:
        sides = []
        for half in (piece[..., radius::-1], piece[..., radius:]):
            differences = half - half[..., -4:].mean(axis=2, keepdims=True)
            color = differences[..., : max(round(width), 1)].mean(axis=2, keepdims=True)
            profile = np.median((differences * color).sum(axis=0) / ((color**2).sum(axis=0) + 1), axis=0)
            sides.append(profile)
        extents.append(sides)
    profiles = ndimage.median_filter(np.array(extents), (5, 1, 1), mode="mirror")
    peaks = profiles.argmax(axis=2)[..., None]
    inside = (np.abs(profiles) > tuning.rim_level * profiles.max(axis=2, keepdims=True)) | (
        np.arange(radius + 1) <= peaks
    )
    reach = (np.where(inside.all(axis=2), width + 2, inside.argmin(axis=2)) - 0.5) / 2
    reach = np.maximum(reach, np.median(reach, axis=0))
    along = np.linspace(-0.5, len(pieces) - 0.5, strip.shape[1])
    return np.interp(along, range(len(pieces)), reach[:, 0]), np.interp(along, range(len(pieces)), reach[:, 1])
