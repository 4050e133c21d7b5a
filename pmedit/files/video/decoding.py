"""Video decoding with PyAV."""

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
from pmedit.files.formats import check_decodable
from pmedit.files.guard import guarded, opened
from pmedit.files.tags.orientation import is_transposed
from pmedit.files.video.containers import check_not_truncated, detect_container
from pmedit.files.video.frames import ColorTags, VideoParams, to_array

LOSSLESS_CODECS = ("ffv1", "ffvhuff", "huffyuv", "png", "qtrle", "rawvideo", "utvideo")
_DAMAGED = "is damaged, cut short, or a kind of video that pmedit cannot read. Copy or save it again."
_BYTES_PER_PIXEL = 8
# Before version 19, PyAV has to be told to open a file whose tags are not UTF-8.
_OPEN_OPTIONS = {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}


@contextmanager
def open_demuxer(path: str) -> Iterator[Any]:
    """Open a video for reading. FFmpeg gets an open file, because it could interpret a name as a URL."""
    with opened(path) as file:
        with guarded(path, _DAMAGED):
            if (container := detect_container(file)) is None:
                raise FileError(_DAMAGED)
            check_not_truncated(file, container)
            demuxer = av.open(file, "r", container.name, **_OPEN_OPTIONS)
        with demuxer:
            yield demuxer


def read_video(path: str) -> FrameStream:
    """Open a video as a stream. All frames are decoded once, so that damage is found before any work is done."""
    with open_demuxer(path) as demuxer, guarded(path, _DAMAGED):
        stream = _video_stream(demuxer)
        check_decodable((stream.codec_context.width, stream.codec_context.height), _BYTES_PER_PIXEL)
        frames = _checked_frames(demuxer, stream)
        first = next(frames)
        timestamps = list[int | None]()
        for frame in itertools.chain([first], frames):
            if (frame.width, frame.height) != (first.width, first.height):
                sizes = f"{first.width}×{first.height} to {frame.width}×{frame.height}"
                raise FileError(f"changes from {sizes} at frame {len(timestamps)}. Cut it there.")
            timestamps.append(frame.pts)
        params = _read_params(path, demuxer, stream, first, len(timestamps))
        timing = _read_timing(stream, timestamps, frame.duration)
        pixels = to_array(first, params)
    aspect = float(params.pixel_aspect or 1) ** (-1 if is_transposed(params.orientation) else 1)
    lossy = params.codec not in LOSSLESS_CODECS
    metadata = Metadata(lossy=lossy, timing=timing, pixel_aspect=aspect, video_format=params)

    def read_frames() -> Iterator[Array]:
        with open_demuxer(path) as demuxer:
            frames = demuxer.decode(_video_stream(demuxer))
            for _ in timestamps:
                with guarded(path, _DAMAGED):
                    frame = next(frames)
                    pixels = to_array(frame, params)
                yield Picture(pixels, replace(metadata, encoding=frame))

    return FrameStream((len(timestamps), *pixels.shape), pixels.dtype, metadata, read_frames)


def _video_stream(demuxer: Any) -> Any:
    if not demuxer.streams.video:
        raise FileError("has no video stream.")
    return demuxer.streams.best("video")


def _checked_frames(demuxer: Any, stream: Any) -> Iterator[Any]:
    for packet in demuxer.demux(stream):
        frames = packet.decode()
        if packet.is_corrupt or any(frame.is_corrupt for frame in frames):
            raise FileError(_DAMAGED)
        yield from frames


def _read_timing(stream: Any, timestamps: list[Any], last_duration: int | None) -> Timing:
    if None in timestamps or len(set(timestamps)) < len(timestamps):
        return Timing.constant_rate(len(timestamps), float(stream.guessed_rate or DEFAULT_FPS))
    timestamps = sorted(timestamps)  # AVI numbers its frames in decoding order
    if stream.container.format.name == "avi":  # remove the reordering delay that FFmpeg adds
        timestamps = [pts - timestamps[0] + (stream.start_time or 0) for pts in timestamps]
    fallback = timestamps[-1] - timestamps[-2] if timestamps[1:] else round(1 / stream.time_base / DEFAULT_FPS)
    return Timing(stream.time_base, (*timestamps, timestamps[-1] + max(last_duration or fallback, 1)))


def _read_params(path: str, demuxer: Any, stream: Any, frame: Any, count: int) -> VideoParams:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    return VideoParams(
        path=os.path.realpath(path),
        codec=stream.codec_context.codec.canonical_name,
        codec_tag=stream.codec_context.codec_tag,
        pixel_format=frame.format.name,
        colors=ColorTags(*(int(getattr(frame, name)) for name in ColorTags._fields)),
        height=frame.height,
        display_matrix=tuple(np.frombuffer(matrix, np.int32).tolist()) if matrix else None,
        pixel_aspect=stream.sample_aspect_ratio,
        bits_per_pixel=8 * demuxer.size / (count * frame.width * frame.height),
        has_audio=bool(demuxer.streams.audio),
    )
