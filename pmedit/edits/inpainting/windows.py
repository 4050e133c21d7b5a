"""Choose a window around each group of holes, so that the time depends on the holes and not on the image's size."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.core.regions import Box
from pmedit.edits.inpainting.problem import InpaintingProblem
from pmedit.edits.inpainting.tuning import InpaintingTuning
from pmedit.engine.image.patches import patches_touching

CELL = 16  # holes are grouped on a grid whose cells have this side, in pixels
SIZE_STEP = 64  # window sides are rounded up to a multiple of this, so that many windows have the same size
MAX_STACKED_AREA = 256 * 256  # larger windows are solved one at a time
STACK_PIXELS = 1 << 22


class Window(NamedTuple):
    """A box on the canvas, and the canvas coordinates of the pixels to fill in it."""

    top: int
    left: int
    height: int
    width: int
    y: Array
    x: Array

    @property
    def box(self) -> Box:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def windows_for(problem: InpaintingProblem, mirror: bool) -> list[list[Window]]:
    """Return stacks of windows that cover the hole. The windows of a stack have one size, and are solved together."""
    hole, size = problem.hole, problem.patch_size
    y, x = np.divmod(np.flatnonzero(hole), hole.shape[1])
    if not len(x):
        return []
    if problem.is_steered:
        stacks = [[_with_marked_areas(_window_around(y, x, hole.shape, size), problem)]]
    else:
        windows = [_window_around(y[group], x[group], hole.shape, size) for group in _groups(y, x, max(CELL, 3 * size))]
        stacks = _stack_by_size(windows)
        if mirror:  # the frames of a stack are then needed for the mirror image
            stacks = [[window] for stack in stacks for window in stack]
    for stack in stacks:
        copyable = ~patches_touching(np.array([problem.canvas.unknown[window.box] for window in stack]), size)
        if copyable.sum(axis=(1, 2)).min() < InpaintingTuning.current().min_window_patches:
            return [[Window(0, 0, hole.shape[0], hole.shape[1], y, x)]]
    return stacks


def _window_around(y: Array, x: Array, shape: tuple[int, ...], patch_size: int) -> Window:
    tuning, spans = InpaintingTuning.current(), []
    margin = max(tuning.context * math.sqrt(len(y)), tuning.min_context, 4 * patch_size)
    for positions, side in zip((y, x), shape, strict=True):
        low, high = int(positions.min()), int(positions.max()) + 1
        length = min(math.ceil((high - low + 2 * margin) / SIZE_STEP) * SIZE_STEP, side)
        spans.append((min(max((low + high - length) // 2, 0), side - length), length))
    (top, height), (left, width) = spans
    return Window(top, left, height, width, y, x)


def _with_marked_areas(window: Window, problem: InpaintingProblem) -> Window:
    """Enlarge a window to include the `copy_from` mask, the labels and the lines."""
    masks = [mask for mask in (problem.copy_from, problem.structure.labels) if mask is not None]
    size, spans = problem.patch_size, []
    for axis, (span, side) in enumerate(zip(window.box, problem.hole.shape, strict=True)):
        marked = [np.flatnonzero(mask.any(axis=1 - axis)) for mask in masks]
        positions = np.concatenate([*marked, problem.structure.lines[..., 1 - axis].ravel(), [span.start, span.stop]])
        spans.append((max(int(positions.min()) - size, 0), min(int(positions.max()) + size + 1, side)))
    (top, bottom), (left, right) = spans
    return window._replace(top=top, left=left, height=bottom - top, width=right - left)


def _stack_by_size(windows: list[Window]) -> list[list[Window]]:
    by_size, stacks = defaultdict(list), []
    for window in windows:
        by_size[window.height, window.width].append(window)
    for (height, width), same in by_size.items():
        count = STACK_PIXELS // (height * width) if height * width <= MAX_STACKED_AREA else 1
        stacks += [same[first : first + count] for first in range(0, len(same), count)]
    return stacks


def _groups(y: Array, x: Array, cell: int) -> list[Array]:
    """Split the hole's pixels into groups that lie well apart. Return the indices of each group."""
    row, column = y // cell, x // cell
    counts = np.bincount(row * (column.max() + 1) + column, minlength=(row.max() + 1) * (column.max() + 1))
    areas = counts.reshape(row.max() + 1, -1)
    claimed = areas > 0
    for rows, columns in _connected_components(areas > 0):
        radius = int(InpaintingTuning.current().group_distance * math.sqrt(areas[rows, columns].sum()) / cell)
        top, left = max(min(rows) - radius, 0), max(min(columns) - radius, 0)
        claimed[top : max(rows) + radius + 1, left : max(columns) + radius + 1] = True
    cell_groups = np.zeros(areas.shape, np.int32)
    for number, (rows, columns) in enumerate(_connected_components(claimed)):
        cell_groups[rows, columns] = number
    groups = cell_groups[row, column]
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def _connected_components(grid: Array) -> list[tuple[list[int], list[int]]]:
    """The rows and columns of each component. Importing SciPy for its `label` would take longer than this does."""
    cells = [(row, column) for row, column in np.argwhere(grid).tolist()]
    unvisited, components = set(cells), []
    for first in cells:
        if first in unvisited:
            unvisited.remove(first)
            component = [first]
            for row, column in component:
                neighbors = unvisited.intersection((row + i, column + j) for i in (-1, 0, 1) for j in (-1, 0, 1))
                unvisited -= neighbors
                component += neighbors
            components.append(([row for row, _ in component], [column for _, column in component]))
    return components
