"""Change a picture's size, and not the shape of what is in it."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.conflicts import GivenOptions
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError, OptionError, dimensions
from pmedit.core.image import Array, check_image, metadata_of
from pmedit.core.search_options import SearchOptions
from pmedit.core.sizes import aspect_ratio, shape_for, shape_within
from pmedit.core.validators import Parsed, Range
from pmedit.core.video import as_frame_stream, check_options_suit, is_video
from pmedit.edits.common.result import Result


def _rules(asked: GivenOptions) -> None:
    if "patch_frames" in asked and "frames" not in asked:
        raise OptionError("applies only to a summary. Give --frames, or leave this out.", "patch_frames")


@command(
    example="pmedit retarget beach.jpg --aspect 1:1 -o out/beach.jpg",
    needs_one_of=("size", "aspect", "frames"),
    rules=_rules,
)
def retarget(
    image: Annotated[
        Array, Input("picture", positional=True, subject=True, video=True), Help("The picture or clip to resize.")
    ],
    size: Annotated[options.Size | None, Help("In pixels, or as 60%x100%.", "WxH")] = None,
    *,
    aspect: Annotated[
        Annotated[options.Ratio, Parsed(aspect_ratio)] | None,
        Help("Or shorten one side until it has this shape, such as 16:9.", "W:H"),
    ] = None,
    protect: Annotated[Array | None, Input("mask"), Help("What is white here comes through whole.", "MASK")] = None,
    remove: Annotated[Array | None, Input("mask"), Help("What is white here does not come through.", "MASK")] = None,
    line: options.Lines = (),
    crop: Annotated[bool, Help("Only choose the window that best sums up the picture.")] = False,
    frames: Annotated[Annotated[int, Range(1)] | None, Help("Sum up a clip in this many of its frames.", "N")] = None,
    patch_size: options.SeamPatchSize = None,
    patch_frames: Annotated[
        options.PatchFrames | None,
        Help("Frames over which a summary's cuts dissolve. Default: 5.", "N", options.SEARCH),
    ] = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Result:
    """Change a picture's width and height. Repeated things lose or gain repeats; others keep their shape."""
    check_options_suit(image, {}, {"frames": frames, "patch_frames": patch_frames})
    if not is_video(image):
        check_image(image, "image")
    if not (size or aspect or frames):
        raise OptionError("is missing. Give it, or --aspect.", "size")
    reel = as_frame_stream(image, "image") if is_video(image) else None
    whole = reel.shape[1:3] if reel else image.shape[:2]
    if aspect:
        pixel = (reel.metadata if reel else metadata_of(image)).pixel_aspect
        shape = shape_within(aspect_ratio(aspect) / pixel, whole, even=is_video(image))
    else:
        shape = shape_for(str(size or "100%x100%"), whole, even=is_video(image))
    if crop and (shape[0] > whole[0] or shape[1] > whole[1]):
        raise InputError(f"cannot cut {dimensions(shape)} out of {dimensions(whole)}.", "crop")

    from pmedit.edits.rearranging.retargeting import retarget_image

    manner = SearchOptions.from_arguments(effort, search, seed, patch_size, patch_frames=patch_frames).checked_for(
        whole, "image"
    )
    used = () if remove is None else ("effort", "search", "seed")  # by the fill
    if shape == whole:
        manner.warn_unused("since the size stays", used, crop=crop, line=line, protect=protect is not None)
    elif crop:
        manner.warn_unused("on a crop", (*used, "seed"), line=line and remove is None)
    if is_video(image):
        from pmedit.edits.video.retargeting import RetargetRequest, retarget_video

        return retarget_video(image, RetargetRequest(shape, protect, remove, line, crop, frames), manner)
    return retarget_image(image, shape, protect, remove, line, crop, manner)
