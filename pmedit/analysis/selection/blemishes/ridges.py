"""Follow a ridge, which is a line of another color than both of its sides, along a guide curve."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.interpolate import CubicSpline

from pmedit.analysis.selection.blemishes.curves import Curve, distances_along, local_fit
from pmedit.analysis.selection.blemishes.tuning import WireTuning
from pmedit.core import context
from pmedit.core.image import Array


def guide_through(points: Array, tolerance: float) -> tuple[Curve, Array]:
    """A smooth curve through the trace, and how far the wire may be from each of its points."""
    knots = distances_along(points)
    dense = CubicSpline(knots, points, bc_type="natural")(np.linspace(0, knots[-1], round(knots[-1]) + 2))
    guide = Curve.through(dense)
    along = np.linspace(0, distances_along(dense)[-1], len(guide.points))
    knots = np.interp(knots, np.linspace(0, knots[-1], len(dense)), distances_along(dense))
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


def follow_ridge(
    rgb: Array, guide: Curve, reach: Array, widths: list[float], length: int, bend_cost: float, slope: float
) -> Curve:
    """The best path within `reach` of the guide, made of straight segments of about this length.

    A state of the dynamic program is a segment's rise and the offset of its end from the guide. The colors are
    averaged along each segment before they are scored, so that texture cancels and a faint wire does not.
    """
    tuning = WireTuning.current()
    radius = int(reach.max() + 2 * max(widths))
    knots = np.linspace(0, len(reach) - 1, max(round(len(reach) / length), 1) + 1).round().astype(int)
    steepest = int(slope * length)
    rises, offsets = np.arange(-steepest, steepest + 1), np.arange(-radius, radius + 1)
    shifted = sliding_window_view(guide.strip(rgb, radius + steepest), len(offsets), axis=2)
    turns = np.arange(-tuning.max_turn, tuning.max_turn + 1)
    earlier = (np.arange(len(rises))[:, None] + turns).clip(0, len(rises) - 1)  # the rises that may come before each
    bends = (bend_cost * turns[:, None] ** 2).astype(np.float32)
    starts = (np.arange(len(offsets)) - rises[:, None]).clip(0, len(offsets) - 1)
    costs = np.tile(np.where(np.abs(offsets) > reach[0], np.inf, 0).astype(np.float32), (len(rises), 1))
    choices = []
    for first, last in itertools.pairwise(knots):
        context.check_cancelled()
        profiles = np.zeros((3, len(rises), len(offsets)), np.float32)
        for row in range(first, last + 1):
            shifts = np.rint(rises * (last - row) / (last - first)).astype(int)
            profiles += shifted[:, row, steepest - shifts]
        profiles /= last - first + 1
        ridges = np.max([_ridges(profiles, width) for width in widths], axis=0)
        clutter = ndimage.uniform_filter1d(ridges.mean(axis=0), 31) + tuning.noise
        totals = costs[earlier] + bends
        choices.append(totals.argmin(axis=1).astype(np.uint8))
        costs = np.take_along_axis(totals.min(axis=1), starts, 1) - np.log1p(ridges / clutter)
        costs += np.where(np.abs(offsets) > reach[last], np.inf, tuning.distance_cost * (offsets / reach[last]) ** 2)
    rise, end = np.unravel_index(costs.argmin(), costs.shape)
    path = [end]
    for choice in reversed(choices):
        path.append(starts[rise, path[-1]])
        rise = earlier[rise, choice[rise, path[-1]]]
    return guide.shifted(np.interp(np.arange(len(reach)), knots, offsets[path[::-1]]))


def visibility_of(rgb: Array, curve: Curve, width: float) -> Array:
    """How much stronger the ridge on the curve is than those beside it, at each point."""
    tuning, radius = WireTuning.current(), round(20 + 3 * width)
    ridges = _ridges(ndimage.uniform_filter1d(curve.strip(rgb, radius), tuning.visibility_length, axis=1), width)
    beside = np.quantile(ridges[:, np.abs(np.arange(-radius, radius + 1)) > width], 0.7, axis=1)
    return np.log1p(ridges[:, radius] / (beside + tuning.noise))


def centered(rgb: Array, curve: Curve, widths: list[float], smoothing: float) -> tuple[Curve, float]:
    """Move the curve to the middle of the wire, and smooth it. Return it with the width that fits best.

    Where the wire is hard to see, the curve keeps its course.
    """
    width = max(widths, key=lambda width: visibility_of(rgb, curve, width).mean())
    steps = round(width + 3)
    for _ in range(2):
        radius = steps + round(2 * width + 2)
        strip = ndimage.uniform_filter1d(curve.strip(rgb, radius, 0.5), 5, axis=1)
        ridges = _ridges(strip, 2 * width)[:, radius - steps : radius + steps + 1] ** 2
        strengths = ridges.sum(axis=1) + 1e-6
        middles = curve.points + curve.normals * (ridges @ np.arange(-steps, steps + 1) / 2 / strengths)
        weights = strengths / (strengths + np.median(strengths)) + 0.01
        curve = Curve.through(local_fit(middles, weights, smoothing))
    return curve, width
