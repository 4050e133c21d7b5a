"""Inpaint a video one window at a time. A window starts with frames that are already filled, so the fill continues."""

import itertools
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from pmedit.analysis.motion.shots import Window, windows
from pmedit.core import context
from pmedit.core.image import Array, as_3d, check_finite, is_cmyk, round_to
from pmedit.core.limits import check_memory
from pmedit.core.regions import bounding_box
from pmedit.core.search_options import SearchOptions
from pmedit.core.video import FrameStream, MaskStream
from pmedit.edits.common.result import Result
from pmedit.edits.video.completion import VideoROI, complete
from pmedit.edits.video.lazy_result import EditedFrame, field_of_pixels
from pmedit.edits.video.tuning import VideoInpaintingTuning
from pmedit.engine.image.buffer import ImageBuffer

WINDOW_PIXELS = 80_000_000  # in all frames of a window, to limit memory
FRAME_COPIES = 3  # for the memory estimate
EXTRA_BYTES_PER_PIXEL = 8


def inpainted_frames(
    stream: FrameStream,
    holes: MaskStream,
    options: SearchOptions,
    span: range | None = None,
    may_be_empty: bool = False,
) -> Iterator[EditedFrame]:
    """Yield the filled frames. Those outside `span` are neither changed nor copied from."""
    tuning = VideoInpaintingTuning.current()
    _, height, width, channels = stream.shape
    length = int(np.clip(WINDOW_PIXELS // (height * width), tuning.min_window_frames, tuning.max_window_frames))
    bytes_per_pixel = FRAME_COPIES * channels * stream.dtype.itemsize + EXTRA_BYTES_PER_PIXEL
    check_memory(min(length, len(stream)) * height * width * bytes_per_pixel, "image")
    items = zip(stream, holes(), strict=True)
    changed, span = False, span or range(len(stream))
    yield from _unchanged(itertools.islice(items, span.start))
    for window in windows(itertools.islice(items, len(span)), length, tuning.frames_behind, length // 3):
        window = window._replace(first_frame=window.first_frame + span.start)
        to_fill = slice(window.start, window.stop)
        with context.step(*window.progress_range(len(stream))):
            if any(hole.any() for _, hole in window.items[to_fill]):
                edited, changed = _inpaint_window(window, options), True
            else:
                edited = list(_unchanged(window.items[to_fill]))
        yield from edited
        del edited, window  # free this window before the next is read
    yield from _unchanged(items)
    if not (changed or may_be_empty):
        context.warn("the region is empty, so nothing was changed.")


def _unchanged(items: Iterable[tuple[Array, Array]]) -> Iterator[EditedFrame]:
    return (EditedFrame(frame, as_3d(frame), hole) for frame, hole in items)


def _inpaint_window(window: Window, options: SearchOptions) -> list[EditedFrame]:
    """Fill a window of (frame, hole) items. Filled frames also replace the originals there, for the next window."""
    tuning = VideoInpaintingTuning.current()
    frames, regions = zip(*window.items, strict=True)
    first, union = frames[0], np.logical_or.reduce(regions)
    box = bounding_box(union, max(round(tuning.margin * max(union.shape)), tuning.min_margin))
    holes = np.array([region[box] for region in regions])
    crops = ImageBuffer.zeros((*holes.shape, first.shape[2]), np.uint8 if first.dtype == np.uint8 else np.float32)
    for t, frame in enumerate(frames):
        crops.pixels[t] = frame[box] if t < window.start else np.where(holes[t, ..., None], 0, frame[box])
        check_finite(crops.pixels[t], "image")
    roi = VideoROI(crops, holes, range(window.start, window.stop), first.dtype, is_cmyk(first))
    origins = complete(roi, options)

    def make_result(t: int, frame: EditedFrame) -> Result:
        positions = np.argwhere(frame.region)[:, ::-1]
        corner = box[1].start, box[0].start, window.first_frame
        field = field_of_pixels(first.shape, first.shape, positions, origins[t] + corner)
        return Result(frame.image, field, frame.region)

    edited = []
    for t in roi.to_fill:
        frame = EditedFrame(frames[t], as_3d(frames[t]).copy(), regions[t])
        fill = crops.pixels[t][holes[t]]
        frame.pixels[box][holes[t]] = fill if fill.dtype == first.dtype else round_to(fill, first.dtype)
        edited.append(frame._replace(make_result=partial(make_result, t, frame)) if len(fill) else frame)
        window.items[t] = frame.image, frame.region
    return edited
