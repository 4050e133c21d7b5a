"""Drawing of detection results on an image, with a line width that suits the image's size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pmedit.core.color import as_srgb
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate

# These are far apart in hue, and bright enough to stand out from the black outline of each line.
COLORS = (255, 60, 60), (0, 220, 255), (255, 220, 0), (90, 255, 90), (255, 90, 255), (255, 150, 30)
TINT_OPACITY = 0.3


class Drawing:
    """An sRGB copy of an image to draw on. In each method, `number` is the result's index, which sets the color."""

    def __init__(self, image: Array, thin: bool = False) -> None:
        from PIL import Image, ImageDraw  # imported late, to keep `--help` fast

        self._image = Image.fromarray(np.array(as_srgb(image)))
        self._pen = ImageDraw.Draw(self._image)
        self._width = max(round(max(self._image.size) / (1500 if thin else 450)), 1)

    @property
    def pixels(self) -> Array:
        return np.array(self._image)

    def line(self, number: int, points: ArrayLike, closed: bool = False) -> None:
        path = [(x, y) for x, y in np.asarray(points, float).tolist()]
        for color, width in (((0, 0, 0), self._width + 2), (_color(number), self._width)):
            self._pen.line(path + path[:2] * closed, color, width, "curve")

    def arrow(self, number: int, start: Sequence[float], end: Sequence[float], both_ways: bool = False) -> None:
        first, last = complex(*start), complex(*end)
        self.line(number, [start, end])
        for tip, tail in [(last, first), (first, last)] if both_ways else [(last, first)]:
            back = (tail - tip) / (abs(tail - tip) or 1) * 6 * self._width
            head = np.array([tip + back * (1 + 0.5j), tip, tip + back * (1 - 0.5j)])
            self.line(number, np.c_[head.real, head.imag])

    def region(self, number: int, mask: Array, corner: Sequence[int] = (0, 0)) -> None:
        """Tint and outline a mask, which must not be empty. `corner` is the x and y of the mask's top left."""
        from PIL import Image

        box = bounding_box(mask)
        cropped = np.pad(mask[box], 1)
        opacity = np.where(dilate(~cropped, self._width), 1, TINT_OPACITY) * cropped
        position = corner[0] + box[1].start - 1, corner[1] + box[0].start - 1
        self._pen.bitmap(position, Image.fromarray((255 * opacity).astype(np.uint8)), _color(number))

    def label(self, number: int, point: Sequence[float]) -> None:
        """Write the result's row number in the printed table, which counts from 1."""
        from PIL import ImageFont

        font = ImageFont.load_default(8 + 5 * self._width)
        self._pen.text((point[0], point[1]), str(number + 1), _color(number), font, stroke_width=2, stroke_fill=0)


def _color(number: int) -> tuple[int, int, int]:
    return COLORS[number % len(COLORS)]
