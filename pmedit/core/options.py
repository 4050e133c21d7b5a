"""The types and help texts of the options that several commands share."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypedDict

import numpy as np

from pmedit.core.declare import Help, Input
from pmedit.core.errors import OptionError
from pmedit.core.image import Array
from pmedit.core.lengths import WHOLE_LENGTH, Corner, Lengths, Shape
from pmedit.core.parameters import REGION, Default, group_parameters
from pmedit.core.parsing import color, flatten, names, numbers, one_or_many
from pmedit.core.sizes import size_text
from pmedit.core.transforms import WIDEST, Transforms
from pmedit.core.validators import Accepted, Checked, Parsed, Range
from pmedit.core.written_regions import WrittenRegion

SEARCH, TRANSFORMS = "Search", "Transforms"
MAX_COORDINATE = 1 << 24
_SEARCH_HELP = "patchmatch is fast and approximate. exact tries every position, slowly and with no transforms."

Numbers = Sequence[float]
Images = Sequence[Array]


def check_coordinates(coordinates: Numbers) -> Numbers:
    if max(map(abs, coordinates)) > MAX_COORDINATE:
        raise ValueError(f"must have no number beyond {MAX_COORDINATE}")
    return coordinates


def _check_box(box: Numbers) -> Numbers:
    if min(box[2:]) <= 0:
        raise ValueError("must have a width and height above 0")
    return check_coordinates(box)


def _check_segment(ends: Numbers) -> Numbers:
    if tuple(ends[:2]) == tuple(ends[2:]):
        raise ValueError("must have two different ends")
    return check_coordinates(ends)


def _check_trace(points: Numbers) -> Numbers:
    if len(set(zip(points[::2], points[1::2], strict=True))) < 2:
        raise ValueError("must have two different points")
    return check_coordinates(points)


def _check_stroke(stroke: Numbers) -> Numbers:
    if stroke[0] <= 0:
        raise ValueError("must start with a width above 0")
    return check_coordinates(stroke)


def _check_frames(ends: Numbers) -> Sequence[int]:
    if not 0 <= ends[0] <= ends[1] or any(end % 1 for end in ends):
        raise ValueError("must be two frame numbers, counted from 0, the smaller first")
    return tuple(map(int, ends))


def _range_within(minimum: float, maximum: float) -> Checked:
    def check(ends: Numbers) -> Numbers:
        if not minimum <= ends[0] <= ends[1] <= maximum:
            raise ValueError(f"must be two numbers from {minimum:g} to {maximum:g}, the smaller first")
        return ends

    return Checked(check)


class FoundStamp:
    """A stamp that was found beforehand. A batch passes one to each of its jobs, as the value of `stamp`."""


def _stamp_source(value: object) -> object:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 4):
        return tuple(value) if len(value) and all(isinstance(each, np.ndarray) for each in value) else None
    if isinstance(value, np.ndarray):
        return (value,)
    return value if isinstance(value, FoundStamp) else None


def describe_limits(limits: Transforms) -> str:
    """Describe the allowed rotation, scale and so on for a help text, as in "rotation 45 degrees, mirroring"."""
    described = (
        limits.rotation and f"rotation {limits.rotation:g} degrees",
        limits.scale != (1, 1) and "scale {:g} to {:g}".format(*limits.scale),
        limits.stretch > 1 and f"stretch {limits.stretch:g}",
        limits.mirror and "mirroring",
        limits.gain != (1, 1) and "gain {:g} to {:g}".format(*limits.gain),
        limits.bias and f"bias {limits.bias:g}",
    )
    return ", ".join(text for text in described if text)


def transforms_help(limits: str, on_by_default: bool = False) -> Help:
    default = "on, unless --search is exact" if on_by_default else "off"
    text = f"Let patches be transformed, which is slower. Limits: {limits}. Default: {default}."
    return Help(f"{text} Options such as --patch-rotation set one limit each, even if this is off.", panel=TRANSFORMS)


def _limit_help(text: str, metavar: str | None = None) -> Help:
    return Help(f"{text} Default: set by --transforms.", metavar, TRANSFORMS)


def _shape_help(text: str, metavar: str) -> Help:
    return Help(text, metavar, REGION, repeated=True)


_Range = Annotated[Numbers, Parsed(numbers("MIN,MAX"))]
_Box = Annotated[Numbers, Parsed(numbers("X,Y,W,H")), Checked(_check_box), Lengths("xywh", anchored=True)]
_parse_corners = numbers("X,Y,X,Y,… of three or more corners", lambda n: n >= 6 and n % 2 == 0)
_Corners = Annotated[Numbers, Parsed(_parse_corners), Checked(check_coordinates), Lengths("xy", anchored=True)]
_ScaleRange = Annotated[_Range, _range_within(*WIDEST.scale)]
_GainRange = Annotated[_Range, _range_within(*WIDEST.gain)]
_Color = Annotated[Numbers, Parsed(color)]
Many = Parsed(one_or_many)
_Boxes = Annotated[Sequence[_Box], Many, Default(())]
_Ids = Annotated[Sequence[Annotated[int, Range(0, (1 << 63) - 1)]], Parsed(flatten), Default(())]
_Polygons = Annotated[Sequence[_Corners], Many, Default(())]
_XY = Annotated[Numbers, Parsed(numbers("X,Y")), Checked(check_coordinates)]
_Points = Annotated[Sequence[_XY], Many, Lengths("xy", anchored=True, names_pixel=True), Default(())]
_Names = Annotated[Sequence[str], Parsed(names), Default(())]
_parse_trace = numbers("X,Y,X,Y,… of two or more points", lambda n: n >= 4 and n % 2 == 0)
_Trace = Annotated[Numbers, Parsed(_parse_trace), Checked(_check_trace), Lengths("xy", anchored=True)]
_Traces = Annotated[Sequence[_Trace], Many, Default(())]
_parse_stroke = numbers("WIDTH,X,Y,… of a width and one or more points", lambda n: n >= 3 and n % 2 == 1)
_Stroke = Annotated[Numbers, Parsed(_parse_stroke), Checked(_check_stroke), Lengths("sxy", anchored=True)]
_Strokes = Annotated[Sequence[_Stroke], Many, Default(())]
Segment = Annotated[Numbers, Parsed(numbers("X0,Y0,X1,Y1")), Checked(_check_segment), Lengths("xy")]
Size = Annotated[str | Sequence[int], Parsed(size_text)]
Ratio = str | float | Numbers

Lines = Annotated[
    Sequence[Segment], Many, Help("The two ends of an edge that must stay straight.", "X0,Y0,X1,Y1", repeated=True)
]
By = Annotated[
    Annotated[Numbers, Parsed(numbers("DX,DY")), Checked(check_coordinates), Lengths("wh")] | None,
    Help("Move the region this many pixels right and down. Negative is left and up. Default: no move.", "DX,DY"),
]
At = Annotated[
    Annotated[_XY, Lengths("xy")] | None,
    Help("Move the top left corner of the region's bounding box to this pixel. Use this or --by.", "X,Y"),
]
Matte = Annotated[
    bool,
    Help("Take the region for an object's exact outline. It gets a soft edge, and brings none of its background."),
]
Zoom = Annotated[
    float,
    Range(0.05, 10),
    Help("Resample the region as a whole by this factor, from 0.05 to 10. Its top left corner stays in place.", "N"),
]

Mask = Annotated[
    Array | None,
    Input("mask"),
    Help("Mask of the region (white = inside). The region is the union of this and any shapes below.", "MASK", REGION),
]

MAX_PATCH_SIZE = 127
PatchSize = Annotated[int, Range(1, MAX_PATCH_SIZE)]
SeamPatchSize = Annotated[
    PatchSize | None, Help("Side of the patches that repair seams, in pixels. Default: 7.", "N", SEARCH)
]
MeldPatchSize = Annotated[
    PatchSize | None, Help("Patch side, in pixels. Larger keeps more structure but is slower. Default: 7.", "N", SEARCH)
]
PatchFrames = Annotated[int, Range(1, 15)]
Effort = Annotated[
    Literal["draft", "normal", "best"], Help("Speed against quality: draft is fastest, best is slowest.", panel=SEARCH)
]
Seed = Annotated[
    int, Range(0, (1 << 63) - 1), Help("Random seed. The same seed repeats a result; another may vary it.", "N", SEARCH)
]
Threads = Annotated[
    Annotated[int, Range(1, 1024)] | None,
    Help("Number of threads. It never changes the result. Default: one for each available CPU.", "N", SEARCH),
]

PatchRotation = Annotated[
    Annotated[float, Range(0, WIDEST.rotation)] | None,
    _limit_help("Largest rotation of a patch either way, up to 180 degrees.", "DEGREES"),
]


# A command takes a group of options as `**shared: Unpack[Group]`. `@command` expands that into its keywords.
class MarkingArguments(TypedDict, total=False):
    """The options that say how to read any region, even one that is written in place of a mask."""

    anchor: Annotated[
        Corner,
        Help(
            "Measure shapes, boxes, points, strokes and wires inward from this corner: "
            "top-left, top-right, bottom-left or bottom-right.",
            "CORNER",
            REGION,
        ),
        Default("top-left"),
    ]
    selector: Annotated[
        Literal["auto", "cut", "model"],
        Help(
            "How to find objects: by graph cut, or by a model. auto takes the model if it is installed.", panel=REGION
        ),
        Default("auto"),
    ]
    model: Annotated[
        str | None, Help("A Hugging Face name or a folder, to replace the default model.", "NAME_OR_FOLDER", REGION)
    ]


class RegionArguments(MarkingArguments, total=False):
    """The options that build a region, besides `mask`. `region_of` reads them."""

    box: Annotated[_Boxes, _shape_help("Add the object in this box: left, top, width and height.", "X,Y,W,H")]
    point: Annotated[_Points, _shape_help("Add the whole object at this point. In a --box, it corrects that.", "X,Y")]
    not_point: Annotated[_Points, _shape_help("Leave out what is at this point, to correct a --box or --point.", "X,Y")]
    object: Annotated[
        _Names, _shape_help("Add every person, car, dog or other named thing. Needs the models extra.", "NAME")
    ]
    wire: Annotated[_Traces, _shape_help("Add the wire, crack or scratch that runs near these points.", "X,Y,X,Y,…")]
    dust: Annotated[
        bool, Help("Add the specks, hairs and scratches of a scan, and sensor spots.", panel=REGION), Default(False)
    ]
    sensitivity: Annotated[
        float,
        Range(0, 1),
        Help("How much --dust finds, from 0 (only the clearest) to 1.", "0..1", REGION),
        Default(0.5),
    ]
    stamp: Annotated[
        bool,
        Accepted(_stamp_source),
        Help(
            "Add what stays in one place through a batch or a video: a date, a logo or sensor dust. "
            "In Python, it may also be a list of images to compare.",
            panel=REGION,
        ),
        Default(False),
    ]
    mask_id: Annotated[
        _Ids,
        Help(
            "Use only this id of --mask: a gray value or a palette index. Default: all but the background.",
            "N",
            REGION,
            repeated=True,
        ),
    ]
    rect: Annotated[_Boxes, _shape_help("Add a rectangle: left, top, width and height, in pixels.", "X,Y,W,H")]
    ellipse: Annotated[_Boxes, _shape_help("Add the ellipse that fits this rectangle.", "X,Y,W,H")]
    polygon: Annotated[_Polygons, _shape_help("Add a polygon of 3 or more corners.", "X,Y,X,Y,…")]
    stroke: Annotated[_Strokes, _shape_help("Add a brush stroke of this width through these points.", "WIDTH,X,Y,…")]
    mask_color: Annotated[
        _Color | None,
        Help("Add the image's pixels of this color, such as magenta, #ff00ff or 255,0,255.", "COLOR", REGION),
    ]
    tolerance: Annotated[
        float,
        Range(0, 255),
        Help("How far each channel may differ from --mask-color, from 0 to 255.", "N", REGION),
        Default(16.0),
    ]
    transparent: Annotated[
        bool, Help("Add the image's transparent and partly transparent pixels.", panel=REGION), Default(False)
    ]
    nodata: Annotated[bool, Help("Add a raster's no-data, NaN and infinite pixels.", panel=REGION), Default(False)]
    snap: Annotated[bool, Help("Shrink a rough mask or shape to the object in it.", panel=REGION), Default(False)]
    shadow: Annotated[bool, Help("Add the shadow that the region casts on the ground.", panel=REGION), Default(False)]
    invert: Annotated[bool, Help("Use everything outside the region instead.", panel=REGION), Default(False)]
    grow: Annotated[
        int,
        Range(-10_000, 10_000),
        WHOLE_LENGTH,
        Help("Grow the region by this many pixels, after --invert. A negative number shrinks it.", "N", REGION),
        Default(0),
    ]
    within: Annotated[
        Array | None, Input("mask"), Help("Keep only the part of the region inside this mask.", "MASK", REGION)
    ]
    subtract: Annotated[
        Images, Input("mask"), Help("Take this mask away from the region.", "MASK", REGION), Default(())
    ]


class VideoRegionArguments(RegionArguments, total=False):
    """The region options of a command that also takes videos. `video_regions` reads them."""

    track: Annotated[
        bool,
        Help(
            "In a video, follow the region from its first frame. A folder of masks with gaps gives key frames.",
            panel=REGION,
        ),
        Default(False),
    ]
    during: Annotated[
        Annotated[Numbers, Parsed(numbers("FIRST,LAST")), Checked(_check_frames)] | None,
        Help("In a video, use only these frames, counted from 0.", "FIRST,LAST", REGION),
    ]


class SearchArguments(TypedDict, total=False):
    """The options of every patch search. `SearchOptions.from_arguments` reads them."""

    effort: Annotated[Effort, Default("normal")]
    search: Annotated[Literal["patchmatch", "exact"], Help(_SEARCH_HELP, panel=SEARCH), Default("patchmatch")]
    seed: Annotated[Seed, Default(0)]
    threads: Threads


class TransformArguments(SearchArguments, total=False):
    """The search options, and the limit of each transform. `choose_transforms` reads the limits."""

    patch_rotation: PatchRotation
    patch_scale: Annotated[
        _ScaleRange | None, _limit_help("Range of a match's size relative to its patch (1 = same).", "MIN,MAX")
    ]
    patch_stretch: Annotated[
        Annotated[float, Range(1, WIDEST.stretch)] | None,
        _limit_help("Largest aspect ratio of a match, from 1 (square) to 4.", "RATIO"),
    ]
    patch_mirror: Annotated[bool | None, _limit_help("Let patches be mirrored.")]
    patch_gain: Annotated[
        _GainRange | None, _limit_help("Range of factors to multiply a patch's channels by.", "MIN,MAX")
    ]
    patch_bias: Annotated[
        Annotated[float, Range(0, WIDEST.bias)] | None,
        _limit_help("Most to add to or subtract from a patch's channels, from 0 to 255.", "N"),
    ]


class MarkingAndSearchArguments(MarkingArguments, SearchArguments): ...


class RegionAndSearchArguments(RegionArguments, SearchArguments): ...


class AllArguments(RegionArguments, TransformArguments): ...


class AllVideoArguments(VideoRegionArguments, TransformArguments): ...


REGION_PARAMETERS = {parameter.name: parameter for parameter in group_parameters(RegionArguments)}


def written_value(region: WrittenRegion, about: str, shape: Shape | None = None, corner: str = "top-left") -> Any:
    """Check a written region, and return the value of its option. With the image's shape, that value is in pixels."""
    parameter = REGION_PARAMETERS[region.option]
    try:
        if parameter.switch == bool(region.value):
            raise OptionError(
                "takes no value." if parameter.switch else f"needs {parameter.help.metavar} after the colon."
            )
        value = parameter.check(region.value or True)
        return value if shape is None else parameter.in_pixels(value, shape, corner)
    except OptionError as error:
        raise OptionError(f"{parameter.key} {error.message}", about) from None
