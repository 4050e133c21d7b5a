"""Options that commands share."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pmedit.core.declare import Help, Input
from pmedit.core.image import Array
from pmedit.core.parsing import color, numbers, one_or_many
from pmedit.core.sizes import size_text
from pmedit.core.transforms import WIDEST
from pmedit.core.validators import Checked, Parsed, Range

REGION, SEARCH, TRANSFORMS = "Region", "Search", "Transforms"
MAX_COORDINATE = 1 << 24

Numbers = Sequence[float]
Images = Sequence[Array]


def check_coordinates(coordinates: Numbers) -> Numbers:
    if max(map(abs, coordinates)) > MAX_COORDINATE:
        raise ValueError(f"must have no number beyond {MAX_COORDINATE}")
    return coordinates


def _with_area(box: Numbers) -> Numbers:
    if min(box[2:]) <= 0:
        raise ValueError("must have a width and height above 0")
    return check_coordinates(box)


def _with_length(ends: Numbers) -> Numbers:
    if tuple(ends[:2]) == tuple(ends[2:]):
        raise ValueError("must have two different ends")
    return check_coordinates(ends)


def _ordered(least: float, most: float) -> Checked:
    def check(ends: Numbers) -> Numbers:
        if not least <= ends[0] <= ends[1] <= most:
            raise ValueError(f"must be two numbers from {least:g} to {most:g}, the smaller first")
        return ends

    return Checked(check)


_Range = Annotated[Numbers, Parsed(numbers("MIN,MAX"))]
_Box = Annotated[Numbers, Parsed(numbers("X,Y,W,H")), Checked(_with_area)]
_Corners = Annotated[
    Numbers,
    Parsed(numbers("X,Y,X,Y,… of three or more corners", lambda n: n >= 6 and n % 2 == 0)),
    Checked(check_coordinates),
]
_Color = Annotated[Numbers, Parsed(color)]
Many = Parsed(one_or_many)
Segment = Annotated[Numbers, Parsed(numbers("X0,Y0,X1,Y1")), Checked(_with_length)]
Size = Annotated[str | Sequence[int], Parsed(size_text)]
Ratio = str | float | Numbers

Lines = Annotated[Sequence[Segment], Many, Help("An edge that must stay straight.", "X0,Y0,X1,Y1", repeated=True)]
By = Annotated[
    Annotated[Numbers, Parsed(numbers("DX,DY")), Checked(check_coordinates)] | None,
    Help("Move the region this far right and down.", "DX,DY"),
]
At = Annotated[
    Annotated[Numbers, Parsed(numbers("X,Y")), Checked(check_coordinates)] | None,
    Help("Or put the top left of its bounding box here.", "X,Y"),
]

Mask = Annotated[Array | None, Input("mask"), Help("A picture in which the region is white.", "FILE", REGION)]
Rect = Annotated[Sequence[_Box], Many, Help("A rectangle.", "X,Y,W,H", REGION, repeated=True)]
Ellipse = Annotated[Sequence[_Box], Many, Help("The ellipse in this box.", "X,Y,W,H", REGION, repeated=True)]
Polygon = Annotated[Sequence[_Corners], Many, Help("A polygon.", "X,Y,X,Y,…", REGION, repeated=True)]
MaskColor = Annotated[_Color | None, Help("The pixels of the picture painted this color.", "COLOR", REGION)]
Tolerance = Annotated[float, Range(0, 255), Help("How far from --mask-color a channel may be, of 255.", "N", REGION)]
Transparent = Annotated[bool, Help("The picture's see-through pixels.", panel=REGION)]
Invert = Annotated[bool, Help("Take everything but the region.", panel=REGION)]
Grow = Annotated[int, Range(0, 10_000), Help("Widen the region by this many pixels.", "N", REGION)]
TOLERANCE = 16.0

MAX_PATCH_SIZE = 127
PatchSize = Annotated[int, Range(1, MAX_PATCH_SIZE)]
SeamPatchSize = Annotated[PatchSize | None, Help("The side of the patches that mend seams. Default: 7.", "N", SEARCH)]
MeldPatchSize = Annotated[PatchSize | None, Help("A patch's side. Larger keeps structure. Default: 7.", "N", SEARCH)]
PatchFrames = Annotated[int, Range(1, 15)]
SearchMethod = Annotated[
    Literal["patchmatch", "exact"], Help("exact tries every patch: slow, and without transforms.", panel=SEARCH)
]
Effort = Annotated[Literal["draft", "normal", "best"], Help("How long to work for quality.", panel=SEARCH)]
Seed = Annotated[int, Range(0, (1 << 63) - 1), Help("Another seed gives another result.", "N", SEARCH)]
Threads = Annotated[
    Annotated[int, Range(1, 1024)] | None,
    Help("Default: every CPU that is allowed. The result never depends on it.", "N", SEARCH),
]

AllTransforms = Annotated[bool, Help("Allow every change below, at ranges that suit.", panel=TRANSFORMS)]
DefaultTransforms = Annotated[
    bool | None,
    Help("Allow the changes below that suit this command. On, unless the search is exact.", panel=TRANSFORMS),
]
PatchRotation = Annotated[
    Annotated[float, Range(0, WIDEST.rotation)] | None,
    Help("Patches may turn this far either way.", "DEGREES", TRANSFORMS),
]
PatchScale = Annotated[
    Annotated[_Range, _ordered(*WIDEST.scale)] | None,
    Help("How large a match may be, as a multiple of its patch.", "MIN,MAX", TRANSFORMS),
]
PatchStretch = Annotated[
    Annotated[float, Range(1, WIDEST.stretch)] | None,
    Help("How much wider than high, or higher than wide.", "RATIO", TRANSFORMS),
]
PatchMirror = Annotated[bool | None, Help("Patches may be mirrored.", panel=TRANSFORMS)]
PatchGain = Annotated[
    Annotated[_Range, _ordered(*WIDEST.gain)] | None,
    Help("What each channel may be multiplied by.", "MIN,MAX", TRANSFORMS),
]
PatchBias = Annotated[
    Annotated[float, Range(0, WIDEST.bias)] | None,
    Help("How much may be added to each channel or taken, of 255.", "N", TRANSFORMS),
]
