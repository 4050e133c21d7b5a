"""The part of a picture in which to show a small edit, which in the whole would be a few pixels."""

import numpy as np

from pmedit.core.field import Field, matches_of, record_of
from pmedit.edits.common.result import Result

Window = tuple[slice, slice]

# A close-up is this many times as wide and high as the edit, so that it is seen in its surroundings.
SURROUNDINGS = 2
SHORTEST_SIDE = 96
LEAST_ZOOM = 2


def close_up(result: Result) -> Window | None:
    """A window round the region, in the picture's proportions, unless it would enlarge too little."""
    shape = np.array(result.image.shape[:2])
    if result.region.shape != result.image.shape[:2] or not result.region.any():
        return None
    rows, columns = (np.flatnonzero(result.region.any(axis=axis)) for axis in (1, 0))
    start, end = np.array([rows[0], columns[0]]), np.array([rows[-1], columns[-1]]) + 1
    wanted = np.maximum(SURROUNDINGS * (end - start + result.field.patch_size), SHORTEST_SIDE)
    zoom = (shape / wanted).min()
    if zoom < LEAST_ZOOM:
        return None
    height, width = size = np.round(shape / zoom).astype(int)
    top, left = ((start + end - size) // 2).clip(0, shape - size)
    return slice(int(top), int(top + height)), slice(int(left), int(left + width))


def cropped(field: Field, window: Window) -> Field:
    """The patches that lie in this part of the target, with their offsets unchanged."""
    rows, columns = window
    height, width = rows.stop - rows.start, columns.stop - columns.start
    patches = matches_of(field).patches - (columns.start, rows.start)
    inside = ((patches >= 0) & (patches + field.patch_size <= (width, height))).all(axis=1)
    matches = matches_of(field)._replace(patches=patches).select(inside)
    x, y = record_of(field).origin
    record = record_of(field)._replace(region=None, origin=(x - columns.start, y - rows.start))
    return Field(field.patch_size, (height, width), field.source_shape, matches, record)
