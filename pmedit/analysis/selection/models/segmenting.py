"""Turns prompts into full-size masks."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.models.detecting import Instance
from pmedit.analysis.selection.models.prompting import object_in_box, objects_at_points
from pmedit.analysis.selection.models.tuning import ModelTuning
from pmedit.analysis.selection.models.views import CELLS, Answer, View, extent, holds, shared_windows, whole, window_for
from pmedit.analysis.selection.prompt import Point, Prompt
from pmedit.core import context
from pmedit.core.image import Array, Rectangle
from pmedit.core.regions import Box, bounding_box, dilate

if TYPE_CHECKING:
    from pmedit.analysis.selection.models.networks import Segmenter


class Outline(NamedTuple):
    """An object's full-size mask, in a window around it."""

    window: Box
    inside: Array


def segment(rgb: Array, prompt: Prompt, segmenter: "Segmenter") -> Array:
    if prompt.rough is not None and not prompt.box:
        if not prompt.rough.any():
            return _union([], rgb.shape)
        rows, columns = bounding_box(prompt.rough)
        prompt = prompt._replace(box=(columns.start, rows.start, columns.stop, rows.stop))
    if box := prompt.box:
        view = View(rgb, window_for(box, rgb.shape), segmenter)
        prompt = _seen_in(view, prompt)
        return _union([_outline(rgb, view, object_in_box(view, box, prompt), prompt)], rgb.shape)
    overview, outlines = View(rgb, whole(rgb.shape), segmenter), []
    for answer, points in objects_at_points(overview, prompt):
        own = Prompt(None, points, prompt.not_points)
        outlines.append(_outline(rgb, *_closer(rgb, overview, answer, own, segmenter), own))
    return _union(outlines, rgb.shape)


def segment_instances(rgb: Array, instances: Sequence[Instance], segmenter: "Segmenter") -> list[Array]:
    """A mask for each detected object, with what it carries. A detection of part of another is merged with it."""
    windows = shared_windows([_with_slack(instance, rgb.shape) for instance in instances], rgb.shape)
    views = {window: View(rgb, window, segmenter) for window in dict.fromkeys(windows)}

    @functools.cache
    def outline_of(box: Rectangle, view: View) -> Outline:
        answer = object_in_box(view, box, Prompt())
        return _outline(rgb, view, answer, Prompt(_with_slack(Instance(box), rgb.shape)))

    groups: list[list[Outline]] = []
    for done, (instance, window) in enumerate(zip(instances, windows, strict=True)):
        context.progress(done / len(instances))
        if not (body := outline_of(instance.box, views[window])).inside.any():
            continue
        things = [outline_of(box, views[window]) for box in instance.carried]
        reach = Outline(body.window, dilate(body.inside, math.ceil(2 * views[window].cell)))
        parts = [body, *(thing for thing in things if _common_area(reach, thing))]
        if same := next((group for group in groups if _is_same_object(group[0], body)), None):
            same.extend(parts)
        else:
            groups.append(parts)
    return [_union(group, rgb.shape) for group in groups]


def _with_slack(instance: Instance, shape: tuple[int, ...]) -> Rectangle:
    """A box that surely holds a detected object and what it carries."""
    boxes, slack = np.array([instance.box, *instance.carried]), ModelTuning.current().box_slack * extent(instance.box)
    (left, top), (right, bottom) = boxes[:, :2].min(axis=0) - slack, boxes[:, 2:].max(axis=0) + slack
    return max(left, 0), max(top, 0), min(right, shape[1]), min(bottom, shape[0])


def _is_same_object(first: Outline, second: Outline) -> bool:
    return _common_area(first, second) > min(int(first.inside.sum()), int(second.inside.sum())) / 2


def _common_area(first: Outline, second: Outline) -> int:
    spans = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first.window, second.window, strict=True)]
    (top, bottom), (left, right) = spans
    if top >= bottom or left >= right:
        return 0

    def part(outline: Outline) -> Array:
        y, x = (span.start for span in outline.window)
        return outline.inside[top - y : bottom - y, left - x : right - x]

    return int(np.count_nonzero(part(first) & part(second)))


def _union(outlines: Sequence[Outline], shape: tuple[int, ...]) -> Array:
    mask = np.zeros(shape[:2], bool)
    for window, inside in outlines:
        mask[window] |= inside
    return mask


def _closer(rgb: Array, view: View, answer: Answer, prompt: Prompt, segmenter: "Segmenter") -> tuple[View, Answer]:
    """Outline a small object again in a window, unless the model then sees something else."""
    if not (cells := _without_specks(view, answer, prompt) > 0).any():
        return view, answer
    box = view.bounds_of(cells, 1)
    if (window := window_for(box, rgb.shape)) == view.bounds:
        return view, answer
    close = View(rgb, window, segmenter)
    sharper = object_in_box(close, box, _seen_in(close, prompt))
    before, after = view.mask_in(window, answer.logits), close.mask_in(window, sharper.logits)
    agrees = np.count_nonzero(before & after) > np.count_nonzero(before | after) / 2
    return (close, sharper) if agrees else (view, answer)


def _outline(rgb: Array, view: View, answer: Answer, prompt: Prompt) -> Outline:
    """An answer at full size, but only inside the prompt's box and rough mask."""
    tuning, logits = ModelTuning.current(), _without_specks(view, answer, prompt)
    if not (logits > 0).any():
        return Outline(np.s_[0:0, 0:0], np.zeros((0, 0), bool))
    left, top, right, bottom = bounds = view.bounds_of(logits > 0, 6)
    window = np.s_[top:bottom, left:right]
    inside = view.mask_in(bounds, logits)
    if view.cell > tuning.refine_above:
        from pmedit.analysis.selection.cutting import refine_edge

        inside = refine_edge(rgb[window], inside, tuning.band * view.cell)
    if box := prompt.box:
        y, x = np.ogrid[window]
        inside &= ((box[1] < y + 1) & (y < box[3])) & ((box[0] < x + 1) & (x < box[2]))
    if prompt.rough is not None:
        inside &= prompt.rough[window]
    return Outline(window, inside)


def _without_specks(view: View, answer: Answer, prompt: Prompt) -> Array:
    """An answer's logits, with specks removed and pinholes filled. A piece with a point on it stays."""
    tuning, logits = ModelTuning.current(), answer.logits.copy()
    speck = tuning.speck_share * answer.area
    for sign, points, small in ((1, prompt.points, speck), (-1, prompt.not_points, min(speck, tuning.pinhole_cells))):
        signed = sign * logits
        pieces, count = ndimage.label(signed > 0, np.ones((3, 3)))
        areas = np.bincount(pieces.ravel(), minlength=1)
        sure = np.bincount(pieces[signed > tuning.speck_logit], minlength=count + 1)
        kept = (areas >= small) | (sure > 1)
        kept[0] = True
        for point in points:
            x, y = (view.in_cells(np.add(point, 0.5)) - 0.5).clip(0, CELLS - 1).astype(int)
            kept[pieces[y : y + 2, x : x + 2]] = True
        logits[~kept[pieces]] *= -1
    return logits


def _seen_in(view: View, prompt: Prompt) -> Prompt:
    """The prompt without the points that are outside the view."""

    def seen(points: Sequence[Point]) -> tuple[Point, ...]:
        return tuple(point for point in points if holds(view.bounds, (*point, *point)))

    return prompt._replace(points=seen(prompt.points), not_points=seen(prompt.not_points))
