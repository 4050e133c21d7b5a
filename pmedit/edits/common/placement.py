"""Where a region lands, from `by` or `at`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array
from pmedit.core.limits import check_size
from pmedit.core.regions import Box, bounding_box
from pmedit.core.resize import resize


class Placement(NamedTuple):
    box: Box  # round the region, where it was
    corner: tuple[int, int]  # the x and y where the box's top left lands
    shape: tuple[int, int]  # its height and width there

    @property
    def move(self) -> tuple[int, int]:
        return self.corner[0] - self.box[1].start, self.corner[1] - self.box[0].start

    def paste(self, values: Array, canvas: tuple[int, ...]) -> Array:
        """Values of its shape on a canvas of zeros, less any that fall off it."""
        laid, (left, top) = np.zeros((*canvas[:2], *values.shape[2:]), values.dtype), self.corner
        inside = values[max(-top, 0) : max(canvas[0] - top, 0), max(-left, 0) : max(canvas[1] - left, 0)]
        laid[max(top, 0) :, max(left, 0) :][: inside.shape[0], : inside.shape[1]] = inside
        return laid


def place_region(
    region: Array,
    by: Sequence[float] | None,
    at: Sequence[float] | None,
    scale: Sequence[float],
    canvas: tuple[int, ...],
) -> Placement | None:
    """None for an empty region. One that would miss the canvas is refused."""
    if not region.any():
        return None
    box, (dx, dy) = bounding_box(region), by or (0, 0)
    x, y = map(round, at or (box[1].start + dx, box[0].start + dy))
    height, width = (max(round(side * each), 1) for side, each in zip(region[box].shape, scale[::-1], strict=True))
    check_size(width, height, "scale")
    place = Placement(box, (x, y), (height, width))
    if not place.paste(resize(region[box], place.shape, "nearest"), canvas).any():
        where = f"puts the {width}×{height} region at {x},{y}, wholly off the {dimensions(canvas)} picture."
        raise InputError(where, "at" if at else "by" if by else "mask")
    return place
