"""Write a video as its source was stored."""

import math
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np

from pmedit.core.color import SRGB, color_space_of, composite, split_alpha, to_color_space
from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Array, convert_depth, white_level, with_format_of
from pmedit.core.video import FrameStream
from pmedit.files.guard import guarded
from pmedit.files.tags.orientation import is_sideways
from pmedit.files.video.containers import Container
from pmedit.files.video.decoding import LOSSLESS, demuxer
from pmedit.files.video.tracks import Tracks
from pmedit.files.video.video_format import Colors, Footage, to_frame

ENCODERS = {"h264": "libx264", "hevc": "libx265", "vp9": "libvpx-vp9", "prores": "prores_ks"}
ENCODERS |= {name: name for name in LOSSLESS}
# A second compression at this rate factor is hard to see. A source with more bits than this gets a lower.
CRF, LEAST_CRF, USUAL_BITS = 16, 4, 0.4
THREADS = 4  # a fixed number, since it changes the bytes
FAILED = "could not be encoded. Choose another format, such as .mkv."
_OPTIONS = {
    "libx264": {"preset": "fast"},
    "libx265": {"preset": "fast", "x265-params": "log-level=none"},
    "libvpx-vp9": {"b": "0", "cpu-used": "4", "row-mt": "1"},
}


def write_video(file: BinaryIO, container: Container, reel: FrameStream, about: str) -> None:
    footage = reel.metadata.video_format if isinstance(reel.metadata.video_format, Footage) else Footage()
    timing = reel.timing
    step = math.gcd(*timing.edges)
    lengths = {start // step: n // step for start, n in zip(timing.edges, timing.lengths, strict=False)}
    with ExitStack() as stack:
        path = footage.path if footage.path and Path(footage.path).is_file() else None
        if footage.has_sound and not path:
            raise FileError(f"is gone, and its sound is needed for {about}. Put it back.", footage.path)
        source = stack.enter_context(demuxer(path)) if path else None
        with guarded(about, FAILED):
            output = stack.enter_context(av.open(file, "w", container.name))
            footage = _fitted(footage, reel, container, output, about)
            stream = _picture_stream(output, footage, reel, timing.tick * step)
            tracks = Tracks(source, output, container, timing, timing is reel.metadata.timing, about)

        def encode(frame: Any) -> None:
            for packet in stream.encode(frame):
                packet.duration = lengths[packet.pts]
                output.mux(packet)

        for start, pixels in zip(lengths, reel, strict=True):
            with guarded(about, FAILED):
                frame = to_frame(_as_rgb(pixels, footage, about), footage)
                frame.pts, frame.time_base = start, timing.tick * step
                encode(frame)
                tracks.copy_until(start * step * timing.tick)
        with guarded(about, FAILED):
            encode(None)
            tracks.finish()
            output.close()


def _fitted(footage: Footage, reel: FrameStream, container: Container, output: Any, about: str) -> Footage:
    """As much of the source's form as this container and these frames allow."""
    codec = footage.codec
    if codec not in ENCODERS or not container.holds(codec, output) or ENCODERS[codec] not in av.codecs_available:
        codec = container.codec
        if footage.codec:
            warn(f"is encoded as {codec}, where its source was {footage.codec}.", about)
    if not container.turns and footage.display:
        aspect = footage.pixel_aspect
        turned = 1 / aspect if aspect and is_sideways(footage.orientation) else aspect
        footage = footage._replace(display=None, pixel_aspect=turned)
    name = footage.pixel_format
    offered = [each.name for each in av.Codec(ENCODERS[codec], "w").video_formats or ()] or [name]
    # Halved color, which every player takes, needs even sides.
    if codec not in LOSSLESS and (reel.shape[1] | reel.shape[2]) % 2:
        name = name.replace("420", "444").replace("422", "444")
        if name != footage.pixel_format:
            warn("has an odd width or height, so its color is 4:4:4, which some players refuse.", about)
    if name not in offered:
        deep = av.VideoFormat(name).components[0].bits > 8 and "yuv444p10le" in offered
        halved = "420" in name and "yuv420p" in offered
        name = f"yuv{420 if halved else 444}p{'10le' * deep}"
    had, has = (av.VideoFormat(each).components[0].bits for each in (footage.pixel_format, name))
    if has < had:
        warn(f"is written with {has} bits, where its source has {had}. Its own format keeps them.", about)
    if av.VideoFormat(footage.pixel_format).is_rgb and not av.VideoFormat(name).is_rgb:
        footage = footage._replace(colors=Colors())
    return footage._replace(codec=codec, pixel_format=name)


def _picture_stream(output: Any, footage: Footage, reel: FrameStream, tick: Fraction) -> Any:
    encoder = ENCODERS[str(footage.codec)]
    options = dict(_OPTIONS.get(encoder, {}))
    if options:
        richer = math.log2(max(footage.bits_per_pixel / USUAL_BITS, 1))
        options["crf"] = str(max(round(CRF - 4 * richer), LEAST_CRF))
    stream = output.add_stream(encoder, reel.timing.rate, options)
    codec, stream.time_base = stream.codec_context, tick
    codec.height, codec.width = reel.shape[2:0:-1] if is_sideways(footage.orientation) else reel.shape[1:3]
    codec.pix_fmt = footage.pixel_format
    codec.time_base, codec.thread_count = tick, THREADS
    for name, value in footage.colors._asdict().items():
        setattr(codec, name, value)
    if output.format.name == "avi":  # which has no times of its own for frames that are stored out of order
        codec.max_b_frames = 0
    if footage.pixel_aspect:
        codec.sample_aspect_ratio = footage.pixel_aspect
    if footage.codec == "hevc" and footage.codec_tag == "hvc1" and output.format.name in ("mp4", "mov"):
        codec.codec_tag = footage.codec_tag  # Apple's players take no other
    stream.set_display_matrix(footage.display)
    return stream


def _as_rgb(frame: Array, footage: Footage, about: str) -> Array:
    """RGB, or RGBA if the video holds alpha, of 8 or 16 bits."""
    frame = frame if color_space_of(frame) == SRGB else to_color_space(frame, SRGB, about)
    colors, alpha = split_alpha(frame)
    if alpha is not None and not any(c.is_alpha for c in av.VideoFormat(footage.pixel_format).components):
        if (alpha < white_level(alpha.dtype)).any():
            warn("cannot hold alpha, so transparent parts were made white. WebP keeps it.", about)
        frame = with_format_of(composite(colors, alpha, white_level(colors.dtype)), frame)
    return frame if frame.dtype == np.uint8 else convert_depth(frame, np.uint16)
