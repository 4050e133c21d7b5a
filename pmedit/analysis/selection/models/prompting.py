"""Chooses among the segmenter's answers, and asks again until they agree with the user's points."""

from collections.abc import Sequence

import numpy as np

from pmedit.analysis.selection.models.tuning import ModelTuning
from pmedit.analysis.selection.models.views import CELLS, Answer, View
from pmedit.analysis.selection.prompt import Point, Prompt
from pmedit.core.image import Array, Rectangle
from pmedit.core.regions import dilate


def object_in_box(view: View, box: Rectangle, prompt: Prompt) -> Answer:
    """The best answer that stays inside the box and the rough mask, corrected by the points."""
    start = Prompt(box)
    allowed = _cells_in(view, box)
    answers = [*view.ask(start, several=False), *view.ask(start, several=True)]
    if prompt.rough is not None:
        allowed &= view.cells_of(prompt.rough)

    def score(answer: Answer) -> float:
        return answer.quality * int((answer.mask & allowed).sum()) / max(answer.area, 1)

    return _corrected(view, max(answers, key=score), start, prompt.points, prompt.not_points)


def objects_at_points(view: View, prompt: Prompt) -> list[tuple[Answer, tuple[Point, ...]]]:
    """Each object that the points lie on, with its own points."""
    objects: list[tuple[Answer, tuple[Point, ...]]] = []
    for point in prompt.points:
        owner = next((index for index, (answer, _) in enumerate(objects) if view.covers(answer, point)), None)
        if owner is None:
            own = _whole_object(view, point, prompt.not_points)
            owner = next((index for index, (answer, _) in enumerate(objects) if _belongs_to(own, answer)), None)
            if owner is None:
                objects.append((own, (point,)))
                continue
        answer, points = objects[owner]
        objects[owner] = (
            _corrected(view, answer, Prompt(None, points), (*points, point), prompt.not_points),
            (*points, point),
        )
    return objects


def _whole_object(view: View, point: Point, not_points: Sequence[Point]) -> Answer:
    tuning, start = ModelTuning.current(), Prompt(points=(point,))
    chosen, *parts = sorted(view.ask(start, several=True), key=lambda answer: -answer.area)
    parts = [
        part for part in parts if part.area > tuning.min_part * chosen.area and part.stability > tuning.clear_above
    ]
    if chosen.stability < tuning.vague_below or any(view.covers(chosen, other) for other in not_points):
        chosen = next((part for part in parts if not any(view.covers(part, other) for other in not_points)), chosen)
    return _corrected(view, chosen, start, [point], not_points)


def _belongs_to(own: Answer, other: Answer) -> bool:
    """Whether a point, which alone would give `own`, was meant to correct another object."""
    tuning = ModelTuning.current()
    if not own.area or not (dilate(own.mask, 2) & other.mask).any():
        return False
    overlaps = np.count_nonzero(own.mask & other.mask) > tuning.min_part * min(own.area, other.area)
    return bool(overlaps) or own.stability < tuning.vague_below or own.area > tuning.max_neighbor * other.area


def _corrected(
    view: View, answer: Answer, asked: Prompt, points: Sequence[Point], not_points: Sequence[Point]
) -> Answer:
    """Add the points that an answer gets wrong to its prompt, one at a time, which is how the model was trained."""

    def mistakes(answer: Answer) -> list[Point]:
        missed = [point for point in points if not view.covers(answer, point)]
        return missed + [point for point in not_points if view.covers(answer, point)]

    while fresh := [point for point in mistakes(answer) if point not in (*asked.points, *asked.not_points)]:
        if fresh[0] in points:
            asked = asked._replace(points=(*asked.points, fresh[0]))
        else:
            asked = asked._replace(not_points=(*asked.not_points, fresh[0]))
        answers = [*view.ask(asked, False, answer.logits), *view.ask(asked, False)]
        answer = min(answers, key=lambda answer: len(mistakes(answer)))
    for point in mistakes(answer):  # the user has the last word: add or remove the smallest part at that point
        parts = [part for part in view.ask(Prompt(points=(point,)), several=True) if view.covers(part, point)]
        if part := min(parts, key=lambda part: part.area, default=None):
            logits = (
                np.maximum(answer.logits, part.logits) if point in points else np.minimum(answer.logits, -part.logits)
            )
            answer = min(answer, answer._replace(logits=logits), key=lambda answer: len(mistakes(answer)))
    return answer


def _cells_in(view: View, box: Rectangle) -> Array:
    (left, top), (right, bottom) = view.in_cells([box[:2], box[2:]])
    cells = np.arange(CELLS)
    return ((top < cells + 1) & (cells < bottom))[:, None] & (left < cells + 1) & (cells < right)
