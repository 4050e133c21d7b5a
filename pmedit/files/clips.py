"""Write frames as an animated GIF or WebP, or as an MP4."""

import importlib.util
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pmedit.core.color import SRGB, as_srgb, in_space
from pmedit.core.errors import FileError
from pmedit.core.feedback import warn
from pmedit.core.picture import Array, at_depth, has_alpha
from pmedit.files.atomic import StrPath, replacing
from pmedit.files.guard import guarded

SUFFIXES = (".gif", ".webp", ".mp4")
WEBP_QUALITY, H264_CRF = 90, 18
BT709, LIMITED_RANGE = 1, 1  # as H.273 and FFmpeg number them


def check_format(path: StrPath) -> None:
    """Raise now if `write_clip` would not know, or not have, the format for this name."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise FileError("does not name an animation. End it in .gif, .webp or .mp4.", str(path))
    if suffix == ".mp4" and not importlib.util.find_spec("av"):
        raise FileError('needs the video extra: pip install "pmedit[video]".', str(path))


def write_clip(path: StrPath, frames: Array, fps: float, quality: int | None = None) -> None:
    """(T, H, W, C) frames as 8-bit sRGB, whole or not at all. `quality` is for WebP."""
    check_format(path)
    suffix = Path(path).suffix.lower()
    with replacing(path) as file, guarded(path, "could not be encoded. Choose another format."):
        if suffix == ".mp4":
            return _write_video(file, frames, fps)
        # A GIF counts hundredths of a second. Rounding each frame's end keeps the whole in time.
        tick = 10 if suffix == ".gif" else 1
        ends = np.rint(np.arange(len(frames) + 1) * 1000 / fps / tick).astype(int)
        durations = (np.diff(ends).clip(min=2) * tick).tolist()
        if np.diff(ends).min() < 2:
            warn(f"cannot play {fps:g} frames a second, so it has {500 // tick}.", str(path))
        first, *rest = _pictures(frames)
        options = {"quality": quality or WEBP_QUALITY} if suffix == ".webp" else {"disposal": 2}
        first.save(file, suffix[1:], save_all=True, append_images=rest, duration=durations, loop=0, **options)


def _pictures(frames: Array) -> Iterator[Any]:
    from PIL import Image

    for frame in frames:
        shown = at_depth(in_space(frame, SRGB, "frames"), np.uint8) if has_alpha(frame) else as_srgb(frame)
        yield Image.fromarray(np.asarray(shown))


def _write_video(file: BinaryIO, frames: Array, fps: float) -> None:
    import av

    with av.open(file, "w", "mp4") as container:
        stream = container.add_stream("h264", Fraction(fps).limit_denominator(1001), {"crf": str(H264_CRF)})
        stream.height, stream.width = frames.shape[1:3]
        # Halved color, which every player takes, needs even sides.
        stream.pix_fmt = "yuv444p" if (stream.height | stream.width) % 2 else "yuv420p"
        codec = stream.codec_context
        codec.colorspace, codec.color_primaries, codec.color_trc, codec.color_range = (
            BT709,
            BT709,
            BT709,
            LIMITED_RANGE,
        )
        for frame in frames:
            picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(as_srgb(frame)), "rgb24")
            container.mux(stream.encode(picture.reformat(format=stream.pix_fmt, dst_colorspace="ITU709")))
        container.mux(stream.encode())
