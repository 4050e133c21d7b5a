"""Draw findings on a picture, in strokes that suit its size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pmedit.core.color import as_srgb
from pmedit.core.image import Array
from pmedit.core.regions import bounding_box, dilate

# Far apart in hue, and bright enough to show over the dark edge that each stroke has.
COLORS = (255, 60, 60), (0, 220, 255), (255, 220, 0), (90, 255, 90), (255, 90, 255), (255, 150, 30)
TINT = 0.3


class Drawing:
    """Each mark takes the number of its finding, from 0, which gives it its color."""

    def __init__(self, picture: Array) -> None:
        from PIL import Image, ImageDraw  # `--help` does without

        self._image = Image.fromarray(np.array(as_srgb(picture)))
        self._pen = ImageDraw.Draw(self._image)
        self._width = max(round(max(self._image.size) / 450), 1)

    @property
    def pixels(self) -> Array:
        return np.array(self._image)

    def line(self, number: int, points: ArrayLike, closed: bool = False) -> None:
        path = [(x, y) for x, y in np.asarray(points, float).tolist()]
        for color, width in (((0, 0, 0), self._width + 2), (_color(number), self._width)):
            self._pen.line(path + path[:2] * closed, color, width, "curve")

    def arrow(self, number: int, start: Sequence[float], end: Sequence[float], both_ways: bool = False) -> None:
        tail, tip = complex(*start), complex(*end)
        self.line(number, [start, end])
        for at, away in ((tip, tail), (tail, tip))[: 1 + both_ways]:
            barb = (away - at) / (abs(away - at) or 1) * 6 * self._width
            head = np.array([at + barb * (1 + 0.5j), at, at + barb * (1 - 0.5j)])
            self.line(number, np.c_[head.real, head.imag])

    def region(self, number: int, mask: Array, corner: Sequence[int] = (0, 0)) -> None:
        """Tint and outline a mask that is not empty, whose top left is at this x and y."""
        from PIL import Image

        box = bounding_box(mask)
        part = np.pad(mask[box], 1)
        cover = np.where(dilate(~part, self._width), 1, TINT) * part
        place = corner[0] + box[1].start - 1, corner[1] + box[0].start - 1
        self._pen.bitmap(place, Image.fromarray((255 * cover).astype(np.uint8)), _color(number))

    def label(self, number: int, point: Sequence[float]) -> None:
        """The finding's row in the table, from 1."""
        from PIL import ImageFont

        font = ImageFont.load_default(8 + 5 * self._width)
        self._pen.text((point[0], point[1]), str(number + 1), _color(number), font, stroke_width=2, stroke_fill=0)


def _color(number: int) -> tuple[int, int, int]:
    return COLORS[number % len(COLORS)]
