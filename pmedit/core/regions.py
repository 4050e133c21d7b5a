"""Boolean regions: their bounding boxes, dilation and erosion."""

import itertools
import math

import numpy as np

from pmedit.core.image import Array

Box = tuple[slice, slice]
EVERYWHERE: Box = (slice(None), slice(None))


def bounding_box(region: Array, margin: int = 0) -> Box:
    """The row and column slices around a non-empty region, widened by `margin` pixels but kept inside the image."""

    def span(axis: int) -> slice:
        occupied = np.flatnonzero(region.any(axis=1 - axis))
        return slice(max(int(occupied[0]) - margin, 0), min(int(occupied[-1]) + margin + 1, region.shape[axis]))

    return span(0), span(1)


def dilate(region: Array, radius: int) -> Array:
    """Dilate a region by a disk. The time per pixel does not depend on the radius."""
    if radius == 0 or not region.any():
        return region
    window = bounding_box(region, radius)
    # In each column, the region pixel nearest to a row has the disk that covers the widest chord of that row.
    half_chords = np.array([*(math.isqrt(radius**2 - gap**2) for gap in range(radius + 1)), -1], np.int32)
    half_widths = half_chords[_vertical_distances(region[window], limit=radius + 1)]
    x = np.arange(half_widths.shape[1], dtype=np.int32)
    from_left = np.maximum.accumulate(x + half_widths, axis=1) >= x
    from_right = np.maximum.accumulate(x + half_widths[:, ::-1], axis=1) >= x
    result = np.zeros(region.shape, bool)
    result[window] = from_left | from_right[:, ::-1]
    return result


def erode(region: Array, radius: int) -> Array:
    """Erode a region by a disk. The image's border does not count as outside the region."""
    if radius == 0 or not region.any():
        return region
    window, result = bounding_box(region, 1), np.zeros(region.shape, bool)
    result[window] = ~dilate(~region[window], radius)
    return result


def _vertical_distances(region: Array, limit: int) -> Array:
    """The vertical distance from each pixel to the nearest region pixel in its column, capped at `limit`."""
    gaps = ~region * np.min_scalar_type(limit + 1).type(limit)
    for rows in (gaps, gaps[::-1]):
        for previous, row in itertools.pairwise(rows):
            np.minimum(row, previous + 1, out=row)
    return gaps
