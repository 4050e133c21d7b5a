"""Turning boxes, points, names and rough regions into objects, with the selector that the user chose."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pmedit.analysis.selection import models
from pmedit.analysis.selection.prompt import Point, Prompt
from pmedit.core.context import warn
from pmedit.core.errors import InputError, dimensions, listed
from pmedit.core.image import Array, Rectangle

Found = tuple[str, str, Array]  # the option, the warning to give if it found nothing, and its mask

MIN_MISSED = 0.03  # the smallest share of a box's side that counts as a missed end of its object
MIN_ROUGH_AREA = 64  # in pixels. A smaller piece of a rough region holds no outline to snap to


def find_object(rgb: Array, prompt: Prompt, shared: Mapping[str, Any]) -> Array:
    if models.selector_for(shared["selector"], shared["model"]) == "model":
        return models.segment(rgb, prompt, shared["model"])
    from pmedit.analysis.selection.cutting import cut_object

    return cut_object(rgb, prompt)


def prompted_objects(rgb: Array, shared: Mapping[str, Any]) -> Iterator[Found]:
    """Yield the object in each box, which the points inside that box correct, and then those at the other points."""
    for name in ("point", "not_point"):
        check_inside(shared[name], rgb.shape, name, strictly=True)
    points, not_points = ([(x, y) for x, y in shared[name]] for name in ("point", "not_point"))
    boxes = [_clipped(box, rgb.shape) for box in shared["box"]]
    for box, given in zip(boxes, shared["box"], strict=True):
        prompt = Prompt(box, _within(box, points), _within(box, not_points))
        yield "box", f"finds no object in {_text(given)}", find_object(rgb, prompt, shared)
    if others := tuple(point for point in points if not any(_within(box, [point]) for box in boxes)):
        yield "point", "finds no object there", find_object(rgb, Prompt(None, others, tuple(not_points)), shared)
    elif unused := [point for point in not_points if not any(_within(box, [point]) for box in boxes)]:
        warn(f"{_text(unused[0])} has no effect, since it is in no box.", "not_point")


def with_missed_ends(objects: Array, shared: Mapping[str, Any]) -> Array:
    """Extend each object to any side of its box that it falls well short of, for removal.

    A graph cut can miss a head or a foot that has the background's color, and that must not be left behind.
    """
    if models.selector_for(shared["selector"], shared["model"]) == "model":
        return objects
    extended = objects.copy()
    for box in shared["box"]:
        left, top, right, bottom = map(round, _clipped(box, objects.shape))
        found, result = objects[top:bottom, left:right], extended[top:bottom, left:right]
        gaps = [int(np.rot90(found, turns).any(axis=1).argmax()) for turns in range(4)]
        usual = min(filter(None, gaps), default=0)  # the room that the user left. The image's border leaves none
        for turns, gap in enumerate(gaps):
            turned = np.rot90(found, turns)
            if gap > usual + max(usual / 2, MIN_MISSED * len(turned)):
                missed = gap - usual
                np.rot90(result, turns)[usual // 2 : gap + missed, turned[gap : gap + missed].any(axis=0)] = True
    return extended


def named_objects(rgb: Array, shared: Mapping[str, Any]) -> Iterator[Found]:
    if names := shared["object"]:
        instances = models.find_named(rgb, names, shared["model"])
        union = functools.reduce(np.logical_or, instances, np.zeros(rgb.shape[:2], bool))
        yield "object", f"finds no {listed(names, 'or')}", union


def snapped(rgb: Array, rough: Array, shared: Mapping[str, Any]) -> Array:
    """Shrink each connected piece of a rough region to the object in it."""
    from scipy import ndimage

    pieces, count = ndimage.label(rough, np.ones((3, 3)))
    objects = np.zeros_like(rough)
    for number, window in enumerate(ndimage.find_objects(pieces), 1):
        if np.count_nonzero(piece := pieces[window] == number) < MIN_ROUGH_AREA:
            objects[window] |= piece
        else:
            objects |= find_object(rgb, Prompt(rough=pieces == number), shared)
    if count and not objects.any():
        warn("finds no object in the region.", "snap")
    return objects


def check_inside(
    points: Sequence[Sequence[float]] | Array, shape: tuple[int, ...], about: str, strictly: bool = False
) -> None:
    """Raise `InputError` for a point outside the image. Unless `strictly`, it may be on the right or bottom edge."""
    for x, y in points:
        if not (0 <= x <= shape[1] and 0 <= y <= shape[0]) or (strictly and (x == shape[1] or y == shape[0])):
            raise InputError(f"{_text((x, y))} is outside the {dimensions(shape)} image. X comes first, then Y.", about)


def _clipped(box: Sequence[float], shape: tuple[int, ...]) -> Rectangle:
    x, y, width, height = box
    left, top, right, bottom = max(x, 0), max(y, 0), min(x + width, shape[1]), min(y + height, shape[0])
    if right - left < 1 or bottom - top < 1:
        raise InputError(f"{_text(box)} covers no pixel of the {dimensions(shape)} image. Give X,Y,W,H.", "box")
    return left, top, right, bottom


def _within(box: Rectangle, points: Sequence[Point]) -> tuple[Point, ...]:
    return tuple((x, y) for x, y in points if box[0] <= x < box[2] and box[1] <= y < box[3])


def _text(numbers: Sequence[float]) -> str:
    return ",".join(f"{number:g}" for number in numbers)
