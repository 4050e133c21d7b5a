"""The `tapestry` command."""

from typing import Annotated, Unpack

from pmedit.core import options
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError
from pmedit.core.image import Array, check_image
from pmedit.core.lengths import Lengths
from pmedit.core.limits import InputLimits
from pmedit.core.search_options import SearchOptions
from pmedit.core.validators import Range
from pmedit.core.video import as_frame_stream, is_video
from pmedit.edits.common.result import Tapestry


@command(
    example="pmedit tapestry holiday.mp4 -o out/holiday.jpg",
    limits=InputLimits(takes_strips=False),
)
def tapestry(
    video: Annotated[Array, Input("image", positional=True, subject=True, video=True), Help("The video to summarize.")],
    *,
    height: Annotated[
        int,
        Range(48, 2160),
        Lengths("h", whole=True),
        Help("Height of each timeline image, from 48 to 2160 pixels.", "N"),
    ] = 320,
    levels: Annotated[
        int,
        Range(1, 5),
        Help("Number of zoom levels, up to 5. The first has 6 key frames; each further level doubles that.", "N"),
    ] = 3,
    patch_size: options.SeamPatchSize = None,
    **shared: Unpack[options.SearchArguments],
) -> Tapestry:
    """Summarize a video by blending its key frames into one timeline image, at several zoom levels."""
    if not is_video(video):
        check_image(video, "video")
    if not is_video(video) or len(video) < 2:
        raise InputError("is a single image, and a tapestry needs a video.", "video")

    from pmedit.edits.video.tapestries import make_tapestry

    search_options = SearchOptions.from_arguments(shared, patch_size).checked_for((height // 2, height // 2), "video")
    return make_tapestry(as_frame_stream(video, "video"), height, levels, search_options)
