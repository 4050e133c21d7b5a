"""Take a stamp out of a video: undo its blend in each frame, and inpaint what is opaque."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array
from pmedit.core.video import FrameStream
from pmedit.edits.inpainting.stamps import StampRemoval
from pmedit.edits.video.lazy_result import EditedFrame, EditedFrames


def unstamped_frames(
    stream: FrameStream, removal: StampRemoval, inpainting: Callable[[FrameStream], EditedFrames]
) -> Iterator[EditedFrame]:
    """`inpainting` gives the edit that fills the holes of a stream."""
    changes: dict[int, Array] = {}  # for the frames that have been read and not yet filled

    def read_frames() -> Iterator[Array]:
        for number, frame in enumerate(stream):
            pixels, changes[number] = removal.unblended(frame, number)
            yield pixels

    is_empty = True
    for number, edited in enumerate(inpainting(replace(stream, read_frames=read_frames))()):
        region = edited.region | changes.pop(number)
        is_empty = is_empty and not np.any(region)
        yield edited._replace(region=region)
    if is_empty:
        context.warn("the region is empty, so nothing was changed.")
