"""Finding the boxes of the objects at some points, whose sizes are unknown, by cutting in boxes of many sizes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedit.analysis.selection.graph_cut.cues import log_odds
from pmedit.analysis.selection.graph_cut.grabcut import grabcut
from pmedit.analysis.selection.graph_cut.scene import Scene
from pmedit.analysis.selection.graph_cut.scores import score
from pmedit.analysis.selection.graph_cut.tuning import CutTuning
from pmedit.analysis.selection.graph_cut.windows import (
    bounds_of,
    grown,
    opponent_colors,
    overlap,
    pieces_holding,
    side_of,
)
from pmedit.analysis.selection.prompt import Point, Prompt
from pmedit.core.image import Array, Rectangle
from pmedit.engine.runtime import threads

SMALLEST_SIDE = 24  # in pixels


class Candidate(NamedTuple):
    score: float
    scene: Scene
    mask: Array


def boxes_at_points(rgb: Array, prompt: Prompt) -> list[Rectangle]:
    """Return boxes that do not overlap, each with an object and a margin. Together they hold all the points."""
    boxes: list[Rectangle] = []
    waiting = list(prompt.points)
    while waiting:
        prompts = [prompt._replace(box=box) for box in _boxes_around(waiting[0], rgb.shape)]
        _, scene, mask = max(threads.map_items(lambda each: _try(rgb, each), prompts), key=lambda found: found.score)
        box = scene.to_image(bounds_of(mask))
        box = grown(box, CutTuning.current().found_margin * side_of(box) + 4, rgb.shape)
        while other := next((other for other in boxes if overlap(box, other)), None):
            boxes.remove(other)
            box = min(box[0], other[0]), min(box[1], other[1]), max(box[2], other[2]), max(box[3], other[3])
        boxes.append(box)
        waiting = [point for point in waiting[1:] if not scene.holds(mask, point)]
    return boxes


def _boxes_around(point: Point, shape: tuple[int, ...]) -> Iterator[Rectangle]:
    """Yield ever larger squares, clipped to the image. The last is the whole image."""
    tuning, x, y = CutTuning.current(), int(point[0]), int(point[1])
    radius = max(tuning.smallest_search * np.sqrt(shape[0] * shape[1]), SMALLEST_SIDE) / 2
    while side_of(box := grown((x, y, x + 1, y + 1), radius, shape)) ** 2 < 0.85 * shape[0] * shape[1]:
        yield box
        radius *= tuning.search_step
    yield 0, 0, shape[1], shape[0]


def _try(rgb: Array, prompt: Prompt) -> Candidate:
    tuning = CutTuning.current()
    scene = Scene(rgb, prompt, tuning.search_side)
    prior = log_odds(scene)
    mask = pieces_holding(grabcut(scene, prior, bias=0, rounds=2), scene.inside)
    colors = [rgb[int(y), int(x)] for x, y in prompt.points if scene.holds(mask, (x, y))]
    return Candidate(score(scene, prior, mask, tuning.search_score) - _color_penalty(scene, mask, colors), scene, mask)


def _color_penalty(scene: Scene, mask: Array, colors: list[Array]) -> float:
    """A mask that has hardly any of the colors at its points is the backdrop of a smaller object."""
    tuning = CutTuning.current()
    differences = np.linalg.norm(scene.colors[mask][:, None] - opponent_colors(np.reshape(colors, (-1, 3))), axis=2)
    share = np.count_nonzero((differences < tuning.similar_color).any(axis=1)) / max(len(differences), 1)
    return -np.log(np.clip(share / tuning.least_similar, 0.03, 1))
