"""What a person draws. A drawing is a list of marks, each of which adds to a mask or erases from it, in order."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from pmedit.analysis.selection import shapes
from pmedit.core.image import Array
from pmedit.core.options import REGION_PARAMETERS
from pmedit.core.regions import Box

LABEL_COLORS = {"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255), "yellow": (255, 255, 0)}
INSIDE, MARGIN = 255, 128  # the levels of a stored mask. Only a removal or a move includes the margin
RASTERIZERS = {"stroke": shapes.stroke, "polygon": shapes.polygon, "rect": shapes.rectangle}

ReadMask = Callable[[str], Array]


class Model(BaseModel):
    """The base of all that comes from the page or from saved work. Neither is trusted."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Shape(Model):
    """`numbers` are those of the region option of the same name. Only a mark of a label map or a guide has a color."""

    shape: Literal["stroke", "polygon", "rect"]
    numbers: list[float]
    erase: bool = False
    color: Literal["red", "green", "blue", "yellow"] | Annotated[str, Field(pattern="^#[0-9a-f]{6}$")] | None = None

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        REGION_PARAMETERS[self.shape].check([self.numbers])
        return self


class Query(Model):
    """What to find, as the region options of the same names."""

    box: list[list[float]] = []
    point: list[list[float]] = []
    not_point: list[list[float]] = []
    wire: list[list[float]] = []
    dust: bool = False
    sensitivity: float = 0.5
    shadow: bool = False


class StoredMask(Model):
    """A mask that was found or loaded. Its file in the work folder holds only its bounding box."""

    shape: Literal["mask"] = "mask"
    file: str
    box: tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=0)], int, int]  # x, y, width and height
    erase: bool = False
    query: Query | None = None  # what found it, so that another click can correct it


class Invert(Model):
    shape: Literal["invert"]


Mark = Annotated[Shape | StoredMask | Invert, Field(discriminator="shape")]


def rasterize(marks: Sequence[Mark], size: tuple[int, int], read_mask: ReadMask, margins: bool = False) -> Array:
    """Return a drawing as a boolean mask. With `margins`, it includes the margin of each object that was found."""
    mask = np.zeros(size, bool)
    margins = margins and not any(isinstance(mark, Invert) for mark in marks)
    for mark in marks:
        if isinstance(mark, Invert):
            mask = ~mask
        else:
            window, inside = _pixels_of(mark, size, read_mask, margins)
            mask[window][inside] = not mark.erase
    return mask


def paint(marks: Sequence[Mark], size: tuple[int, int], scale: float = 1) -> Array:
    """Return a drawing as flat colors on transparency, `scale` times smaller."""
    small = max(round(size[0] / scale), 1), max(round(size[1] / scale), 1)
    pixels = np.zeros((*small, 4), np.uint8)
    for mark in marks:
        if isinstance(mark, Shape):
            window, inside = RASTERIZERS[mark.shape]([number / scale for number in mark.numbers], small)
            color = mark.color and (LABEL_COLORS.get(mark.color) or tuple(bytes.fromhex(mark.color[1:])))
            pixels[window][inside] = 0 if mark.erase or not color else (*color, 255)
    return pixels


def _pixels_of(mark: Shape | StoredMask, size: tuple[int, int], read_mask: ReadMask, margin: bool) -> tuple[Box, Array]:
    if isinstance(mark, Shape):
        return RASTERIZERS[mark.shape](mark.numbers, size)
    x, y = mark.box[:2]
    levels = read_mask(mark.file)[: max(size[0] - y, 0), : max(size[1] - x, 0)]  # it may come from a larger picture
    window = slice(y, y + levels.shape[0]), slice(x, x + levels.shape[1])
    return window, levels >= (MARGIN if margin and not mark.erase else INSIDE)
