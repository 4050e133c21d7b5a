"""Sum up a clip in one picture."""

from typing import Annotated

from pmedit.core import options
from pmedit.core.checks import Range
from pmedit.core.clips import is_clip, reel_of
from pmedit.core.declare import Help, Input, command
from pmedit.core.errors import InputError
from pmedit.core.manner import Manner
from pmedit.core.picture import Array, check_picture
from pmedit.edits.result import Tapestry


@command(example="pmedit tapestry holiday.mp4 -o out/holiday.jpg")
def tapestry(
    video: Annotated[Array, Input("picture", positional=True, subject=True, clip=True), Help("The clip.")],
    *,
    height: Annotated[int, Range(48, 2160), Help("Of every level, in pixels.", "N")] = 320,
    levels: Annotated[int, Range(1, 5), Help("Each has twice the frames of the one before.", "N")] = 3,
    patch_size: options.SeamPatchSize = None,
    effort: options.Effort = "normal",
    search: options.Method = "patchmatch",
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> Tapestry:
    """Melt a clip's key frames into one timeline without borders, at several levels of zoom."""
    if not is_clip(video):
        check_picture(video, "video")
    if not is_clip(video) or len(video) < 2:
        raise InputError("is a single picture, and a tapestry needs a clip.", "video")

    from pmedit.edits.clips.tapestries import woven

    manner = Manner.of(effort, search, seed, patch_size).sized((height // 2, height // 2), "video")
    return woven(reel_of(video, "video"), height, levels, manner, threads)
