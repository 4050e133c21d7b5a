"""The part of an image that the segmenter sees: all of it, or a window around a small object."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.models.tuning import ModelTuning
from pmedit.analysis.selection.prompt import Point, Prompt
from pmedit.core.image import Array, Rectangle
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize

if TYPE_CHECKING:
    from pmedit.analysis.selection.models.networks import Segmenter

CELLS = 256  # the side of the segmenter's output
Bounds = tuple[int, int, int, int]  # left, top, right and bottom


class Answer(NamedTuple):
    """One mask that the segmenter offers."""

    logits: Array  # (CELLS, CELLS), positive on the object
    quality: float  # the IoU that the model predicts for it

    @property
    def mask(self) -> Array:
        return self.logits > 0

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.mask))

    @property
    def stability(self) -> float:
        """Near 1 if the mask hardly changes with the threshold (Kirillov et al. 2023)."""
        return int((self.logits > 1).sum()) / max(int((self.logits > -1).sum()), 1)


class View:
    """An encoded window. Its methods take points and boxes in pixels of the whole image."""

    def __init__(self, rgb: Array, bounds: Bounds, segmenter: "Segmenter") -> None:
        left, top, right, bottom = self.bounds = bounds
        self.origin, self.size = np.array([left, top]), np.array([right - left, bottom - top])
        self.cell = extent(bounds) / CELLS  # in pixels
        self._segmenter = segmenter
        self._encoding: Any = segmenter.encode(rgb[top:bottom, left:right])

    def ask(self, prompt: Prompt, several: bool, previous: Array | None = None) -> list[Answer]:
        """One answer, or three. `previous` holds the logits of a mask to improve. `prompt.rough` is not used."""
        corners = [prompt.box[:2], prompt.box[2:]] if prompt.box else []
        centers = [(x + 0.5, y + 0.5) for x, y in (*prompt.points, *prompt.not_points)]
        labels = [2, 3][: len(corners)] + [1] * len(prompt.points) + [0] * len(prompt.not_points)
        points = (np.array([*corners, *centers]) - self.origin) / self.size
        return list(map(Answer, *self._segmenter.decode(self._encoding, points, labels, previous, several)))

    def covers(self, answer: Answer, point: Point) -> bool:
        x, y = self.in_cells(np.add(point, 0.5)) - 0.5
        return bool(ndimage.map_coordinates(answer.logits, [[y], [x]], order=1, mode="nearest")[0] > 0)

    def in_cells(self, points: Any) -> Array:
        return (np.asarray(points) - self.origin) / self.size * CELLS

    def cells_of(self, mask: Array) -> Array:
        """The cells that a full-size mask touches."""
        left, top, right, bottom = self.bounds
        return resize(mask[top:bottom, left:right], (CELLS, CELLS), "any")

    def bounds_of(self, cells: Array, margin: int = 0) -> Bounds:
        """The pixels around some cells, and around `margin` more cells."""
        rows, columns = bounding_box(cells, margin)
        corners = np.array([[columns.start, rows.start], [columns.stop, rows.stop]]) * self.size / CELLS + self.origin
        return *map(math.floor, corners[0]), *map(math.ceil, corners[1])  # type: ignore[return-value]

    def mask_in(self, bounds: Bounds, logits: Array) -> Array:
        """The full-size mask of some logits, within `bounds`."""
        left, top, right, bottom = self.in_cells([bounds[:2], bounds[2:]]).ravel()
        shape = bounds[3] - bounds[1], bounds[2] - bounds[0]
        return resize(logits, shape, "bilinear", (left, top, right, bottom)) > 0


def whole(shape: tuple[int, ...]) -> Bounds:
    return 0, 0, shape[1], shape[0]


def window_for(box: Rectangle, shape: tuple[int, ...]) -> Bounds:
    """The part of the image to encode for an object. Windows lie on a grid, so that similar boxes share one."""
    tuning, longest = ModelTuning.current(), max(shape[:2])
    steps = math.floor(2 * math.log2(longest / max(tuning.window_ratio * extent(box), tuning.min_window)))
    if steps < 2:
        return whole(shape)
    side = round(longest / 2 ** (steps / 2))

    def span(start: float, end: float, limit: int) -> tuple[int, int]:
        first = round((start + end - side) / 2 / (side // 8)) * (side // 8)
        first = max(min(first, limit - side), 0)
        return first, min(first + side, limit)

    (left, right), (top, bottom) = span(box[0], box[2], shape[1]), span(box[1], box[3], shape[0])
    return left, top, right, bottom


def shared_windows(boxes: Sequence[Rectangle], shape: tuple[int, ...]) -> list[Bounds]:
    """A window for each box, with few different ones. Larger objects choose first."""
    tuning, windows, chosen = ModelTuning.current(), list[Bounds](), {}
    for box in sorted(boxes, key=extent, reverse=True):
        own = window_for(box, shape)
        finest = min((window for window in windows if holds(window, box)), key=extent, default=None)
        wanted = max(2 * extent(own), extent(box) * CELLS / tuning.enough_cells)
        if finest is None or extent(finest) > wanted:
            finest = own if len(windows) < tuning.max_windows else finest or whole(shape)
            windows.append(finest)
        chosen[box] = finest
    return [chosen[box] for box in boxes]


def holds(outer: Rectangle, inner: Rectangle) -> bool:
    return outer[0] <= inner[0] and outer[1] <= inner[1] and inner[2] <= outer[2] and inner[3] <= outer[3]


def extent(box: Rectangle) -> float:
    return max(box[2] - box[0], box[3] - box[1])
