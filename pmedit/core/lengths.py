"""Lengths and coordinates that are written as percentages, or measured from another corner of the image."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pmedit.core.parsing import flatten

Corner = Literal["top-left", "top-right", "bottom-left", "bottom-right"]
Shape = tuple[int, ...]  # it starts with the image's height and width

PERCENTAGE = r"^[-+]?(\d{1,9}\.?\d*|\.\d+) ?%$"
# Before the image is read, a percentage is accepted if it would be valid for an image of one of these shapes.
TYPICAL_SHAPES = (1_000, 1_000), (100, 100), (10_000, 10_000)


@dataclass(frozen=True)
class Lengths:
    """Marks an option whose numbers are pixels. Each may then be a percentage, which `@command` converts.

    `axes` has a letter for each number: x or y for a coordinate, w or h for a width or a height, and s for a length
    that refers to the shorter side. The last two letters repeat, for a list of points.
    """

    axes: str
    whole: bool = False  # round to whole pixels
    anchored: bool = False  # it is measured from the corner that `anchor` names
    names_pixel: bool = False  # the coordinates name a pixel, and not a position between pixels

    def in_pixels(self, value: Any, shape: Shape) -> list[Any]:
        """List the numbers of one value, with its percentages converted. The option's type checks them afterward."""
        parts = flatten(value)
        for index, part in enumerate(parts):
            if is_percentage(part):
                side = self._side(index, shape)
                pixels = float(part.rstrip("% ")) * side / 100
                if self.names_pixel and pixels == side:
                    pixels -= 1
                parts[index] = round(pixels) if self.whole else pixels
        return parts

    def from_corner(self, numbers: Sequence[float], corner: str, shape: Shape) -> tuple[float, ...]:
        """Convert numbers that are measured inward from `corner` to numbers that are measured from the top left."""
        mirrored = "x" * corner.endswith("right") + "y" * corner.startswith("bottom")
        result = list(numbers)
        for index, number in enumerate(numbers):
            if self._axis(index) in mirrored:
                far = math.floor(number) + 1 if self.names_pixel else number
                extent = numbers[index + 2] if self.axes == "xywh" else 0
                result[index] = self._side(index, shape) - far - extent
        return tuple(result)

    def _axis(self, index: int) -> str:
        repeating = self.axes[-2:]
        return self.axes[index] if index < len(self.axes) else repeating[(index - len(self.axes)) % len(repeating)]

    def _side(self, index: int, shape: Shape) -> int:
        axis = self._axis(index)
        return shape[1] if axis in "xw" else shape[0] if axis in "yh" else min(shape[:2])


LENGTH, WHOLE_LENGTH = Lengths("s"), Lengths("s", whole=True)


def is_percentage(part: Any) -> bool:
    return isinstance(part, str) and bool(re.match(PERCENTAGE, part))
