"""Which pixels of a gray mask are painted.

All paint counts, however faint. Only a soft edge is cut, at half of the level of the paint that it belongs to.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pmedit.core.image import Array

# Lossy compression can raise black to about this level, of 255. A lossy mask with nothing brighter is blank.
LOSSY_NOISE = 16
# JPEG ringing stays within this many pixels of an edge.
RINGING_RADIUS = 16
# In a soft mask, a change of fewer gray levels than this may be rounding, or the ringing of a resampling filter.
MIN_CONTRAST = 6
# A ramp or a photograph has at least this many gray levels.
MANY_LEVELS = 32
# Paint above this fraction of the mask's peak counts as being at the peak.
NEAR_PEAK = 0.9
# The radii of the windows in which paint is looked for. Each is at most twice the one before.
RADII = 1, 2, 4, 8, 16, 32, 64, 128, 256


def painted(values: Array, lossy: bool) -> Array:
    """The painted pixels of an (H, W) array. Its lowest value is the background, unless all of it is bright."""
    high = values > half_of(values.max().item())
    count = np.count_nonzero(high)
    if count in (0, high.size) or count == np.count_nonzero(values):  # nothing is faint
        return high
    background = max(values.min(), values.dtype.type(0))
    result: Array = values > background
    rows, columns = (np.flatnonzero(result.any(axis)) for axis in (1, 0))
    box = np.s_[max(rows[0] - 1, 0) : rows[-1] + 2, max(columns[0] - 1, 0) : columns[-1] + 2]
    paint = np.maximum(values[box], background) - background
    if lossy or has_soft_edges(paint):
        result[box] = _cut_soft_edges(paint, lossy)
    return result


def half_of(level: float) -> float:
    """The threshold of a soft edge. It is whole for a whole level, since NumPy compares integers with floats slowly."""
    return max(level / 2 if isinstance(level, float) else level // 2, 0)


def has_soft_edges(values: Array) -> bool:
    """Whether some gray levels are steps between others, as in antialiasing or a blur, and not ids."""
    padded = np.pad(values, 1, "edge")
    sides = padded[1:-1, :-2], padded[1:-1, 2:], padded[:-2, 1:-1], padded[2:, 1:-1]
    on_edge = (values != sides[0]) | (values != sides[1]) | (values != sides[2]) | (values != sides[3])
    center, left, right, up, down = (array[on_edge].astype(np.float64) for array in (values, *sides))
    levels, level_of = np.unique(center, return_inverse=True)
    if len(levels) < 4:
        return False
    unit = np.diff(levels).min()
    if len(levels) >= MANY_LEVELS and np.mean(np.maximum(abs(right - left), abs(down - up)) < 4.5 * unit) > 0.95:
        return True  # a wide ramp, in which each level is a band

    def mostly(condition: Array) -> Array:
        return np.asarray(np.bincount(level_of, condition) > np.bincount(level_of) / 2)

    across, along = (left - center) * (right - center), (up - center) * (down - center)
    specks = levels[1:-1][mostly((across > 0) | (along > 0))[1:-1]]
    if (specks < 0.15 * levels[-1]).any() and (specks > 0.85 * levels[-1]).any():
        return True  # ringing on both sides of an edge, in a mask that was once a JPEG

    is_step = mostly((across < 0) | (along < 0))
    # A thin id beside another is also between two levels. But the steps of a soft edge touch each other.
    steps = levels[is_step]
    if len(steps) < max(len(levels) / 4, 2):
        return False
    if steps[0] >= 1 and steps[-1] <= 2 * len(steps) < MANY_LEVELS:
        return False  # a few low ids
    above = np.max([left, right, up, down], axis=0)
    if not (is_step[level_of] & (center < above) & (above < 8 * center)).any():
        return False  # ids that are far apart
    return any((is_step[level_of] & (side != center) & np.isin(side, steps)).any() for side in (right, down))


def looks_like_photograph(values: Array) -> bool:
    """Whether much of an (H, W) array is in middle tones that rise and fall. A blurred mask has only slopes."""
    sample = values[:: max(len(values) // 64, 1)].astype(np.float32)
    margin = sample.max() * (LOSSY_NOISE / 255)
    middle = (sample > margin) & (sample < sample.max() - margin)
    if np.count_nonzero(middle) < sample.size / 5 or len(np.unique(sample)) < MANY_LEVELS:
        return False
    slopes = np.sign(np.diff(sample, prepend=sample[:, :1]))
    slopes = slopes[middle & (slopes != 0)]
    is_busy = len(slopes) > max(sample.size / 5, 0.75 * np.count_nonzero(sample <= margin))
    return bool(is_busy and np.count_nonzero(np.diff(slopes)) > max(sample.size / 25, 4 * len(sample)))


def _cut_soft_edges(paint: Array, lossy: bool) -> Array:
    peak = paint.max().item()
    # One gray level. A mask that was converted from 8 bits still has the steps of 8 bits.
    unit = 1 if paint.dtype == np.uint8 else max(np.diff(np.unique(paint)).min().item(), peak / 255)
    gray = paint if paint.dtype == np.uint8 else np.rint(paint / np.float64(unit)).astype(np.uint8)
    levels = _paint_levels(gray, lossy)
    result = paint > half_of(peak)
    if ((levels > 0) & (levels < NEAR_PEAK * peak / unit)).any():
        result |= _faint_paint(gray, levels)
    return result


def _faint_paint(gray: Array, levels: Array) -> Array:
    """The pixels above half of the level of the nearest paint, if that paint is well below the peak."""
    from scipy import ndimage  # imported late, because a mask with one level of paint does not need it

    nearest = levels[tuple(ndimage.distance_transform_edt(levels == 0, return_distances=False, return_indices=True))]
    is_faint = nearest < NEAR_PEAK * int(gray.max())
    # Where faint paint runs into brighter paint, it continues under the other's edge.
    faintest = ndimage.minimum_filter(nearest, 2 * RINGING_RADIUS + 1)
    parts, count = ndimage.label((gray > faintest // 2) & (faintest < NEAR_PEAK * int(gray.max())))
    has_source = np.zeros(count + 1, bool)
    has_source[parts[(levels > 0) & is_faint & (levels - faintest <= faintest // 4)]] = True
    has_source[0] = False
    return np.asarray(has_source[parts] | (is_faint & (gray > nearest // 2)))


def _paint_levels(gray: Array, lossy: bool) -> Array:
    """The level of the paint at each pixel that is surely paint and not its edge, and 0 elsewhere.

    A window around each pixel grows until it holds something brighter. The pixel is on top of a stroke if the window
    reaches the stroke's edge first. It is also paint if the window is flat and then meets a steep rise.
    """
    table = np.arange(256)
    ceiling = np.minimum(table * 1.05 + 1, 255).astype(np.uint8)[gray]
    edge = np.minimum(table // 2, table - MIN_CONTRAST).clip(0).astype(np.uint8)[gray]
    rise = np.minimum(table + MANY_LEVELS, 255).astype(np.uint8)[gray]

    levels, undecided = np.zeros_like(gray), gray >= MIN_CONTRAST
    lowest, highest, flat, wide = gray, gray, {}, {}
    below_peak = gray < NEAR_PEAK * int(gray.max())
    for radius in RADII:
        lowest, highest = _widen(lowest, radius, np.minimum), _widen(highest, radius, np.maximum)
        flat[radius] = lowest == highest
        if radius <= 2:  # whether the pixel is part of a plateau as wide as the window
            opened = _widen(lowest, 1, np.maximum)
            wide[radius] = (opened if radius == 1 else _widen(opened, 2, np.maximum)) >= gray - gray // 4
        if radius == RINGING_RADIUS:
            nearby = highest
        if radius >= 8:
            np.copyto(levels, gray, where=flat[radius // 4] & (highest > rise) & (gray >= MIN_CONTRAST))
        undecided &= highest <= ceiling
        np.copyto(levels, highest, where=(on_top := undecided & (lowest <= edge)))
        undecided &= ~on_top
        if radius > RINGING_RADIUS and not (undecided & below_peak).any():
            break

    # Very faint paint counts only where it is flat. In a noisy mask it does not count, nor does a thin ripple near
    # much brighter paint.
    dim = (levels > 0) & (levels <= (LOSSY_NOISE if lossy else int(gray.max()) * LOSSY_NOISE // 255))
    if lossy or (dim & ~wide[1]).any():
        ringing = (~wide[1] & (levels < nearby // 5 * 2)) | (~wide[2] & (levels < nearby // 4))
        levels[dim | ringing] = 0
    levels[dim & ~flat[2]] = 0
    return levels


def _widen(extremes: Array, radius: int, extreme: Callable[..., Any]) -> Array:
    """Turn the minima or maxima of square windows of half this radius into those of this radius."""
    shift = max(radius // 2, 1)
    for _ in range(2):
        source, extremes = extremes, extremes.copy(order="K")
        extreme(extremes[shift:], source[:-shift], out=extremes[shift:])
        extreme(extremes[:-shift], source[shift:], out=extremes[:-shift])
        extremes = extremes.T
    return extremes
