"""Animated GIFs and WebPs."""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image, WebPImagePlugin

from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Array, Metadata, Picture, has_alpha
from pmedit.core.timing import Timing
from pmedit.core.video import FrameStream
from pmedit.files.fitting import fitted
from pmedit.files.formats import Format, gif, lossy, palette, pillow
from pmedit.files.guard import guarded, opened

LEAST_TICKS, UNSET = 2, 100  # players show a frame that has no length, or next to none, for 100 ms
MOST_TICKS = {"GIF": (1 << 16) - 1, "WebP": (1 << 24) - 1}
_GIF_END = b";"


class Looping(NamedTuple):
    times: int | None = 0  # 0 is for ever, and None once


def read_animation(path: str, format: Format, metadata: Metadata) -> FrameStream:
    """`metadata` is that of its first frame, read as a still."""
    lengths, clear = [], False
    with opened(path) as file:
        for image in _frames(file, path, format):
            shortest = 10 * (format.name == "GIF")
            lengths.append(int(n) if (n := image.info.get("duration", 0)) > shortest else UNSET)
            clear = clear or (image.has_transparency_data and image.convert("RGBA").getextrema()[3][0] < 255)
            loop = image.info.get("loop")
        if format.name == "GIF" and file.seek(-1, 2) and file.read().rstrip(b"\0") not in (_GIF_END, b""):
            raise FileError("is cut short. Copy or save it again.", path)
    timing = Timing(Fraction(1, 1000), tuple(itertools.accumulate(lengths, initial=0)))
    metadata = replace(metadata, first_frame_of=None, palette=None, timing=timing, video_format=Looping(loop))

    def play() -> Iterator[Array]:
        with opened(path) as file:
            for image in _frames(file, path, format):
                pixels = np.array(image.convert("RGBA" if clear else "RGB"))
                colors = palette.palette_of(pixels) if format.name == "GIF" else None
                yield Picture(pixels, replace(metadata, palette=colors))

    return FrameStream((len(lengths), image.height, image.width, 3 + clear), np.dtype(np.uint8), metadata, play)


def _frames(file: BinaryIO, path: str, format: Format) -> Iterator[Any]:
    damaged = "is damaged or cut short. Copy or save it again."
    with guarded(path, damaged), pillow.without_size_limit():
        kind = GifImagePlugin.GifImageFile if format.name == "GIF" else WebPImagePlugin.WebPImageFile
        image = kind(file)
        count, size = image.n_frames, image.size
    for index in range(count):
        with guarded(path, damaged):
            image.seek(index)
            if image.size != size:
                raise FileError(f"changes its size at frame {index}. Save it again.")
            image.load()
        yield image


def write_animation(file: BinaryIO, format: Format, reel: FrameStream, quality: int | None, about: str) -> None:
    # A GIF counts hundredths of a second. Rounding each frame's end keeps the whole in time.
    tick, timing = 10 if format.name == "GIF" else 1, reel.timing
    ticks = np.diff([round(timing.seconds(frame) * 1000 / tick) for frame in range(len(reel) + 1)])
    if ticks.min() < LEAST_TICKS:
        warn(f"cannot play {timing.fps:g} frames a second, so it has {1000 // LEAST_TICKS // tick}.", about)
    lengths = (ticks.clip(LEAST_TICKS, MOST_TICKS[format.name]) * tick).tolist()
    loop = (reel.metadata.video_format if isinstance(reel.metadata.video_format, Looping) else Looping()).times
    frames = (fitted(frame, format, about) for frame in reel)
    if format.name == "GIF":
        return _write_gif(file, frames, lengths, loop, about)
    exact = reel.metadata.format in ("GIF", "WebP") and not reel.metadata.lossy and not quality
    options = {"lossless": exact, "quality": 25 if exact else quality or lossy.QUALITY}
    _write_webp(file, frames, duration=lengths, loop=1 if loop is None else loop, **options)


def _write_gif(file: BinaryIO, frames: Iterator[Picture], lengths: list[int], loop: Any, about: str) -> None:
    """A frame at a time, each with its own palette. Pillow's writer would hold them all."""
    for index, (frame, length) in enumerate(zip(frames, lengths, strict=True)):
        if not index:
            file.write(b"GIF89a" + struct.pack("<HH3x", *frame.shape[1::-1]))
            if loop is not None:
                file.write(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<Hx", loop))
        image, options = gif.indexed(frame, about, expected=True)
        options |= {"duration": length, "disposal": 1 + has_alpha(frame), "include_color_table": True}
        file.writelines(chunks := GifImagePlugin.getdata(image, **options))
        chunks.clear()  # its class holds on to it
    file.write(_GIF_END)


def _write_webp(file: BinaryIO, frames: Iterator[Picture], duration: list[int], **options: Any) -> None:
    """Pillow holds all the pictures that it is given, so it is given one that shows each frame in turn."""
    first = next(frames)
    stage: Any = Image.fromarray(np.asarray(first)).copy()

    def seek(index: int) -> None:
        if index:
            stage.paste(Image.fromarray(np.asarray(next(frames))))

    stage.n_frames, stage.seek = len(duration), seek
    stage.save(file, "WEBP", save_all=True, duration=duration, **options, **pillow.tags_for(first.metadata))
    next(frames, None)  # so that whatever makes them comes to its end
