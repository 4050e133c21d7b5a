"""The position of a moved or pasted region, from the `by` or `at` option."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array
from pmedit.core.limits import check_size
from pmedit.core.regions import Box, bounding_box
from pmedit.core.resize import resize

XY = Sequence[float]


class Placement(NamedTuple):
    box: Box  # the region's bounding box before the move
    corner: tuple[int, int]  # the x and y of that box's top left pixel after the move
    shape: tuple[int, ...]  # the height and width of that box after the move

    @property
    def offset(self) -> tuple[int, int]:
        return self.corner[0] - self.box[1].start, self.corner[1] - self.box[0].start

    def paste(self, values: Array, canvas: tuple[int, ...]) -> Array:
        """Put an array of this placement's shape on zeros of the shape `canvas`. Any part outside is dropped."""
        left, top = self.corner
        pasted = np.zeros((*canvas[:2], *values.shape[2:]), values.dtype)
        inside = values[max(-top, 0) : max(canvas[0] - top, 0), max(-left, 0) : max(canvas[1] - left, 0)]
        pasted[max(top, 0) :, max(left, 0) :][: inside.shape[0], : inside.shape[1]] = inside
        return pasted


def top_left(box: Box) -> tuple[int, int]:
    """The x and y of a box's first pixel."""
    return box[1].start, box[0].start


def place_region(region: Array, by: XY | None, at: XY | None, scale: XY, canvas: tuple[int, ...]) -> Placement | None:
    """Move a region by the offset `by`, or move its top left corner to `at`, and resize it by the factors `scale`.

    Return None if the region is empty. Raise `InputError` if it would be wholly outside the shape `canvas`.
    """
    if not region.any():
        return None
    box = bounding_box(region)
    dx, dy = by or (0, 0)
    x, y = map(round, at or (box[1].start + dx, box[0].start + dy))
    height, width = (max(round(side * ratio), 1) for side, ratio in zip(region[box].shape, scale[::-1], strict=True))
    check_size(width, height, "scale")
    placement = Placement(box, (x, y), (height, width))
    if not placement.paste(resize(region[box], placement.shape, "nearest"), canvas).any():
        problem = f"puts the {width}×{height} region at {x},{y}, wholly off the {dimensions(canvas)} image."
        raise InputError(problem, "at" if at else "by" if by else "mask")
    return placement
