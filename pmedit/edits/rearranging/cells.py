"""The layout of a collage: rows of overlapping cells, each with about the aspect ratio of its image."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array
from pmedit.core.sizes import shape_for
from pmedit.edits.rearranging.tuning import CollageTuning

MAX_DEFAULT_SIDE = 4096
MIN_CELL_SIDE = 16
OVERLAP = 0.13  # a cell extends into its neighbor by this fraction of the smaller one's side


class Cell(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left


def layout_cells(shapes: Sequence[tuple[int, ...]], size: str | None, columns: int | None) -> list[list[Cell]]:
    """Return the rows of cells for images of these shapes."""
    heights, widths = np.array(shapes, float).T
    aspects, indices = widths / heights, np.arange(len(shapes))
    if columns:
        rows = np.split(indices, indices[columns::columns])
    else:
        given = size and "%" not in size and shape_for(size, (1, 1))
        aspect = given[1] / given[0] if given else CollageTuning.current().default_aspect
        choices = (np.array_split(indices, count) for count in indices + 1)
        rows = min(choices, key=lambda rows: abs(math.log(aspect * _row_heights(aspects, rows).sum())))
    row_heights = _row_heights(aspects, rows)
    # The default size is the largest that enlarges no image.
    width = min([heights[row].min() for row in rows] / row_heights) * (1 - 2 * OVERLAP)
    width = min(width, MAX_DEFAULT_SIDE / max(row_heights.sum(), 1))
    default_shape = max(round(width * row_heights.sum()), 1), max(round(width), 1)
    shape = shape_for(size, default_shape) if size else default_shape
    cells = [
        [Cell(*down, *across) for across in _overlapping_spans(aspects[row], shape[1])]
        for row, down in zip(rows, _overlapping_spans(row_heights, shape[0]), strict=True)
    ]
    if min(min(cell.shape) for row in cells for cell in row) < MIN_CELL_SIDE:
        cause = f"{dimensions(shape)} leaves under {MIN_CELL_SIDE} pixels on a side for some of {len(shapes)} images."
        raise InputError(f"{cause} Give a larger size.", "size")
    return cells


def _row_heights(aspects: Array, rows: Sequence[Array]) -> Array:
    """The height of each row in a collage of width 1."""
    return np.array([1 / aspects[row].sum() for row in rows])


def _overlapping_spans(proportions: Array, length: int) -> list[tuple[int, int]]:
    """Divide a length in these proportions, and return the start and stop of each part, including its overlaps."""
    sides = proportions / proportions.sum() * length
    ends, overlaps = np.r_[0, sides.cumsum()], np.r_[0, OVERLAP * np.minimum(sides[1:], sides[:-1]), 0]
    starts, stops = np.rint([ends - overlaps, ends + overlaps]).astype(int).tolist()
    return list(zip(starts[:-1], stops[1:], strict=True))
