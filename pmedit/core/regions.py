"""Combining masks and shapes into the one boolean region that an edit works on.

Coordinates count pixel edges, and a pixel belongs to a shape if its center does. So a rectangle at
10 that is 5 wide holds pixels 10 to 14, as does the polygon with corners at 10 and 15.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.context import warn
from pmedit.core.errors import dimensions
from pmedit.core.image import Array, is_cmyk, white_level
from pmedit.core.masks import as_mask, check_ids
from pmedit.core.missing import missing_pixels

Box = tuple[slice, slice]
EVERYWHERE: Box = (slice(None), slice(None))

# Lossy files leave opaque pixels a little short of full alpha.
NEARLY_OPAQUE = 0.98


def region_of(image: Array, mask: Array | None, shared: Mapping[str, Any]) -> Array | None:
    """The region that a mask and the `RegionArguments` describe, or None if no mask or shape was given.

    The result may be `mask` itself, so it must not be modified.
    """
    size = image.shape[0], image.shape[1]

    # For each part: its option's name, the warning to give if it is empty, its box, and its mask in that box.
    found: list[tuple[str, str, Box, Array]] = []
    if mask is not None:
        check_ids([mask], shared["mask_id"], "mask")
        found.append(("mask", "is blank", EVERYWHERE, as_mask(mask, size, "mask", shared["mask_id"])))
    off_image = f"covers no pixel of the {dimensions(size)} image"
    for name, rasterize in (("rect", _rectangle), ("ellipse", _ellipse), ("polygon", _polygon)):
        found += [(name, off_image, *rasterize(shape, size)) for shape in shared[name]]
    if color := shared["mask_color"]:
        matching = _pixels_of_color(image, color, shared["tolerance"])
        found.append(("mask_color", "matches no pixel", EVERYWHERE, matching))
    if shared["transparent"]:
        found.append(("transparent", "finds no transparent pixel", EVERYWHERE, _translucent_pixels(image)))
    if shared["nodata"]:
        missing = missing_pixels(image)
        found.append(
            ("nodata", "finds no such pixel", EVERYWHERE, np.zeros(size, bool) if missing is None else missing)
        )
    if not found:
        return None

    if len(found) == 1 and found[0][2] is EVERYWHERE:
        region = found[0][3]
    else:
        region = np.zeros(size, bool)
        for _, _, window, inside in found:
            region[window] |= inside
        empty = [(about, problem) for about, problem, _, inside in found if not inside.any()]
        if len(empty) < len(found):  # the command itself reports a region that is entirely empty
            for about, problem in empty:
                warn(f"{problem}, so it adds nothing to the region.", about)
    return dilate(~region if shared["invert"] else region, shared["grow"])


def region_of_frame(frame: Array, mask: Array | None, shared: Mapping[str, Any]) -> Array | None:
    """Like `region_of`, for a mask from `mask_stream`, which has already selected the ids."""
    return region_of(frame, mask, {**shared, "mask_id": ()})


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


def _vertical_distances(region: Array, limit: int) -> Array:
    """The vertical distance from each pixel to the nearest region pixel in its column, capped at `limit`."""
    gaps = ~region * np.min_scalar_type(limit + 1).type(limit)
    for rows in (gaps, gaps[::-1]):
        for previous, row in itertools.pairwise(rows):
            np.minimum(row, previous + 1, out=row)
    return gaps


def _window(left: float, top: float, right: float, bottom: float, size: tuple[int, int]) -> Box:
    """The box of the image's pixels whose centers lie within these edges."""

    rows = (min(max(math.ceil(y - 0.5), 0), size[0]) for y in (top, bottom))
    columns = (min(max(math.ceil(x - 0.5), 0), size[1]) for x in (left, right))
    return slice(*rows), slice(*columns)


def _centers(span: slice) -> Array:
    return np.arange(span.start, span.stop) + 0.5


def _rectangle(box: Sequence[float], size: tuple[int, int]) -> tuple[Box, Array]:
    x, y, width, height = box
    window = _window(x, y, x + width, y + height, size)
    return window, np.ones([span.stop - span.start for span in window], bool)


def _ellipse(box: Sequence[float], size: tuple[int, int]) -> tuple[Box, Array]:
    x, y, width, height = box
    rows, columns = window = _window(x, y, x + width, y + height, size)
    down, across = 2 * (_centers(rows) - y) / height - 1, 2 * (_centers(columns) - x) / width - 1
    return window, across**2 <= 1 - down[:, None] ** 2


def _polygon(corners: Sequence[float], size: tuple[int, int]) -> tuple[Box, Array]:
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


def _pixels_of_color(image: Array, color: Sequence[float], tolerance: float) -> Array:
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


def _translucent_pixels(image: Array) -> Array:
    """The pixels that are not opaque. This includes an eraser's soft edge, which would remain as a faint ring."""
    alpha = split_alpha(image)[1]
    if alpha is None:
        return np.zeros(image.shape[:2], bool)
    opaque = np.fmax.reduce(alpha, axis=None) or white_level(alpha.dtype)
    return ~(alpha[..., 0] >= np.float32(opaque * NEARLY_OPAQUE))
