"""Cut a picture down to the surroundings of its holes, so that time follows the holes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array

CELL = 16  # holes are grouped on a grid of this many pixels
CONTEXT = 3.0  # a window reaches this many times a hole's breadth past it
LEAST_CONTEXT = 48
NEIGHBORLY = 0.5  # holes nearer than this many breadths are filled together
SIZE_STEP = 64  # window sides are rounded up to this, so that many are alike
STACK_PIXELS, STACKED_AREA = 1 << 22, 256 * 256  # larger windows are worth working on one by one


class Window(NamedTuple):
    """A box of the picture, and the pixels in it that are to be filled, in the picture's coordinates."""

    top: int
    left: int
    height: int
    width: int
    y: Array
    x: Array

    @property
    def box(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def one_window(hole: Array, patch_size: int, masks: Sequence[Array], lines: Array) -> Window:
    """A window round the whole hole that also takes in these masks and lines."""
    near = _window(*np.divmod(np.flatnonzero(hole), hole.shape[1]), hole.shape, patch_size)
    spans = []
    for axis, (span, side) in enumerate(zip(near.box, hole.shape, strict=True)):
        marks = [np.flatnonzero(mask.any(axis=1 - axis)) for mask in masks]
        at = np.concatenate([*marks, lines[..., 1 - axis].ravel(), [span.start, span.stop]])
        spans.append((max(int(at.min()) - patch_size, 0), min(int(at.max()) + patch_size + 1, side)))
    (top, bottom), (left, right) = spans
    return near._replace(top=top, left=left, height=bottom - top, width=right - left)


def window_stacks(hole: Array, patch_size: int) -> list[list[Window]]:
    """Windows that cover the hole. Those of one size are stacked, to be filled at once as a clip's frames."""
    y, x = np.divmod(np.flatnonzero(hole), hole.shape[1])
    alike = defaultdict(list)
    for group in _groups(y, x, max(CELL, 3 * patch_size)):
        window = _window(y[group], x[group], hole.shape, patch_size)
        alike[window.height, window.width].append(window)
    found = []
    for (height, width), windows in alike.items():
        count = STACK_PIXELS // (height * width) if height * width <= STACKED_AREA else 1
        found += [windows[first : first + count] for first in range(0, len(windows), count)]
    return found


def _window(y: Array, x: Array, shape: tuple[int, ...], patch_size: int) -> Window:
    margin = max(CONTEXT * math.sqrt(len(y)), LEAST_CONTEXT, 4 * patch_size)
    spans = []
    for at, side in zip((y, x), shape, strict=True):
        low, high = int(at.min()), int(at.max()) + 1
        length = min(math.ceil((high - low + 2 * margin) / SIZE_STEP) * SIZE_STEP, side)
        spans.append((min(max((low + high - length) // 2, 0), side - length), length))
    (top, height), (left, width) = spans
    return Window(top, left, height, width, y, x)


def _groups(y: Array, x: Array, cell: int) -> list[Array]:
    """The indices of each group of pixels that lies well apart from the others."""
    row, column = y // cell, x // cell
    counts = np.bincount(row * (column.max() + 1) + column, minlength=(row.max() + 1) * (column.max() + 1))
    areas = counts.reshape(row.max() + 1, -1)
    claimed = areas > 0
    for rows, columns in _islands(areas > 0):
        reach = int(NEIGHBORLY * math.sqrt(areas[rows, columns].sum()) / cell)
        top, left = max(min(rows) - reach, 0), max(min(columns) - reach, 0)
        claimed[top : max(rows) + reach + 1, left : max(columns) + reach + 1] = True
    labels = np.zeros(areas.shape, np.int32)
    for label, (rows, columns) in enumerate(_islands(claimed)):
        labels[rows, columns] = label
    of_pixel = labels[row, column]
    return np.split(np.argsort(of_pixel, kind="stable"), np.cumsum(np.bincount(of_pixel))[:-1])


def _islands(grid: Array) -> list[tuple[list[int], list[int]]]:
    """The rows and columns of each connected set of cells. SciPy takes longer to import than this to run."""
    cells = [(row, column) for row, column in np.argwhere(grid).tolist()]
    unseen, islands = set(cells), []
    for first in cells:
        if first in unseen:
            unseen.remove(first)
            island = [first]
            for row, column in island:
                near = unseen.intersection((row + i, column + j) for i in (-1, 0, 1) for j in (-1, 0, 1))
                unseen -= near
                island += near
            islands.append(([row for row, _ in island], [column for _, column in island]))
    return islands
