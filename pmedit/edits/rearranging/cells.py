"""Where each picture of a collage goes: in rows, each in a cell of about its own shape."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.errors import InputError, dimensions
from pmedit.core.image import Array
from pmedit.core.sizes import shape_for

LONGEST_SIDE = 4096
USUAL_ASPECT = 1.5
OVERLAP = 0.13  # a cell reaches this share of its neighbor's side, or its own if that is less, into it
SMALLEST_CELL = 16


class Cell(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left


def cells_for(shapes: Sequence[tuple[int, ...]], size: str | None, columns: int | None) -> list[list[Cell]]:
    heights, widths = np.array(shapes, float).T
    aspects = widths / heights
    if columns:
        rows = np.split(np.arange(len(shapes)), range(columns, len(shapes), columns))
    else:
        given = size and "%" not in size and shape_for(size, (1, 1))
        wanted = given[1] / given[0] if given else USUAL_ASPECT
        choices = (np.array_split(np.arange(len(shapes)), count) for count in range(1, len(shapes) + 1))
        rows = min(choices, key=lambda rows: abs(math.log(wanted * _heights(aspects, rows).sum())))
    tall = _heights(aspects, rows)
    width = min(heights[row].min() / each for row, each in zip(rows, tall, strict=True)) * (1 - 2 * OVERLAP)
    width = min(width, LONGEST_SIDE / max(tall.sum(), 1))
    natural = max(round(width * tall.sum()), 1), max(round(width), 1)
    shape = shape_for(size, natural) if size else natural
    cells = [
        [Cell(*down, *across) for across in _spans(aspects[row], shape[1])]
        for row, down in zip(rows, _spans(tall, shape[0]), strict=True)
    ]
    if min(min(cell.shape) for row in cells for cell in row) < SMALLEST_CELL:
        room = f"{dimensions(shape)} leaves under {SMALLEST_CELL} pixels for some of {len(shapes)} pictures."
        raise InputError(f"{room} Give a larger size.", "size")
    return cells


def _heights(aspects: Array, rows: Sequence[Array]) -> Array:
    """Of each row, for a width of 1."""
    return np.array([1 / aspects[row].sum() for row in rows])


def _spans(shares: Array, length: int) -> list[tuple[int, int]]:
    sides = shares / shares.sum() * length
    ends, reach = np.r_[0, sides.cumsum()], np.r_[0, OVERLAP * np.minimum(sides[1:], sides[:-1]), 0]
    starts, stops = (np.rint(each).astype(int).tolist() for each in (ends - reach, ends + reach))
    return list(zip(starts[:-1], stops[1:], strict=True))
