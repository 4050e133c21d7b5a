"""Fill a clip, a window at a time. Each sees frames that are finished, and so goes on from them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, as_3d, check_finite, is_cmyk, round_to, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.core.search_options import SearchOptions
from pmedit.core.video import FrameStream, MaskStream
from pmedit.edits.common.result import Result
from pmedit.edits.video.completion import Stage, uncover
from pmedit.edits.video.lazy_result import EditedFrame, field_of_pixels
from pmedit.edits.video.shots import Window, windows
from pmedit.engine.image.buffer import ImageBuffer

WINDOW_PIXELS, LEAST_FRAMES, MOST_FRAMES = 80_000_000, 12, 96
BEHIND = 4  # finished frames: enough for a patch with depth
MARGIN, LEAST_MARGIN = 0.2, 64  # round the holes, of the frame's longer side: the most that it may move
COPIES, BYTES_EACH_PIXEL = 3, 8


def inpainted_frames(
    stream: FrameStream, masks: MaskStream, hole_in: Callable[..., Array], options: SearchOptions
) -> Iterator[EditedFrame]:
    """`hole_in` takes a frame and its mask."""
    pixels, changed = stream.shape[1] * stream.shape[2], False
    length = int(np.clip(WINDOW_PIXELS // pixels, LEAST_FRAMES, MOST_FRAMES))
    each = COPIES * stream.shape[3] * stream.dtype.itemsize + BYTES_EACH_PIXEL
    check_memory(min(length, len(stream)) * pixels * each, "image")
    items = ([frame, hole_in(frame, mask)] for frame, mask in zip(stream, masks(), strict=True))
    for window in windows(items, length, BEHIND, length // 3):
        changed = changed or any(hole.any() for _, hole in window.items)
        with context.step(*window.share(len(stream))):
            takes = _filled(window, options)
        yield from takes
        del takes, window
    if not changed:
        context.warn("the region is empty, so nothing was changed.")


def _filled(window: Window, options: SearchOptions) -> list[EditedFrame]:
    """Its items are frames with their holes. Each that is done is given its new frame."""
    items, due = window.items, range(window.start, window.stop)
    if not any(items[t][1].any() for t in due):
        return [EditedFrame(items[t][0], as_3d(items[t][0]), items[t][1]) for t in due]
    anywhere = np.logical_or.reduce([hole for _, hole in items])
    box = bounding_box(anywhere, max(round(MARGIN * max(anywhere.shape)), LEAST_MARGIN))
    holes, first = np.array([hole[box] for _, hole in items]), items[0][0]
    frames = ImageBuffer.zeros((*holes.shape, first.shape[2]), np.uint8 if first.dtype == np.uint8 else np.float32)
    for t, (frame, _) in enumerate(items):
        frames.pixels[t] = frame[box] if t < window.start else np.where(holes[t, ..., None], 0, frame[box])
        check_finite(frames.pixels[t], "image")
    origins = uncover(Stage(frames, holes, due, first.dtype, is_cmyk(first)), options)

    def told(t: int, take: EditedFrame) -> Result:
        places, corner = np.argwhere(take.region)[:, ::-1], (box[1].start, box[0].start, window.number)
        field = field_of_pixels(first.shape, first.shape, places, origins[t] + corner)
        return Result(with_format_of(take.pixels, take.original), field, take.region)

    takes = []
    for t in due:
        take = EditedFrame(items[t][0], as_3d(items[t][0]).copy(), items[t][1])
        new = frames.pixels[t][holes[t]]
        take.pixels[box][holes[t]] = new if new.dtype == first.dtype else round_to(new, first.dtype)
        takes.append(take._replace(make_result=partial(told, t, take)) if len(new) else take)
        items[t][0] = with_format_of(take.pixels, take.original)
    return takes
