"""Reading and writing of any file: an image, a video or a field."""

import os
from collections.abc import Callable, Iterator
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
from pmedit.files.contents import COMMENT, EXIF, IPTC, XMP
from pmedit.files.fields import read_field, write_field
from pmedit.files.formats import detect_format
from pmedit.files.formats.raw import check_not_raw
from pmedit.files.guard import opened
from pmedit.files.inventory import Inventory
from pmedit.files.video import containers, contents
from pmedit.views.fields import field_image


def read(path: StrPath) -> Picture | Any:
    """Read an image, a video or a field from a file.

    Parameters
    ----------
    path : str or path-like
        The file. A name that ends in `.npz` is read as a field. Any other format is detected from the content.

    Returns
    -------
    Picture or Field
        An array of uint8, uint16 or floats, rotated upright: (H, W) for gray, otherwise (H, W, 2 to 4), and
        (T, H, W, C) for a video or an animation. Its `metadata` is kept through every edit, and `write` saves it.

    Raises
    ------
    FileError
        If the file is missing, damaged or in an unknown format.

    Examples
    --------
    >>> import pmedit
    >>> image = pmedit.read("park.jpg")
    >>> pmedit.write("out/corner.jpg", image[:64, :64])
    """
    if _names_field(path):
        return read_field(path)
    source = open_any(os.fspath(path))
    pixels = source.to_array(str(path)) if isinstance(source, FrameStream) else source
    return Picture(pixels, metadata_of(pixels))


def open_any(path: str, read_still: Callable[[str], Array] = images.read) -> Array | FrameStream:
    """Read an image, or open a video as a stream whose frames are decoded on demand."""
    if not Path(path).is_file():  # a pipe can be read only once
        return read_still(path)
    with opened(path) as file:
        check_not_raw(file, path)  # Canon's CR3 would be taken for a video
        format = detect_format(file)
        container = None if format else containers.detect_container(file)
    if container:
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
    """Write an image, a boolean mask, a video or a field. The file is written completely or not at all.

    Parameters
    ----------
    path : str or path-like
        The file. Its suffix selects the format. Missing folders are created.
    image : ndarray or Field
        An array that came from `read` keeps its metadata and compression settings, and a video keeps its timing and
        audio. A `Field` is saved if the suffix is `.npz`, and is drawn if the suffix is that of an image format.
    jpeg_quality : int, optional
        Quality from 1 to 100, for JPEG, WebP, AVIF and HEIC. By default it follows the file that was read.
    fps : float, optional
        Frames per second, for a video that has no timing of its own. The default is 24.

    Raises
    ------
    FileError
        If the file cannot be written.

    Examples
    --------
    >>> import pmedit
    >>> image = pmedit.read("park.jpg")
    >>> pmedit.write("out/park.webp", image, jpeg_quality=90)
    """
    if jpeg_quality is not None and jpeg_quality not in range(1, 101):
        raise OptionError(f"must be a whole number from 1 to 100, not {jpeg_quality!r}.", "jpeg_quality")
    if fps is not None and not (is_video(image) and np.isreal(fps) and 0.01 <= float(fps) <= 1000):
        raise OptionError(f"applies only to a video, and must be from 0.01 to 1000, not {fps!r}.", "fps")
    if isinstance(image, Field):
        if _names_field(path):
            return write_field(path, image)
        image = field_image(image)
    if is_video(image):
        video = with_fps(as_frame_stream(image, "image"), fps)
        # The alpha of an array may have been changed since it was read, and a cutout was never read.
        if not (video.metadata.format or video.metadata.video_format) or isinstance(image, np.ndarray):
            seen = video.metadata.contents - {contents.ALPHA}
            if video.shape[3] in (2, 4):
                seen |= next(filter(None, map(contents.alpha_in, video)), set())
            video = replace(video, metadata=replace(video.metadata, contents=seen))
        return _write_video_or_animation(os.fspath(path), video, jpeg_quality)
    images.write(path, image, jpeg_quality=jpeg_quality)


def _names_field(path: StrPath) -> bool:
    return Path(path).suffix.lower() == ".npz"


def with_fps(video: FrameStream, fps: float | None) -> FrameStream:
    """Give the video a constant frame rate, unless it has its own timing."""
    if fps and video.metadata.timing:
        context.warn("has no effect on a video that has its own timing.", "fps")
    elif fps:
        return replace(video, metadata=replace(video.metadata, timing=Timing.constant_rate(len(video), fps)))
    return video


def check_video_format(path: str) -> None:
    """Raise an error if the suffix names no video or animation format, or its library is not installed."""
    if not containers.has_video_or_animation_suffix(path):
        raise FileError(f"does not name a video format. {containers.NAMING_ADVICE}.", path)
    if containers.has_video_suffix(path):
        containers.check_installed(path)


def frames_as_images(video: FrameStream, about: str) -> Iterator[Array]:
    """Yield the frames to write as separate images. What the whole video loses is reported once, for `about`."""
    if video.metadata.video_format is None:  # the frames came from images, and each has its own metadata
        yield from video
        return
    inventory = Inventory(video.metadata.contents, "a folder of frames", about)
    inventory.keep(contents.ALPHA, contents.COLOR_TAGS, contents.ICC_PROFILE, contents.PROFILE)
    inventory.keep(EXIF, XMP, IPTC, COMMENT)  # each frame has these
    inventory.report()
    for frame in video:
        yield Picture(frame, replace(metadata_of(frame), contents=frozenset()))


def _write_video_or_animation(path: str, video: FrameStream, quality: int | None) -> None:
    check_video_format(path)
    with replacing(path) as file:
        if container := containers.VIDEO_SUFFIXES.get(Path(path).suffix.lower()):
            from pmedit.files.video.encoding import write_video

            return write_video(file, container, video, path)
        from pmedit.files.video.animations import write_animation

        write_animation(file, images.format_for(path, video.shape[1:]), video, quality, path)
