"""The parts of a region that need no search: shapes, brush strokes, a color and transparency.

Coordinates count pixel edges, and a pixel belongs to a shape if its center does. So a rectangle at
10 that is 5 wide holds pixels 10 to 14, as does the polygon with corners at 10 and 15.
"""

import math
from collections.abc import Sequence

import numpy as np

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.image import Array, is_cmyk, white_level
from pmedit.core.regions import Box

# Lossy files leave opaque pixels a little short of full alpha.
NEARLY_OPAQUE = 0.98


def _window(left: float, top: float, right: float, bottom: float, size: tuple[int, int]) -> Box:
    """The box of the image's pixels whose centers lie within these edges."""

    rows = (min(max(math.ceil(y - 0.5), 0), size[0]) for y in (top, bottom))
    columns = (min(max(math.ceil(x - 0.5), 0), size[1]) for x in (left, right))
    return slice(*rows), slice(*columns)


def _centers(span: slice) -> Array:
    return np.arange(span.start, span.stop) + 0.5


def rectangle(box: Sequence[float], size: tuple[int, int]) -> tuple[Box, Array]:
    x, y, width, height = box
    window = _window(x, y, x + width, y + height, size)
    return window, np.ones([span.stop - span.start for span in window], bool)


def ellipse(box: Sequence[float], size: tuple[int, int]) -> tuple[Box, Array]:
    x, y, width, height = box
    rows, columns = window = _window(x, y, x + width, y + height, size)
    down, across = 2 * (_centers(rows) - y) / height - 1, 2 * (_centers(columns) - x) / width - 1
    return window, across**2 <= 1 - down[:, None] ** 2


def polygon(corners: Sequence[float], size: tuple[int, int]) -> tuple[Box, Array]:
    """Rasterize a polygon by the nonzero winding rule, so that an outline that crosses itself leaves no gap."""
    points = np.reshape(corners, (-1, 2))
    (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
    rows, columns = window = _window(left, top, right, bottom, size)
    ys, xs = _centers(rows), _centers(columns)
    crossings = np.zeros((len(ys), len(xs) + 1), np.int16)
    for (x0, y0), (x1, y1) in zip(points, np.roll(points, -1, axis=0), strict=True):
        crossed = np.flatnonzero((ys >= y0) != (ys >= y1))
        at = x0 + (ys[crossed] - y0) * (x1 - x0) / (y1 - y0)
        crossings[crossed, np.searchsorted(xs, at)] += 1 if y1 > y0 else -1
    return window, crossings[:, :-1].cumsum(axis=1, dtype=np.int16) != 0


def stroke(width_and_points: Sequence[float], size: tuple[int, int]) -> tuple[Box, Array]:
    """Rasterize a brush stroke with round ends: the pixels within half its width of the line through its points."""
    radius, points = width_and_points[0] / 2, np.reshape(width_and_points[1:], (-1, 2))

    def around(points: Array) -> Box:
        (left, top), (right, bottom) = points.min(axis=0) - radius, points.max(axis=0) + radius + 1
        return _window(left, top, right, bottom, size)

    inside = np.zeros(size, bool)
    for start, end in zip(points, [*points[1:], points[-1]], strict=True):
        rows, columns = window = around(np.array([start, end]))
        (dx, dy), x, y = end - start, _centers(columns) - start[0], _centers(rows)[:, None] - start[1]
        along = ((x * dx + y * dy) / (dx**2 + dy**2 or 1)).clip(0, 1)
        inside[window] |= (x - along * dx) ** 2 + (y - along * dy) ** 2 <= radius**2
    return around(points), inside[around(points)]


def pixels_of_color(image: Array, color: Sequence[float], tolerance: float) -> Array:
    """Find a color among the stored values, which a paint program's color picker shows. CMYK is converted to sRGB."""
    colors, alpha = split_alpha(as_srgb(image) if is_cmyk(image) else image)
    matches = np.ones(image.shape[:2], bool) if alpha is None else alpha[..., 0] > 0
    level = white_level(colors.dtype) / 255
    for channel, component in enumerate(color):
        values = colors[..., channel % colors.shape[2]]  # a gray image's one channel is used three times
        # The extra half level includes the 16-bit and float values that round to an 8-bit value within the tolerance.
        low, high = (component - tolerance - 0.5) * level, (component + tolerance + 0.5) * level
        if values.dtype.kind == "u":
            # NumPy compares fastest with integers that the array's type can hold.
            low, high = max(math.ceil(low), 0), min(math.floor(high), np.iinfo(values.dtype).max)
        matches &= (values >= low) & (values <= high)
    return matches


def translucent_pixels(image: Array) -> Array:
    """The pixels that are not opaque. This includes an eraser's soft edge, which would remain as a faint ring."""
    alpha = split_alpha(image)[1]
    if alpha is None:
        return np.zeros(image.shape[:2], bool)
    opaque = np.fmax.reduce(alpha, axis=None) or white_level(alpha.dtype)
    return ~(alpha[..., 0] >= np.float32(opaque * NEARLY_OPAQUE))
