"""Turns prompts into full-size masks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.models.prompting import object_in_box, objects_at_points
from pmedit.analysis.selection.models.tuning import ModelTuning
from pmedit.analysis.selection.models.views import CELLS, Answer, View, holds, shared_windows, whole, window_for
from pmedit.analysis.selection.prompt import Point, Prompt
from pmedit.core.image import Array, Rectangle
from pmedit.core.regions import bounding_box

if TYPE_CHECKING:
    from pmedit.analysis.selection.models.networks import Segmenter


def segment(rgb: Array, prompt: Prompt, segmenter: "Segmenter") -> Array:
    mask = np.zeros(rgb.shape[:2], bool)
    if prompt.box or prompt.rough is not None:
        if prompt.rough is not None and not prompt.rough.any():
            return mask
        box = prompt.box or _box_around(prompt.rough)
        view = View(rgb, window_for(box, rgb.shape), segmenter)
        prompt = _seen_in(view, prompt)
        _draw(mask, rgb, view, object_in_box(view, box, prompt), prompt._replace(box=box))
        return mask
    overview = View(rgb, whole(rgb.shape), segmenter)
    for answer, points in objects_at_points(overview, prompt):
        own = Prompt(None, points, prompt.not_points)
        _draw(mask, rgb, *_closer(rgb, overview, answer, own, segmenter), own)
    return mask


def segment_instances(rgb: Array, boxes: Sequence[Rectangle], segmenter: "Segmenter") -> list[Array]:
    masks = [np.zeros(rgb.shape[:2], bool) for _ in boxes]
    windows = shared_windows(boxes, rgb.shape)
    for done, (window, box, mask) in enumerate(sorted(zip(windows, boxes, masks), key=lambda item: item[0])):
        view = View(rgb, window, segmenter)
        _draw(mask, rgb, view, object_in_box(view, box, Prompt()), Prompt())
    return masks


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


def _draw(mask: Array, rgb: Array, view: View, answer: Answer, prompt: Prompt) -> None:
    """Add an answer to a full-size mask, but only inside the prompt's box and rough mask."""
    tuning, logits = ModelTuning.current(), _without_specks(view, answer, prompt)
    if not (logits > 0).any():
        return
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
    mask[window] |= inside


def _without_specks(view: View, answer: Answer, prompt: Prompt) -> Array:
    """An answer's logits, with specks removed and pinholes filled. A piece with a point on it stays."""
    tuning, logits = ModelTuning.current(), answer.logits.copy()
    for sign, points in ((1, prompt.points), (-1, prompt.not_points)):
        signed = sign * logits
        pieces, count = ndimage.label(signed > 0, np.ones((3, 3)))
        areas = np.bincount(pieces.ravel(), minlength=1)
        sure = np.bincount(pieces[signed > tuning.speck_logit], minlength=count + 1)
        kept = (areas >= tuning.speck_share * answer.area) | (sure > 1)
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


def _box_around(mask: Array) -> Rectangle:
    rows, columns = bounding_box(mask)
    return columns.start, rows.start, columns.stop, rows.stop
