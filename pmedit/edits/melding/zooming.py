"""Resample a region of a source as a whole, for the `zoom` option."""

from typing import NamedTuple

import numpy as np

from pmedit.core.color import split_alpha
from pmedit.core.errors import InputError
from pmedit.core.image import Array, as_3d, transparent_pixels, with_format_of
from pmedit.core.limits import check_memory, check_size
from pmedit.core.missing import missing_pixels, pad_over, union
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize, scaled_shape
from pmedit.edits.common.masked_image import MaskedImage

BYTES_PER_PIXEL = 40


class Zoomed(NamedTuple):
    image: Array
    region: Array
    to_source: Array  # the homography from these pixels to those of the source


def zoom_region(source: Array, region: Array, zoom: float, margin: int) -> Zoomed:
    """Resample the part of the source around a region, which must not be empty. `margin` is in zoomed pixels."""
    rows, columns = box = bounding_box(region, round(margin / zoom))
    part, shape = source[box], scaled_shape(region[box].shape, 1 / zoom)
    check_size(shape[1], shape[0], "zoom")
    check_memory(shape[0] * shape[1] * BYTES_PER_PIXEL, "zoom")
    inside = resize(region[box].astype(np.float32), shape, "bilinear") >= 0.5
    if not inside.any():
        raise InputError("leaves nothing of a region this thin. Use a larger number.", "zoom")
    # What transparent and missing pixels hold must not be mixed into their neighbors.
    missing = missing_pixels(part)
    padded = as_3d(pad_over(part, union(missing, transparent_pixels(part))))
    if (alpha := split_alpha(part)[1]) is not None:
        padded = np.dstack([padded[..., :-1], np.nan_to_num(alpha)])
    pixels = MaskedImage(padded, region[box]).resize(shape).pixels
    if missing is not None:
        pixels = np.where(resize(missing, shape, "nearest")[..., None], resize(as_3d(part), shape, "nearest"), pixels)
    down, across = np.divide(part.shape[:2], shape)
    matrix = [[across, 0, columns.start + (across - 1) / 2], [0, down, rows.start + (down - 1) / 2], [0, 0, 1]]
    return Zoomed(with_format_of(pixels, source), inside, np.array(matrix))
