"""Sum up a clip in one picture."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError
from pmedit.core.image import Array, check_image
from pmedit.core.search_options import SearchOptions
from pmedit.core.validators import Range
from pmedit.core.video import as_frame_stream, is_video
from pmedit.edits.common.result import Tapestry


@command(example="pmedit tapestry holiday.mp4 -o out/holiday.jpg")
def tapestry(
    video: Annotated[Array, Input("picture", positional=True, subject=True, video=True), Help("The clip.")],
    *,
    height: Annotated[int, Range(48, 2160), Help("Of every level, in pixels.", "N")] = 320,
    levels: Annotated[int, Range(1, 5), Help("Each has twice the frames of the one before.", "N")] = 3,
    patch_size: options.SeamPatchSize = None,
    effort: options.Effort = "normal",
    search: options.SearchMethod = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Tapestry:
    """Melt a clip's key frames into one timeline without borders, at several levels of zoom."""
    if not is_video(video):
        check_image(video, "video")
    if not is_video(video) or len(video) < 2:
        raise InputError("is a single picture, and a tapestry needs a clip.", "video")

    from pmedit.edits.video.tapestries import make_tapestry

    manner = SearchOptions.from_arguments(effort, search, seed, patch_size).checked_for(
        (height // 2, height // 2), "video"
    )
    return make_tapestry(as_frame_stream(video, "video"), height, levels, manner)
