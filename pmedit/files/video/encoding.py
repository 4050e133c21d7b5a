"""Video encoding with PyAV, with the source's codec and settings where possible."""

import math
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np

from pmedit.core.color import SRGB, color_space_of, flatten_on_white, to_color_space
from pmedit.core.context import warn
from pmedit.core.errors import FileError
from pmedit.core.image import Array, convert_depth, with_format_of
from pmedit.core.video import FrameStream
from pmedit.files.formats import instance_or_default
from pmedit.files.guard import guarded
from pmedit.files.tags.orientation import is_transposed
from pmedit.files.video.containers import Container
from pmedit.files.video.decoding import LOSSLESS_CODECS, open_demuxer
from pmedit.files.video.frames import ColorTags, VideoParams, bit_depth, has_alpha_component, to_frame
from pmedit.files.video.streams import StreamCopier

_ENCODERS = {"h264": "libx264", "hevc": "libx265", "vp9": "libvpx-vp9", "prores": "prores_ks"}
_ENCODERS |= {name: name for name in LOSSLESS_CODECS}
# Recompression at this constant rate factor (CRF) is hard to see. A source with more than the typical bits per pixel
# gets a lower CRF, which means a higher quality.
_CRF, _MIN_CRF, _TYPICAL_BITS_PER_PIXEL = 16, 4, 0.4
_THREADS = 4  # fixed, because the output depends on the number of threads
_FAILED = "could not be encoded. Choose another format, such as .mkv."
_OPTIONS = {
    "libx264": {"preset": "fast"},
    "libx265": {"preset": "fast", "x265-params": "log-level=none"},
    "libvpx-vp9": {"b": "0", "cpu-used": "4", "row-mt": "1"},
}


def write_video(file: BinaryIO, container: Container, video: FrameStream, about: str) -> None:
    params = instance_or_default(video.metadata.video_format, VideoParams)
    timing = video.timing
    step = math.gcd(*timing.edges)
    time_base = timing.tick * step
    durations = {start // step: ticks // step for start, ticks in zip(timing.edges, timing.lengths, strict=False)}
    with ExitStack() as stack:
        path = params.path if params.path and Path(params.path).is_file() else None
        if params.has_audio and not path:
            raise FileError(f"no longer exists, and its sound is needed for {about}. Put it back.", params.path)
        demuxer = stack.enter_context(open_demuxer(path)) if path else None
        with guarded(about, _FAILED):
            muxer = stack.enter_context(av.open(file, "w", container.name))
            params = _adapt_params(params, video, container, muxer, about)
            stream = _add_video_stream(muxer, params, video, time_base)
            copier = StreamCopier(demuxer, muxer, container, timing, timing is video.metadata.timing, about)

        def encode(frame: Any) -> None:
            for packet in stream.encode(frame):
                packet.duration = durations[packet.pts]
                muxer.mux(packet)

        for start, pixels in zip(durations, video, strict=True):
            with guarded(about, _FAILED):
                frame = to_frame(_to_rgb(pixels, params, about), params)
                frame.pts, frame.time_base = start, time_base
                encode(frame)
                copier.copy_until(start * time_base)
        with guarded(about, _FAILED):
            encode(None)
            copier.finish()
            muxer.close()


def _adapt_params(params: VideoParams, video: FrameStream, container: Container, muxer: Any, about: str) -> VideoParams:
    """Return the source's parameters, changed where the container or the frame size does not allow them."""
    codec = params.codec
    if codec not in _ENCODERS or not container.supports(codec, muxer) or _ENCODERS[codec] not in av.codecs_available:
        codec = container.video_codec
        if params.codec:
            warn(f"is encoded as {codec}, where its source was {params.codec}.", about)
    if not container.stores_rotation and params.display_matrix:
        aspect = params.pixel_aspect
        upright_aspect = 1 / aspect if aspect and is_transposed(params.orientation) else aspect
        params = params._replace(display_matrix=None, pixel_aspect=upright_aspect)
    pixel_format = _choose_pixel_format(params.pixel_format, codec, video.shape, about)
    if av.VideoFormat(params.pixel_format).is_rgb and not av.VideoFormat(pixel_format).is_rgb:
        params = params._replace(colors=ColorTags())
    return params._replace(codec=codec, pixel_format=pixel_format)


def _choose_pixel_format(original: str, codec: str, shape: tuple[int, ...], about: str) -> str:
    name = original
    # Chroma subsampling, which every player accepts, needs an even width and height.
    if codec not in LOSSLESS_CODECS and (shape[1] % 2 or shape[2] % 2):
        name = name.replace("420", "444").replace("422", "444")
        if name != original:
            warn("has an odd width or height, so its color is 4:4:4, which some players refuse.", about)
    supported = [format.name for format in av.Codec(_ENCODERS[codec], "w").video_formats or ()]
    if supported and name not in supported:
        depth = "10le" if bit_depth(name) > 8 and "yuv444p10le" in supported else ""
        name = ("yuv420p" if "420" in name and "yuv420p" in supported else "yuv444p") + depth
    if (bits := bit_depth(name)) < (original_bits := bit_depth(original)):
        warn(f"is written with {bits} bits, where its source has {original_bits}. Its own format keeps them.", about)
    return name


def _add_video_stream(muxer: Any, params: VideoParams, video: FrameStream, time_base: Fraction) -> Any:
    encoder = _ENCODERS[str(params.codec)]
    options = dict(_OPTIONS.get(encoder, {}))
    if options:
        doublings = math.log2(max(params.bits_per_pixel / _TYPICAL_BITS_PER_PIXEL, 1))
        options["crf"] = str(max(round(_CRF - 4 * doublings), _MIN_CRF))
    stream = muxer.add_stream(encoder, video.timing.rate, options)
    codec = stream.codec_context
    stream.time_base = codec.time_base = time_base
    codec.height, codec.width = video.shape[2:0:-1] if is_transposed(params.orientation) else video.shape[1:3]
    codec.pix_fmt = params.pixel_format
    codec.thread_count = _THREADS
    params.colors.apply_to(codec)
    if muxer.format.name == "avi":  # AVI has no timestamps for frames that are stored out of order
        codec.max_b_frames = 0
    if params.pixel_aspect:
        codec.sample_aspect_ratio = params.pixel_aspect
    if params.codec == "hevc" and params.codec_tag == "hvc1" and muxer.format.name in ("mp4", "mov"):
        codec.codec_tag = params.codec_tag  # Apple's players accept no other tag
    stream.set_display_matrix(params.display_matrix)
    return stream


def _to_rgb(frame: Array, params: VideoParams, about: str) -> Array:
    """Convert to sRGB with 8 or 16 bits. Alpha is kept only if the pixel format has it."""
    frame = frame if color_space_of(frame)._replace(cicp=None) == SRGB else to_color_space(frame, SRGB, about)
    if not has_alpha_component(params.pixel_format):
        warning = "cannot hold alpha, so transparent parts were made white. WebP keeps it."
        frame = with_format_of(flatten_on_white(frame, warning, about), frame)
    return frame if frame.dtype == np.uint8 else convert_depth(frame, np.uint16)
