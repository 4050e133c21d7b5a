"""The `fill` command."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Unpack

import numpy as np

from pmedit.analysis.selection.clips import frames_during, has_marks, video_regions
from pmedit.analysis.selection.regions import region_of
from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import context, options
from pmedit.core.conflicts import REGION_OPTIONS, GivenOptions, has_transforms
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import OptionError
from pmedit.core.image import Array, check_image, metadata_of
from pmedit.core.lengths import Lengths
from pmedit.core.parsing import numbers
from pmedit.core.search_options import SearchOptions
from pmedit.core.transforms import Transforms, choose_transforms
from pmedit.core.validators import Checked, Parsed, Range
from pmedit.core.video import (
    FrameStream,
    as_frame_stream,
    check_media_options,
    check_patch_frames,
    is_video,
    video_region_options,
)
from pmedit.edits.common.arguments import MAIN_IMAGE_OR_VIDEO, search_help
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import LAYER, Result

if TYPE_CHECKING:
    from pmedit.edits.inpainting.stamps import StampRemoval

DEFAULT_TRANSFORMS = Transforms(rotation=45, scale=(0.8, 1.25), stretch=1.1, mirror=True, gain=(0.9, 1.3), bias=10)


def _check_margins(margins: options.Numbers) -> options.Numbers:
    if any(margin < 0 or margin % 1 for margin in margins):
        raise ValueError("must be four whole numbers of pixels, none below 0")
    return tuple(map(int, margins))


_Margins = Annotated[options.Numbers, Parsed(numbers("L,T,R,B")), Checked(_check_margins), Lengths("wh", whole=True)]


def _check_conflicts(given: GivenOptions) -> None:
    if given.get("patch_frames", 1) > 1 and has_transforms(given):
        raise OptionError("cannot be above 1 with transforms. Leave out one of the two.", "patch_frames")
    if "rotate" in given and ("extend" in given or given.get("wrap", "none") != "none"):
        raise OptionError("cannot go with --extend or --wrap. Make them two steps of a recipe.", "rotate")


def _wrap_for(image: Array, wrap: str | None, extend: options.Numbers | None) -> str:
    """Edges that get a margin no longer meet."""
    extended = {axis for axis, margins in zip("xyxy", extend or (), strict=False) if margins}
    if wrap and extended & set(wrap):
        raise OptionError("joins edges that --extend adds a margin to. Leave out one of the two.", "wrap")
    metadata = metadata_of(image)
    geometry = metadata.geometry
    is_whole = (
        geometry and geometry.origin and geometry.shape == image.shape[:2] and geometry.file_shape[1] == image.shape[1]
    )
    return wrap or ("x" if metadata.is_full_panorama and is_whole and "x" not in extended else "none")


@command(
    example="pmedit fill park.jpg --mask park.mask.png -o out/park.jpg",
    outputs=(LAYER,),
    needs_one_of=(*REGION_OPTIONS, "extend", "rotate"),
    rules=_check_conflicts,
)
@takes_written_regions
@updates_metadata
def fill(
    image: Annotated[Array, MAIN_IMAGE_OR_VIDEO, Help("The image or video to edit.")],
    mask: options.Mask = None,
    *,
    copy_from: Annotated[
        Array | None,
        Input("mask"),
        Help(
            "Mask of the areas that patches may be copied from (white = allowed). It does not restrict --source. "
            "Default: the hole's surroundings.",
            "MASK",
        ),
    ] = None,
    source: Annotated[
        options.Images,
        Input("image"),
        Help("Another photograph of the same scene to copy from. It is aligned automatically.", "IMAGE"),
    ] = (),
    labels: Annotated[
        Array | None,
        Input("image"),
        Help(
            "Label map: up to 32 flat colors on black. "
            "Each painted part of the hole is filled only from areas of the same color.",
            "IMAGE",
        ),
    ] = None,
    line: Annotated[
        Sequence[options.Segment],
        options.Many,
        Help(
            "The two ends of an edge, such as a horizon, that must continue straight through the hole.",
            "X0,Y0,X1,Y1",
            repeated=True,
        ),
    ] = (),
    guide: Annotated[
        Array | None,
        Input("image"),
        Help(
            "A rough picture, of any size, of what the hole should hold: daubs of paint, or another tool's blurry "
            "result. Transparent parts say nothing.",
            "IMAGE",
        ),
    ] = None,
    wrap: Annotated[
        Literal["x", "y", "xy", "none"] | None,
        Help(
            "Which opposite edges of the image meet, so that a hole across them closes without a seam. "
            "Default: x for a full 360° panorama, by its tags."
        ),
    ] = None,
    rotate: Annotated[
        float, Range(-180, 180), Help("Turn the image counterclockwise, and fill its corners.", "DEGREES")
    ] = 0,
    extend: Annotated[
        _Margins | None, Help("Add this many pixels at the left, top, right and bottom, and fill them.", "L,T,R,B")
    ] = None,
    variants: Annotated[
        Annotated[int, Range(1, 99)] | None,
        Help("Make this many different results to choose from, up to 99. Default: one result.", "N"),
    ] = None,
    variant: Annotated[
        Annotated[int, Range(1, 99)] | None,
        Help("Make only the result that has this number among the --variants. Default: the first.", "N"),
    ] = None,
    patch_size: Annotated[
        options.PatchSize | None,
        search_help(
            "Patch side, in pixels. Larger keeps more structure but is slower. Default: 5, or less if 5 does not fit."
        ),
    ] = None,
    patch_frames: Annotated[
        options.PatchFrames | None,
        search_help(
            "Frames per patch (video only). Use 2 or more for moving textures such as water. Default: automatic."
        ),
    ] = None,
    transforms: Annotated[bool, options.transforms_help(options.describe_limits(DEFAULT_TRANSFORMS))] = False,
    **shared: Unpack[options.AllVideoArguments],
) -> Result:
    """Remove an object by inpainting its region from the rest of the image, or from other frames of a video.

    Give a --box around the object, and --shadow if it casts one. A mask or a shape must cover the
    whole object and a few pixels more. In a video, add --track for a moving
    object, or give a mask for each frame. The options from --copy-from to --variant are for still images only.
    """
    allowed = choose_transforms(DEFAULT_TRANSFORMS, transforms, shared)
    guides = {"copy_from": copy_from, "source": source, "labels": labels, "line": line, "guide": guide}
    canvas = {"extend": extend, "rotate": rotate or None, "wrap": wrap}
    video_only = {"patch_frames": patch_frames} | video_region_options(shared)
    check_media_options(image, guides | canvas | {"variants": variants, "variant": variant}, video_only)
    if not has_marks(mask, shared) and extend is None and not rotate:
        raise OptionError("is missing. Say what to remove with a box, a mask or a shape.", "mask")
    search_options = SearchOptions.from_arguments(shared, patch_size, allowed, patch_frames)
    if is_video(image):
        from pmedit.edits.video.inpainting import inpainted_frames
        from pmedit.edits.video.lazy_result import EditedFrames, video_result
        from pmedit.edits.video.normalizing import NormalizedVideo

        stream = as_frame_stream(image, "image")
        check_patch_frames(len(stream), patch_frames, "image")
        removal = _stamp_removal(stream, mask, shared)
        holes = video_regions(stream, mask, removal.shared if removal else shared, removing=True)
        # Outside --during, a tracked object is still there, and it would be copied as background.
        span = frames_during(shared, len(stream)) if shared["track"] else None

        def inpainting(frames: FrameStream) -> EditedFrames:
            video = NormalizedVideo(frames)
            return video.restored(partial(inpainted_frames, video.stream, holes, search_options, span, bool(removal)))

        if removal:
            from pmedit.edits.video.stamps import unstamped_frames

            return video_result(image, stream, partial(unstamped_frames, stream, removal, inpainting))
        return video_result(image, stream, inpainting(stream))
    check_image(image, "image")

    from pmedit.edits.common.masked_image import named_sources
    from pmedit.edits.common.working_copy import WorkingCopy
    from pmedit.edits.inpainting.inpaint import inpaint
    from pmedit.edits.inpainting.problem import inpainting_problem
    from pmedit.edits.inpainting.rotation import Marked, all_edited

    joined = "none" if rotate else _wrap_for(image, wrap, extend)

    def run(image: Array, *sources: Array) -> Result:
        marked = Marked(image, region, copy_from, labels, line)
        image, hole, allowed, painted, lines = marked.rotated(rotate) if rotate else marked
        problem = inpainting_problem(image, hole, extend, allowed, sources, painted, lines, patch_size, guide, joined)
        result = inpaint(problem._replace(rotation=rotate), search_options, variants, first=(variant or 1) - 1)
        return all_edited(result) if rotate else result

    removal = _stamp_removal(image, mask, shared)
    region = region_of(image, mask, removal.shared if removal else shared, removing=True)
    image, changed = removal.unblended(image) if removal else (image, None)
    working = WorkingCopy({"image": image} | named_sources(source), premultiply=False, hole=None if rotate else region)
    for other in working.originals[1:]:
        working.warn_of_new_colors(other)
    if changed is None or not changed.any():
        return working.edit(run)
    from pmedit.edits.inpainting.stamps import including

    with nullcontext() if extend or rotate or np.any(region) else context.quietly():  # an empty hole is no mistake here
        return including(working.edit(run), changed)


def _stamp_removal(subject: Array | FrameStream, mask: object, shared: Mapping[str, Any]) -> "StampRemoval | None":
    if not shared["stamp"]:
        return None
    from pmedit.edits.inpainting.stamps import StampRemoval

    return StampRemoval(subject, mask, shared)
