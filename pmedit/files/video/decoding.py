"""Read a video."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import av
import numpy as np

from pmedit.core.errors import FileError
from pmedit.core.image import Array, Metadata, Picture
from pmedit.core.timing import DEFAULT_FPS, Timing
from pmedit.core.video import FrameStream
from pmedit.files.formats import admit
from pmedit.files.guard import guarded, opened
from pmedit.files.tags.orientation import is_sideways
from pmedit.files.video.containers import check_whole, container_of
from pmedit.files.video.video_format import Colors, Footage, to_array

LOSSLESS = ("ffv1", "ffvhuff", "huffyuv", "png", "qtrle", "rawvideo", "utvideo")
DAMAGED = "is damaged, cut short, or a kind of video that pmedit cannot read. Copy or save it again."
_BYTES_PER_PIXEL = 8
# Before version 19, PyAV has to be told to open a file whose tags are not UTF-8.
_LENIENT = {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}


@contextmanager
def demuxer(path: str) -> Iterator[Any]:
    """FFmpeg gets an open file and never a name, which it could take for an address."""
    with opened(path) as file:
        with guarded(path, DAMAGED):
            if (container := container_of(file)) is None:
                raise FileError(DAMAGED)
            check_whole(file, container)
            source = av.open(file, "r", container.name, **_LENIENT)
        with source:
            yield source


def read_video(path: str) -> FrameStream:
    """All of it is decoded once, so that damage is found before any work is done."""
    with demuxer(path) as source, guarded(path, DAMAGED):
        stream = _picture_stream(source)
        admit((stream.codec_context.width, stream.codec_context.height), _BYTES_PER_PIXEL)
        frames = _checked_frames(source, stream)
        first = next(frames)
        stamps = list[int | None]()
        for frame in itertools.chain([first], frames):
            if (frame.width, frame.height) != (first.width, first.height):
                sizes = f"{first.width}×{first.height} to {frame.width}×{frame.height}"
                raise FileError(f"changes from {sizes} at frame {len(stamps)}. Cut it there.")
            stamps.append(frame.pts)
        footage = _footage(path, source, stream, first, len(stamps))
        timing, pixels = _timing(stream, stamps, frame.duration), to_array(first, footage)
    aspect = float(footage.pixel_aspect or 1) ** (-1 if is_sideways(footage.orientation) else 1)
    metadata = Metadata(lossy=footage.codec not in LOSSLESS, timing=timing, pixel_aspect=aspect, video_format=footage)

    def play() -> Iterator[Array]:
        with demuxer(path) as source:
            frames = source.decode(_picture_stream(source))
            for _ in stamps:
                with guarded(path, DAMAGED):
                    frame = next(frames)
                    picture = Picture(to_array(frame, footage), replace(metadata, encoding=frame))
                yield picture

    return FrameStream((len(stamps), *pixels.shape), pixels.dtype, metadata, play)


def _picture_stream(source: Any) -> Any:
    if not source.streams.video:
        raise FileError("holds no pictures.")
    return source.streams.best("video")


def _checked_frames(source: Any, stream: Any) -> Iterator[Any]:
    for packet in source.demux(stream):
        frames = packet.decode()
        if any(each.is_corrupt for each in (packet, *frames)):
            raise FileError(DAMAGED)
        yield from frames


def _timing(stream: Any, stamps: list[Any], last: int | None) -> Timing:
    if None in stamps or len(set(stamps)) < len(stamps):
        return Timing.steady(len(stamps), float(stream.guessed_rate or DEFAULT_FPS))
    stamps = sorted(stamps)  # an AVI stamps its frames in the order that they are stored
    if stream.container.format.name == "avi":  # and FFmpeg adds the delay that such an order might need
        stamps = [stamp - stamps[0] + (stream.start_time or 0) for stamp in stamps]
    usual = stamps[-1] - stamps[-2] if stamps[1:] else round(1 / stream.time_base / DEFAULT_FPS)
    return Timing(stream.time_base, (*stamps, stamps[-1] + max(last or usual, 1)))


def _footage(path: str, source: Any, stream: Any, frame: Any, count: int) -> Footage:
    display = frame.side_data.get("DISPLAYMATRIX")
    return Footage(
        path=os.path.realpath(path),
        codec=stream.codec_context.codec.canonical_name,
        codec_tag=stream.codec_context.codec_tag,
        pixel_format=frame.format.name,
        colors=Colors(*(int(getattr(frame, name)) for name in Colors._fields)),
        height=frame.height,
        display=tuple(np.frombuffer(display, np.int32).tolist()) if display else None,
        pixel_aspect=stream.sample_aspect_ratio,
        bits_per_pixel=8 * source.size / (count * frame.width * frame.height),
        has_sound=bool(source.streams.audio),
    )
