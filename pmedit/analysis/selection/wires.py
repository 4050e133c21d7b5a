"""Find the wire, crack or scratch that runs near a rough trace.

The image is resampled into a strip along the trace, and dynamic programming finds the path through that strip that
has the best ridge score and bends least. A second search near that path allows the sharp turns of a crack. The
profile across the better of the two gives the width.
"""

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.blemishes.curves import Curve
from pmedit.analysis.selection.blemishes.disks import draw_disks
from pmedit.analysis.selection.blemishes.ridges import centered, follow_ridge, guide_through, visibility_of
from pmedit.analysis.selection.blemishes.tuning import WireTuning
from pmedit.core.image import Array


def find_wire(rgb: Array, trace: Array) -> Array:
    """The mask of the wire near `trace`, an (n, 2) array of x and y, with its rim. It is empty if there is no wire."""
    tuning, (height, width) = WireTuning.current(), rgb.shape[:2]
    mask = np.zeros((height, width), bool)
    points = np.asarray(trace, float) @ (1, 1j)
    points = points[np.r_[True, np.diff(points) != 0]]
    tolerance = max(tuning.min_tolerance, tuning.tolerance * max(height, width))
    if np.abs(np.diff(points)).sum() < tuning.segment_lengths[0] or not (found := _centerline(rgb, points, tolerance)):
        return mask
    curve, thickness = found
    before, after = _extents(rgb, curve, thickness) * tuning.margin_ratio + tuning.margin
    centers, radii = curve.points + curve.normals * (after - before) / 2, (after + before) / 2
    draw_disks(mask, centers, radii)
    # A trace seldom reaches the very border, and a stub must not be left there.
    length = round(2 * tolerance)
    for end, earlier in ((0, min(length, len(centers) - 1)), (-1, -min(length, len(centers)))):
        stub = centers[end] + np.exp(1j * np.angle(centers[end] - centers[earlier])) * np.arange(length)
        if not (0 <= stub[-1].real < width and 0 <= stub[-1].imag < height):
            draw_disks(mask, stub, np.full(length, radii[end]))
    return mask


def _centerline(rgb: Array, points: Array, tolerance: float) -> tuple[Curve, float] | None:
    """The middle of the wire and its rough width, or None if no line near the points stands out."""
    tuning = WireTuning.current()
    widths = [width for width in tuning.widths if width <= max(tuning.widths[2], tuning.max_width * max(rgb.shape))]
    guide, reach = guide_through(points, tolerance)
    length = int(np.clip(len(reach) // tuning.segments, *tuning.segment_lengths))
    rough = follow_ridge(rgb, guide, reach, widths, length, tuning.bend_cost, tuning.max_slope)
    smooth, width = centered(rgb, rough, widths, tuning.smooth_length * length)

    near, step = np.full(len(smooth.points), max(tolerance, length)), tuning.crooked_length
    thinner = widths[: widths.index(width) + 1]  # a zigzag looks like a wide, smooth line
    crooked = follow_ridge(rgb, smooth, near, thinner, step, tuning.crooked_bend_cost, tuning.crooked_slope)
    crooked, crack_width = centered(rgb, crooked, thinner, step / 2)

    if_smooth = visibility_of(rgb, smooth, width)
    if_crooked = visibility_of(rgb, crooked, crack_width) / tuning.crooked_gain
    if if_smooth.mean() < tuning.min_visibility and if_crooked.mean() < tuning.min_crooked_visibility:
        return None
    # Where a wire is hidden, a crooked path always finds some texture to follow. So the clearest parts decide.
    clearest = crooked.points[if_crooked >= np.quantile(if_crooked, tuning.clear_quantile)]
    gaps = np.abs(clearest[:: len(clearest) // 200 + 1, None] - smooth.points).min(axis=1)
    is_smooth = if_smooth.mean() >= if_crooked.mean() or np.mean(gaps < crack_width / 2 + 1) > tuning.smooth_share
    return (smooth, width) if is_smooth else (crooked, crack_width)


def _extents(rgb: Array, curve: Curve, width: float) -> Array:
    """How far the wire and its rim reach to each side of each point, as a (2, points) array.

    The curve may follow only the highlight or the shade of a thick cable. So each side ends at the outermost edge
    that runs with the curve, short of where the background shows again, as it does between two wires.
    """
    tuning = WireTuning.current()
    radius = 2 * tuning.profile_radius  # in half pixels
    strip = curve.strip(rgb, radius, 0.5)
    halves = np.stack([strip[..., radius::-1], strip[..., radius:]], axis=2)  # (3, points, 2, radius + 1)
    window = tuning.profile_pieces
    count = min(max(len(curve.points) // tuning.profile_length, window), len(curve.points))

    def lasting(differences: Array) -> Array:
        """The size of what lasts along each piece and its neighbors, which texture does not."""
        medians = [np.median(piece, axis=1) for piece in np.array_split(differences, count, axis=1)]
        return ndimage.median_filter(np.linalg.norm(medians, axis=1), (window, 1, 1), mode="mirror")

    edges, contrast = lasting(np.diff(halves)), lasting(halves - halves[..., -4:].mean(axis=3, keepdims=True))
    core, positions = np.s_[..., : round(width) + 3], np.arange(radius)
    steepest = edges[core].max(axis=(1, 2), keepdims=True)
    floor = np.quantile(edges, 0.3, axis=(1, 2), keepdims=True)
    is_clear = ndimage.maximum_filter1d(contrast, 4) < tuning.rim_level * contrast[core].max(axis=(1, 2), keepdims=True)
    is_within = ~np.logical_or.accumulate(is_clear & (np.arange(radius + 1) > width), axis=2)[..., :-1]
    is_edge = is_within & (edges > np.maximum(tuning.edge_level * steepest, tuning.edge_ratio * floor))
    last_edge = np.maximum((is_edge * positions).max(axis=2), edges[core].argmax(axis=2))[..., None]
    is_past = (positions > last_edge) & (edges < tuning.rim_level * np.take_along_axis(edges, last_edge, 2) + 2 * floor)
    reach = np.where(is_past.any(axis=2), is_past.argmax(axis=2), radius) / 2
    usual = np.median(reach, axis=0)
    along = np.linspace(-0.5, count - 0.5, len(curve.points))
    return np.array([np.interp(along, range(count), side) for side in reach.clip(usual, 1.3 * usual + 1).T])
