"""Animated GIFs and WebPs."""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import GifImagePlugin, WebPImagePlugin

from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Array, Metadata, Picture, has_alpha, metadata_of
from pmedit.core.timing import Timing
from pmedit.core.video import FrameStream
from pmedit.files.contents import COMMENT, EXIF, XMP
from pmedit.files.conversion import convert_for_format
from pmedit.files.formats import Format, gif, instance_or_default, lossy, palette, pillow, split_bytes
from pmedit.files.guard import guarded, opened
from pmedit.files.inventory import Inventory
from pmedit.files.video import contents

# A tick is the unit of a frame's duration: 10 ms in GIF, 1 ms in WebP. Players stretch a near-zero duration to 100 ms.
_MIN_TICKS, _DEFAULT_DURATION_MS = 2, 100
_MAX_TICKS = {"GIF": (1 << 16) - 1, "WebP": (1 << 24) - 1}


class Looping(NamedTuple):
    times: int | None = 0  # 0 loops forever, and None plays once


def read_animation(path: str, format: Format, metadata: Metadata) -> FrameStream:
    """Open an animation as a stream. `metadata` comes from reading its first frame as a still image."""
    is_gif = format.name == "GIF"
    durations = []
    transparent = False
    with opened(path) as file:
        seen = set(contents.image_contents(metadata))
        for image in _decode_frames(file, path, format):
            duration = image.info.get("duration", 0)
            durations.append(int(duration) if duration > (10 if is_gif else 0) else _DEFAULT_DURATION_MS)
            if not transparent and image.has_transparency_data:
                transparent = image.convert("RGBA").getextrema()[3][0] < 255
            loop = image.info.get("loop")
    seen.update([contents.ALPHA] * transparent + [contents.LOOPING] * bool(loop and loop > 1))
    metadata = replace(metadata, contents=frozenset(seen))
    timing = Timing(Fraction(1, 1000), tuple(itertools.accumulate(durations, initial=0)))
    metadata = replace(
        metadata, first_frame_of=None, palette=None, indices=None, timing=timing, video_format=Looping(loop)
    )

    def read_frames() -> Iterator[Array]:
        with opened(path) as file:
            for image in _decode_frames(file, path, format):
                pixels = np.array(image.convert("RGBA" if transparent else "RGB"))
                colors = palette.palette_of(pixels) if is_gif else None
                yield Picture(pixels, replace(metadata, palette=colors))

    shape = len(durations), image.height, image.width, 4 if transparent else 3
    return FrameStream(shape, np.dtype(np.uint8), metadata, read_frames)


def _decode_frames(file: BinaryIO, path: str, format: Format) -> Iterator[Any]:
    damaged = "is damaged or cut short. Copy or save it again."
    with guarded(path, damaged), pillow.without_size_limit():
        plugin = GifImagePlugin.GifImageFile if format.name == "GIF" else WebPImagePlugin.WebPImageFile
        image = plugin(file)
        count, size = image.n_frames, image.size
    for index in range(count):
        with guarded(path, damaged):
            image.seek(index)
            if image.size != size:
                raise FileError(f"changes its size at frame {index}. Save it again.")
            image.load()
        yield image


def write_animation(file: BinaryIO, format: Format, video: FrameStream, quality: int | None, about: str) -> None:
    inventory = Inventory(video.metadata.contents, format.name, about)
    inventory.keep(contents.ALPHA, contents.LOOPING)
    inventory.keep(*[COMMENT] if format.name == "GIF" else [EXIF, XMP])
    inventory.keep(contents.PROFILE, contents.COLOR_TAGS, contents.ICC_PROFILE)  # the conversion reports on colors
    inventory.report()
    # A GIF's tick is 10 ms. Rounding each frame's end time, not its duration, keeps errors from adding up.
    tick_ms = 10 if format.name == "GIF" else 1
    timing = video.timing
    ticks = np.diff([round(timing.seconds(frame) * 1000 / tick_ms) for frame in range(len(video) + 1)])
    if ticks.min() < _MIN_TICKS:
        warn(f"cannot play {timing.fps:g} frames a second, so it plays at {1000 // _MIN_TICKS // tick_ms}.", about)
    durations = (ticks.clip(_MIN_TICKS, _MAX_TICKS[format.name]) * tick_ms).tolist()
    loop = instance_or_default(video.metadata.video_format, Looping).times
    frames = (convert_for_format(_with_tags_of(video, frame), format, inventory) for frame in video)
    if format.name == "GIF":
        _write_gif(file, frames, durations, loop, inventory)
    else:
        lossless = video.metadata.format in ("GIF", "WebP") and not video.metadata.lossy and not quality
        options = {"lossless": lossless, "quality": 25 if lossless else quality or lossy.DEFAULT_QUALITY}
        _write_webp(file, frames, inventory, duration=durations, loop=1 if loop is None else loop, **options)
    inventory.report()  # what the conversion of the frames has lost


def _with_tags_of(video: FrameStream, frame: Array) -> Picture:
    """Give a frame the tags that the animation will have."""
    tags = {name: getattr(video.metadata, name) for name in ("exif", "xmp", "extended_xmp", "comment", "geometry")}
    return Picture(frame, replace(metadata_of(frame), **tags))


def _write_gif(
    file: BinaryIO, frames: Iterator[Picture], durations: list[int], loop: Any, inventory: Inventory
) -> None:
    """Write one frame at a time, each with its own palette. Pillow's writer would keep all frames in memory."""
    for index, (frame, duration) in enumerate(zip(frames, durations, strict=True)):
        if not index:
            file.write(b"GIF89a" + struct.pack("<HH3x", *frame.shape[1::-1]))
            if loop is not None:
                file.write(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<Hx", loop))
            if comment := frame.metadata.comment:
                file.writelines([b"!\xfe", *(bytes([len(part)]) + part for part in split_bytes(comment, 255)), b"\0"])
        image, options = gif.quantize(frame, inventory, quiet=True)
        options |= {"duration": duration, "disposal": 1 + has_alpha(frame), "include_color_table": True}
        file.writelines(chunks := GifImagePlugin.getdata(image, **options))
        chunks.clear()  # Pillow keeps this list in a class attribute
    file.write(gif.TRAILER)


def _write_webp(
    file: BinaryIO, frames: Iterator[Picture], inventory: Inventory, duration: list[int], **options: Any
) -> None:
    """Pillow keeps every image that it is given, so it gets a single image whose `seek` loads the next frame."""
    first = next(frames)
    canvas: Any = pillow.to_image(first).copy()

    def seek(index: int) -> None:
        if index:
            canvas.paste(pillow.to_image(next(frames)))

    canvas.n_frames, canvas.seek = len(duration), seek
    canvas.save(file, "WEBP", save_all=True, duration=duration, **options, **lossy.tags_to_store(first, inventory))
    next(frames, None)  # let the generator that makes the frames run to its end
