"""Remove an object."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

from pmedit.core import options
from pmedit.core.conflicts import REGION_OPTIONS, GivenOptions, has_transforms
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image
from pmedit.core.parsing import numbers
from pmedit.core.regions import region_of
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Checked, Parsed, Range
from pmedit.core.video import as_frame_stream, check_options_suit, check_patch_frames, is_video, mask_stream
from pmedit.edits.common.result import LAYER, Result

USUAL_TRANSFORMS = Transforms(rotation=45, scale=(0.8, 1.25), stretch=1.1, mirror=True, gain=(0.9, 1.3), bias=10)


def _whole(margins: options.Numbers) -> options.Numbers:
    if any(margin < 0 or margin % 1 for margin in margins):
        raise ValueError("must be four whole numbers of pixels, none below 0")
    return tuple(map(int, margins))


_Margins = Annotated[options.Numbers, Parsed(numbers("L,T,R,B")), Checked(_whole)]


def _rules(asked: GivenOptions) -> None:
    if asked.get("patch_frames", 1) > 1 and has_transforms(asked):
        raise OptionError("cannot be above 1 with transforms. Leave out one of the two.", "patch_frames")


@command(
    example="pmedit fill park.jpg --mask park.mask.png -o out/park.jpg",
    outputs=(LAYER,),
    needs_one_of=(*REGION_OPTIONS, "extend"),
    rules=_rules,
)
def fill(
    image: Annotated[
        Array, Input("picture", positional=True, subject=True, video=True), Help("The picture or clip to edit.")
    ],
    mask: options.Mask = None,
    *,
    copy_from: Annotated[Array | None, Input("mask"), Help("Copy only from where this mask is white.", "MASK")] = None,
    source: Annotated[
        options.Images, Input("picture"), Help("Another photograph of the scene to copy from.", "IMAGE")
    ] = (),
    labels: Annotated[
        Array | None, Input("picture"), Help("Paint on black: each color copies only from itself.", "IMAGE")
    ] = None,
    line: Annotated[
        Sequence[options.Segment],
        options.Many,
        Help("An edge that must run straight on.", "X0,Y0,X1,Y1", repeated=True),
    ] = (),
    extend: Annotated[_Margins | None, Help("Grow the canvas by this many pixels.", "L,T,R,B")] = None,
    variants: Annotated[
        Annotated[int, Range(1, 99)] | None, Help("Make this many results to choose from.", "N")
    ] = None,
    rect: options.Rect = (),
    ellipse: options.Ellipse = (),
    polygon: options.Polygon = (),
    mask_color: options.MaskColor = None,
    tolerance: options.Tolerance = options.TOLERANCE,
    transparent: options.Transparent = False,
    invert: options.Invert = False,
    grow: options.Grow = 0,
    patch_size: Annotated[
        options.PatchSize | None, Help("A patch's side. Larger keeps structure. Default: 5.", "N", options.SEARCH)
    ] = None,
    patch_frames: Annotated[
        options.PatchFrames | None,
        Help(
            "Above 1, what no frame of a clip shows stirs, as water does. Default: as its surroundings.",
            "N",
            options.SEARCH,
        ),
    ] = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    transforms: options.AllTransforms = False,
    patch_rotation: options.PatchRotation = None,
    patch_scale: options.PatchScale = None,
    patch_stretch: options.PatchStretch = None,
    patch_mirror: options.PatchMirror = None,
    patch_gain: options.PatchGain = None,
    patch_bias: options.PatchBias = None,
) -> Result:
    """Remove what is in a region, and fill the hole from the rest of the picture, or from other frames."""
    limits = patch_rotation, patch_scale, patch_stretch, patch_mirror, patch_gain, patch_bias
    changes = choose_transforms(USUAL_TRANSFORMS, transforms, search, *limits)
    guides = {"copy_from": copy_from, "source": source, "labels": labels, "line": line}
    check_options_suit(image, guides | {"extend": extend, "variants": variants}, {"patch_frames": patch_frames})

    def region_in(picture: Array, mask: Array | None) -> Any:
        found = region_of(picture, mask, rect, ellipse, polygon, mask_color, tolerance, transparent, invert, grow)
        if found is None and extend is None:
            raise OptionError("is missing. Say what to remove with a mask or a shape.", "mask")
        return found

    manner = SearchOptions.from_arguments(effort, search, seed, patch_size, changes, patch_frames)
    if is_video(image):
        from pmedit.edits.video.inpainting import inpainted_frames
        from pmedit.edits.video.lazy_result import video_result

        reel = as_frame_stream(image, "image")
        check_patch_frames(len(reel), patch_frames, "image")
        masks = mask_stream(mask, reel.shape, "mask")
        return video_result(image, reel, partial(inpainted_frames, reel, masks, region_in, manner))
    check_image(image, "image")

    from pmedit.edits.inpainting.inpaint import inpaint
    from pmedit.edits.inpainting.problem import inpainting_problem

    scene = inpainting_problem(image, region_in(image, mask), extend, copy_from, source, labels, line, patch_size)
    return inpaint(scene, manner, variants)
