"""Options that commands share."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from pmedit.core.declare import Help, Input
from pmedit.core.parsing import color, numbers, one_or_many
from pmedit.core.picture import Array

REGION, SEARCH = "Region", "Search"
MAX_COORDINATE = 1 << 24

Numbers = Sequence[float]


def _within_reach(coordinates: Numbers) -> Numbers:
    if max(map(abs, coordinates)) > MAX_COORDINATE:
        raise ValueError(f"must have no number beyond {MAX_COORDINATE}")
    return coordinates


def _with_area(box: Numbers) -> Numbers:
    if min(box[2:]) <= 0:
        raise ValueError("must have a width and height above 0")
    return _within_reach(box)


_Box = Annotated[Numbers, BeforeValidator(numbers("X,Y,W,H")), AfterValidator(_with_area)]
_Corners = Annotated[
    Numbers,
    BeforeValidator(numbers("X,Y,X,Y,… of three or more corners", lambda n: n >= 6 and n % 2 == 0)),
    AfterValidator(_within_reach),
]
_Color = Annotated[Numbers, BeforeValidator(color)]
Many = BeforeValidator(one_or_many)

Mask = Annotated[Array | None, Input("mask"), Help("A picture in which the region is white.", "FILE", REGION)]
Rect = Annotated[Sequence[_Box], Many, Help("A rectangle.", "X,Y,W,H", REGION, repeated=True)]
Ellipse = Annotated[Sequence[_Box], Many, Help("The ellipse in this box.", "X,Y,W,H", REGION, repeated=True)]
Polygon = Annotated[Sequence[_Corners], Many, Help("A polygon.", "X,Y,X,Y,…", REGION, repeated=True)]
MaskColor = Annotated[_Color | None, Help("The pixels of the picture painted this color.", "COLOR", REGION)]
Tolerance = Annotated[
    float, Field(ge=0, le=255), Help("How far from --mask-color a channel may be, of 255.", "N", REGION)
]
Transparent = Annotated[bool, Help("The picture's see-through pixels.", panel=REGION)]
Invert = Annotated[bool, Help("Take everything but the region.", panel=REGION)]
Grow = Annotated[int, Field(ge=0, le=10_000), Help("Widen the region by this many pixels.", "N", REGION)]
TOLERANCE = 16.0

PatchSize = Annotated[
    int,
    Field(ge=1, le=127),
    Help("A patch's side. Larger keeps structure, smaller fits better.", "N", SEARCH),
]
Effort = Annotated[Literal["draft", "normal", "best"], Help("How long to work for quality.", panel=SEARCH)]
Seed = Annotated[int, Field(ge=0, lt=1 << 63), Help("Another seed gives another result.", "N", SEARCH)]
Threads = Annotated[
    Annotated[int, Field(ge=1, le=1024)] | None,
    Help("Default: every CPU that is allowed. The result never depends on it.", "N", SEARCH),
]
