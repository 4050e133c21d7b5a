"""The `retarget` command."""

from typing import Annotated, Unpack

from pmedit.analysis.selection.written import takes_written_regions
from pmedit.core import options
from pmedit.core.conflicts import GivenOptions
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, OptionError, dimensions
from pmedit.core.image import Array, check_image, metadata_of
from pmedit.core.limits import InputLimits
from pmedit.core.search_options import SearchOptions
from pmedit.core.sizes import aspect_ratio, shape_for, shape_within
from pmedit.core.validators import Parsed, Range
from pmedit.core.video import as_frame_stream, check_media_options, is_video
from pmedit.edits.common.arguments import MAIN_IMAGE_OR_VIDEO, search_help
from pmedit.edits.common.metadata import updates_metadata
from pmedit.edits.common.result import Result


def _check_conflicts(given: GivenOptions) -> None:
    if "patch_frames" in given and "frames" not in given:
        raise OptionError("applies only to a video summary. Give --frames, or leave this out.", "patch_frames")


@command(
    example="pmedit retarget beach.jpg --aspect 1:1 -o out/beach.jpg",
    needs_one_of=("size", "aspect", "frames"),
    rules=_check_conflicts,
    limits=InputLimits(bytes_per_pixel=40, takes_strips=False),
)
@takes_written_regions
@updates_metadata
def retarget(
    image: Annotated[Array, MAIN_IMAGE_OR_VIDEO, Help("The image or video to resize.")],
    size: Annotated[
        options.Size | None, Help("Output size in pixels, such as 800x600, or in percent, such as 60%x100%.", "WxH")
    ] = None,
    *,
    aspect: Annotated[
        Annotated[options.Ratio, Parsed(aspect_ratio)] | None,
        Help("Shorten one side to reach this aspect ratio, such as 16:9 or 1.5. Use this or --size.", "W:H"),
    ] = None,
    protect: Annotated[
        Array | None,
        Input("mask"),
        Help("Mask of areas to keep unchanged (white = keep). They may still move.", "MASK"),
    ] = None,
    remove: Annotated[Array | None, Input("mask"), Help("Mask of areas to remove (white = remove).", "MASK")] = None,
    line: options.Lines = (),
    crop: Annotated[bool, Help("Only crop, to the window that keeps the most important content.")] = False,
    frames: Annotated[
        Annotated[int, Range(1)] | None,
        Help("Shorten a video to a summary of this many frames. Default: keep every frame.", "N"),
    ] = None,
    patch_size: options.SeamPatchSize = None,
    patch_frames: Annotated[
        options.PatchFrames | None,
        search_help("Length of the dissolve at a cut within a shot, in frames. It needs --frames. Default: 5."),
    ] = None,
    **shared: Unpack[options.MarkingAndSearchArguments],
) -> Result:
    """Change the width and height of an image or video without distorting its subjects.

    Plain and repetitive areas are removed or repeated. Give --size, --aspect or, for a video, --frames.
    """
    check_media_options(image, {}, {"frames": frames, "patch_frames": patch_frames})
    if not is_video(image):
        check_image(image, "image")
    if not (size or aspect or frames):
        raise OptionError("is missing. Give --size or --aspect.", "size")
    stream = as_frame_stream(image, "image") if is_video(image) else None
    original = stream.shape[1:3] if stream else image.shape[:2]
    if aspect:
        pixel_aspect = (stream.metadata if stream else metadata_of(image)).pixel_aspect
        shape = shape_within(aspect_ratio(aspect) / pixel_aspect, original, even=is_video(image))
    else:
        shape = shape_for(str(size or "100%x100%"), original, even=is_video(image))
    if crop and (shape[0] > original[0] or shape[1] > original[1]):
        problem = f"cannot cut {dimensions(shape)} out of {dimensions(original)}."
        raise InputError(f"{problem} Ask for a smaller size.", "crop")

    from pmedit.edits.rearranging.retargeting import RetargetRequest, retarget_image

    search_options = SearchOptions.from_arguments(shared, patch_size, patch_frames=patch_frames)
    search_options.checked_for(original, "image")
    used = () if remove is None else ("effort", "search", "seed")  # inpainting the removed area uses these
    if shape == original:
        protects = protect is not None
        search_options.warn_unused("since the size stays the same", used, crop=crop, line=line, protect=protects)
    elif crop:
        search_options.warn_unused("on a crop", (*used, "seed"), line=line and remove is None)
    request = RetargetRequest(shape, protect, remove, line, crop, frames)
    if is_video(image):
        from pmedit.edits.video.retargeting import retarget_video

        return retarget_video(image, request, search_options)
    from pmedit.edits.common.working_copy import WorkingCopy

    return WorkingCopy({"image": image}).edit(lambda image: retarget_image(image, request, search_options))
