"""Shot detection: split a stream of frames at its cuts, and each shot into overlapping windows."""

import itertools
import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmedit.core.color import as_srgb, rgb2gray, split_alpha
from pmedit.core.image import Array, convert_depth, is_cmyk
from pmedit.core.resize import resize
from pmedit.core.tuning import Tuning


@dataclass(frozen=True)
class ShotTuning(Tuning):
    """A "change" is the mean absolute difference between the thumbnails of consecutive frames, in levels."""

    thumbnail_shape: tuple[int, int] = 12, 16
    min_change: float = 10.0  # a smaller change is never a cut
    min_ratio: float = 2.5  # of the change at a cut to the changes just before and after the cut


class Window(NamedTuple):
    """Consecutive items of one shot. `items[start:stop]` are to be edited, and the others are only context."""

    items: list[Any]
    start: int
    stop: int
    first_frame: int  # the index of `items[0]` in the whole video

    def progress_range(self, total_frames: int) -> tuple[float, float]:
        return (self.first_frame + self.start) / total_frames, (self.first_frame + self.stop) / total_frames


def downscale_to_rgb(frame: Array, shape: tuple[int, ...]) -> Array:
    """Return a frame of any format as (H, W, 3) uint8. For speed, a large frame is subsampled before it is averaged."""
    step = max(min(frame.shape[0] // shape[0], frame.shape[1] // shape[1]) // 8, 1)
    frame = frame[::step, ::step]
    colors = as_srgb(frame) if is_cmyk(frame) else convert_depth(split_alpha(frame)[0], np.uint8)
    return resize(colors, shape, "box").repeat(3 // colors.shape[2], axis=2)


def gray_frames(frames: Iterable[Array]) -> Array:
    """Return the luma of the frames as (T, H, W) uint8, which is what optical flow needs."""
    return np.array([rgb2gray(convert_depth(frame, np.uint8), is_cmyk(frame)) + 0.5 for frame in frames], np.uint8)


def detect_shots(items: Iterable[Any]) -> Iterator[tuple[int, Array, Any]]:
    """Yield the shot number, a float32 thumbnail and the item, for each item. `item[0]` must be a frame."""
    tuning = ShotTuning.current()

    def changes() -> Iterator[tuple[float, Any, Any]]:
        previous = None
        for item in items:
            thumbnail = downscale_to_rgb(item[0], tuning.thumbnail_shape).astype(np.float32)
            yield 0.0 if previous is None else float(np.abs(thumbnail - previous).mean()), thumbnail, item
            previous = thumbnail
        yield 0.0, None, None  # the change after the last frame

    shot, recent = 0, deque([0.0], maxlen=5)
    for (change, thumbnail, item), (next_change, _, _) in itertools.pairwise(changes()):
        shot += change > max(tuning.min_change, tuning.min_ratio * max(statistics.median(recent), next_change))
        recent.append(change)
        yield shot, thumbnail, item


def windows(items: Iterable[Any], length: int, behind: int, ahead: int) -> Iterator[Window]:
    """Yield windows of up to `length` items. Each item is between `start` and `stop` in exactly one window.

    `item[0]` must be a frame. A window has `behind` and `ahead` items of context, except at the ends of a shot.
    """
    first_frame, advance = 0, length - ahead - behind
    for _, shot in itertools.groupby(detect_shots(items), lambda detected: detected[0]):
        buffer, start = list[Any](), 0
        for _, _, item in shot:
            if len(buffer) == length:
                yield Window(buffer, start, length - ahead, first_frame)
                buffer, start = buffer[advance:], behind
                first_frame += advance
            buffer.append(item)
        yield Window(buffer, start, len(buffer), first_frame)
        first_frame += len(buffer)
