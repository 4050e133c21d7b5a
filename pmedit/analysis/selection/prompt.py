"""What a user says about an object, in the form that both selectors take."""

from typing import NamedTuple

from pmedit.core.image import Array, Rectangle

Point = tuple[float, float]  # x and y


class Prompt(NamedTuple):
    """Hints at one object, in pixels of the full-size image. There is a box, a rough mask or at least one point.

    Without a box or a rough mask, the points may also lie on several objects, and all of them are wanted.
    """

    box: Rectangle | None = None  # it lies inside the image, and the object lies inside it
    points: tuple[Point, ...] = ()  # on the object
    not_points: tuple[Point, ...] = ()  # not on the object
    rough: Array | None = None  # (H, W) bool: the object lies inside this
