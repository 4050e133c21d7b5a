"""Cut a stream of frames at its changes of scene, and each shot into overlapping windows."""

import itertools
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmedit.core.color import as_srgb, rgb2gray, split_alpha
from pmedit.core.image import Array, convert_depth, is_cmyk
from pmedit.core.resize import resize

THUMBNAIL = 16, 12
# A cut changes a thumbnail by at least this many levels, and this many times as much as the frames near it.
LEAST_CHANGE, SUDDEN = 10.0, 2.5


class Window(NamedTuple):
    """Items of one shot. Those before `start` and from `stop` on are only for context."""

    items: list[Any]
    start: int
    stop: int
    number: int  # of the first item, in the whole clip

    def share(self, total: int) -> tuple[float, float]:
        return (self.number + self.start) / total, (self.number + self.stop) / total


def reduced(frame: Array, size: tuple[int, int]) -> Array:
    """Its colors as (H, W, 3) bytes, at this width and height."""
    step = max(min(frame.shape[1] // size[0], frame.shape[0] // size[1]) // 8, 1)
    frame = frame[::step, ::step]
    colors = as_srgb(frame) if is_cmyk(frame) else convert_depth(split_alpha(frame)[0], np.uint8)
    return resize(colors, size[::-1], "box").repeat(3 // colors.shape[2], axis=2)


def grays(frames: Sequence[Array] | Array) -> Array:
    """(T, H, W) bytes of lightness."""
    return np.array([rgb2gray(convert_depth(frame, np.uint8), is_cmyk(frame)) + 0.5 for frame in frames], np.uint8)


def numbered(items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """Each item with the number of its shot. An item starts with its frame."""

    def changes() -> Iterator[tuple[float, Any]]:
        last = None
        for item in items:
            thumbnail = reduced(item[0], THUMBNAIL).astype(np.float32)
            yield 0.0 if last is None else float(np.abs(thumbnail - last).mean()), item
            last = thumbnail
        yield 0.0, None

    shot, recent = 0, deque([0.0], 5)
    for (change, item), (following, _) in itertools.pairwise(changes()):
        shot += change > max(LEAST_CHANGE, SUDDEN * max(statistics.median(recent), following))
        recent.append(change)
        yield shot, item


def windows(items: Iterable[Any], length: int, behind: int, ahead: int) -> Iterator[Window]:
    """Of up to `length` items. Each item is between the start and the stop of just one."""
    number = 0
    for _, shot in itertools.groupby(numbered(items), lambda pair: pair[0]):
        held, start = list[Any](), 0
        for _, item in shot:
            if len(held) == length:
                yield Window(held, start, length - ahead, number)
                done = length - ahead - behind
                held, start, number = held[done:], behind, number + done
            held.append(item)
        yield Window(held, start, len(held), number)
        number += len(held)
