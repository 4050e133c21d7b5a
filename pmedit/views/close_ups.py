"""Close-ups of small edits, which would cover only a few pixels in a tile of the whole image."""

import numpy as np

from pmedit.core.field import Field, matches_of, record_of
from pmedit.edits.common.result import Result

Window = tuple[slice, slice]

# The ratio of a close-up's size to the edit's size. The margin shows the edit in its surroundings.
CONTEXT_FACTOR = 2
MIN_SIDE = 96
MIN_ZOOM = 2


def close_up_window(result: Result) -> Window | None:
    """Return a crop around the edited pixels with the image's aspect ratio, or None if it would magnify too little."""
    shape = np.array(result.image.shape[:2])
    if result.region.shape != result.image.shape[:2] or not result.region.any():
        return None
    rows, columns = (np.flatnonzero(result.region.any(axis=axis)) for axis in (1, 0))
    start, end = np.array([rows[0], columns[0]]), np.array([rows[-1], columns[-1]]) + 1
    min_size = np.maximum(CONTEXT_FACTOR * (end - start + result.field.patch_size), MIN_SIDE)
    zoom = (shape / min_size).min()
    if zoom < MIN_ZOOM:
        return None
    height, width = size = np.round(shape / zoom).astype(int)
    top, left = ((start + end - size) // 2).clip(0, shape - size)
    return slice(int(top), int(top + height)), slice(int(left), int(left + width))


def crop_field(field: Field, window: Window) -> Field:
    """Return the field of the patches that lie inside a window of the target. Their offsets are unchanged."""
    rows, columns = window
    height, width = rows.stop - rows.start, columns.stop - columns.start
    patches = matches_of(field).patches - (columns.start, rows.start)
    inside = ((patches >= 0) & (patches + field.patch_size <= (width, height))).all(axis=1)
    matches = matches_of(field)._replace(patches=patches).select(inside)
    x, y = record_of(field).origin
    record = record_of(field)._replace(region=None, wraps=(False, False), origin=(x - columns.start, y - rows.start))
    return Field(field.patch_size, (height, width), field.source_shape, matches, record)
