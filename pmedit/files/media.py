"""Read and write whatever a file holds: a picture, a clip or a field."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pmedit.core import context
from pmedit.core.errors import FileError, OptionError
from pmedit.core.field import Field
from pmedit.core.image import Array, Picture, metadata_of
from pmedit.core.timing import Timing
from pmedit.core.video import FrameStream, as_frame_stream, is_video
from pmedit.files import images
from pmedit.files.atomic import StrPath, replacing
from pmedit.files.fields import read_field, write_field
from pmedit.files.formats import recognize
from pmedit.files.guard import opened
from pmedit.files.video import containers
from pmedit.views.fields import field_image


def read(path: StrPath) -> Picture | Any:
    """A file as an upright array of uint8, uint16 or floats: (H, W) for gray, else (H, W, 2 to 4).

    A video or an animation is (T, H, W, C). The format is told from the content. The array's `metadata`
    goes with it through every edit, and `write` puts it back. An `.npz` gives a `Field`.
    """
    if _names_field(path):
        return read_field(path)
    found = open_any(os.fspath(path))
    pixels = found.to_array(str(path)) if isinstance(found, FrameStream) else found
    return Picture(pixels, metadata_of(pixels))


def open_any(path: str, read_still: Callable[[str], Array] = images.read) -> Array | FrameStream:
    """A clip is left on disk until it is played."""
    if not Path(path).is_file():  # a pipe can be read only once
        return read_still(path)
    with opened(path) as file:
        format = recognize(file)
        is_video = format is None and containers.container_of(file)
    if is_video:
        containers.check_installed(path)
        from pmedit.files.video.decoding import read_video

        return read_video(path)
    if format is None or format.suffixes[0] not in containers.ANIMATION_SUFFIXES:
        return read_still(path)
    with context.quietly():
        first = read_still(path)
    if not metadata_of(first).first_frame_of:
        return first
    from pmedit.files.video.animations import read_animation

    return read_animation(path, format, metadata_of(first))


def write(path: StrPath, image: Array | Field, *, jpeg_quality: int | None = None, fps: float | None = None) -> None:
    """Save a picture, a boolean mask or a clip, whole or not at all, in the format that the suffix names.

    What came from `read` keeps its metadata and the way it was compressed, and a video its timing and
    sound. `jpeg_quality`, from 1 to 100, is for JPEG, WebP, AVIF and HEIC. `fps`
    is the frames a second of a clip that has no timing; the default is 24.

    A `Field` is saved as an `.npz`, or under a picture's name is drawn.
    """
    if jpeg_quality is not None and jpeg_quality not in range(1, 101):
        raise OptionError(f"must be a whole number from 1 to 100, not {jpeg_quality!r}.", "jpeg_quality")
    if fps is not None and not (is_video(image) and np.isreal(fps) and 0.01 <= float(fps) <= 1000):
        raise OptionError(f"must be from 0.01 to 1000, and for a clip, not {fps!r}.", "fps")
    if isinstance(image, Field):
        if _names_field(path):
            return write_field(path, image)
        image = field_image(image)
    if is_video(image):
        return _write_clip(os.fspath(path), timed(as_frame_stream(image, "image"), fps), jpeg_quality)
    images.write(path, image, jpeg_quality=jpeg_quality)


def _names_field(path: StrPath) -> bool:
    return Path(path).suffix.lower() == ".npz"


def timed(reel: FrameStream, fps: float | None) -> FrameStream:
    if fps and reel.metadata.timing:
        context.warn("has no effect on a clip that has its own timing.", "fps")
    elif fps:
        return replace(reel, metadata=replace(reel.metadata, timing=Timing.steady(len(reel), fps)))
    return reel


def check_clip_format(path: str) -> None:
    """Raise now if `write` would not know, or not have, the format for a clip of this name."""
    if not containers.names_video_or_animation(path):
        raise FileError(f"does not name a clip. {containers.NAMING_ADVICE}.", path)
    if containers.names_video(path):
        containers.check_installed(path)


def warn_of_losses(reel: FrameStream, about: str) -> None:
    """For an output that is no video."""
    if reel.metadata.pixel_aspect != 1:
        context.warn("cannot say that pixels are not square, so it will look stretched. A video can.", about)
    if getattr(reel.metadata.video_format, "has_sound", False):
        context.warn("cannot hold the clip's sound. A video can.", about)


def _write_clip(path: str, reel: FrameStream, quality: int | None) -> None:
    check_clip_format(path)
    with replacing(path) as file:
        if container := containers.VIDEO_SUFFIXES.get(Path(path).suffix.lower()):
            from pmedit.files.video.encoding import write_video

            return write_video(file, container, reel, path)
        from pmedit.files.video.animations import write_animation

        warn_of_losses(reel, path)
        write_animation(file, images.format_for(path, reel.shape[1:]), reel, quality, path)
