"""Video decoding with PyAV."""

import io
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import av
import numpy as np

from pmedit.core.errors import FileError
from pmedit.core.image import Array, Metadata, Picture
from pmedit.core.orientation import is_transposed
from pmedit.core.timing import DEFAULT_FPS, Timing
from pmedit.core.video import FrameStream
from pmedit.files.formats import check_decodable, cicp
from pmedit.files.guard import guarded, opened
from pmedit.files.video import contents
from pmedit.files.video.boxes import Extras, read_extras
from pmedit.files.video.codecs import LOSSLESS_CODECS
from pmedit.files.video.containers import check_not_truncated, detect_container
from pmedit.files.video.contents import Fact
from pmedit.files.video.frames import (
    BOTTOM_FIRST,
    FULL_RANGE,
    TOP_FIRST,
    UNSPECIFIED,
    ColorTags,
    VideoParams,
    bit_depth,
    chroma_steps,
    frame_filter,
    has_alpha_component,
    to_array,
)

# FFmpeg's own VP8 and VP9 decoders ignore the alpha that WebM stores beside each frame.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
_LOSSLESS_SETTINGS = re.compile(rb"x264 - core [ -~]* rc=cqp [ -~]*qp=0\b|x265 \(build [ -~]* lossless ")
_TEN_BIT_PRORES_VENDORS = b"Lavc", b"fmpg"  # ProRes 4444 is decoded with 12 bits, but FFmpeg encodes only 10
# Matroska's horizontal and vertical chroma siting: 1 is on the first pixel, and 2 is halfway to the next.
_CHROMA_SITING = re.compile(rb"\x55\xb7\x81(.)\x55\xb8\x81(.)")
_CHROMA_LOCATIONS = {(b"\1", b"\1"): "topleft", (b"\2", b"\1"): "top", (b"\2", b"\2"): "center"}
_DAMAGED = "is damaged, cut short, or a kind of video that pmedit cannot read. Copy or save it again."
_BYTES_PER_PIXEL = 8
# Before version 19, PyAV has to be told to open a file whose tags are not UTF-8.
_OPEN_OPTIONS = {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}


@contextmanager
def open_demuxer(path: str) -> Iterator[Any]:
    """Open a video for reading. FFmpeg gets an open file, because it could interpret a name as a URL."""
    with opened(path) as file:
        with guarded(path, _DAMAGED):
            demuxer = _demuxer_for(file)
        with demuxer:
            yield demuxer


def read_video(path: str) -> FrameStream:
    """Open a video as a stream. All frames are decoded once, so that damage is found before any work is done."""
    with opened(path) as file, guarded(path, _DAMAGED):
        params, timing = survey(file)
    params = params._replace(path=os.path.realpath(path))
    metadata = Metadata(
        icc_profile=params.side_data.get("ICC_PROFILE"),
        cicp=cicp.unless_srgb(params.colors.color_primaries, params.colors.color_trc),
        contents=contents.contents_of(params.facts),
        lossy=not params.lossless,
        timing=timing,
        pixel_aspect=_upright_aspect(params),
        video_format=params,
    )

    def read_frames() -> Iterator[Array]:
        with open_demuxer(path) as demuxer:
            frames = decode(demuxer)
            for _ in params.starts:
                with guarded(path, _DAMAGED):
                    pixels = to_array(next(frames), params)
                yield Picture(pixels, metadata)

    size = (params.width, params.height) if is_transposed(params.orientation) else (params.height, params.width)
    shape = len(timing), *size, 3 + has_alpha_component(params.pixel_format)
    return FrameStream(shape, np.dtype("u2" if bit_depth(params.pixel_format) > 8 else "u1"), metadata, read_frames)


def survey(file: BinaryIO) -> tuple[VideoParams, Timing]:
    """Decode and check every frame, and list all that the file carries."""
    container = detect_container(file)
    extras = read_extras(file) if container and container.name == "mp4" else Extras()
    file.seek(0)
    with _demuxer_for(file) as demuxer:
        assert container
        stream = video_stream(demuxer)
        check_decodable((stream.codec_context.width, stream.codec_context.height), _BYTES_PER_PIXEL)
        if is_unquantized := stream.codec_context.name == "vp9":  # VP9 is lossless if every quantizer is zero
            stream.codec_context.options = {"export_side_data": "venc_params"}
        facts = {*extras.facts, *contents.container_facts(demuxer, stream)}
        timestamps = list[int | None]()
        for frame, first_packet in _checked_frames(demuxer, stream):
            if not timestamps:
                params = _read_params(stream, frame, first_packet)
            if (frame.width, frame.height) != (params.width, params.height):
                sizes = f"{params.width}×{params.height} to {frame.width}×{frame.height}"
                raise FileError(f"changes from {sizes} at frame {len(timestamps)}. Cut it there.")
            timestamps.append(frame.pts)
            side_data = {kind.name: data for kind, data in frame.side_data.items()}
            facts.update(Fact(contents.FRAME_SIDE_DATA[name]) for name in side_data.keys() & contents.FRAME_SIDE_DATA)
            is_unquantized = is_unquantized and not getattr(side_data.get("VIDEO_ENC_PARAMS"), "qp", 0)
            if Fact(contents.ALPHA) not in facts and _is_transparent(frame, params):
                facts.add(Fact(contents.ALPHA))
        timing = _read_timing(stream, timestamps, frame.duration)
        return params._replace(
            container=container.name,
            lossless=params.lossless or is_unquantized,
            bits_per_pixel=8 * demuxer.size / (len(timing) * params.width * params.height),
            has_audio=bool(demuxer.streams.audio),
            starts=timing.edges[:-1],
            tags=contents.tags_of(demuxer),
            extras=extras,
            facts=(*facts, *_coding_facts(params)),
        ), timing


def video_stream(demuxer: Any) -> Any:
    streams = [stream for stream in demuxer.streams.video if contents.kind_of(stream) == "video"]
    if not streams:
        raise FileError("has no video stream.")
    best = demuxer.streams.best("video")
    return best if best in streams else streams[0]


def decode(demuxer: Any) -> Iterator[Any]:
    """Yield the frames of the video, with their alpha."""
    stream = video_stream(demuxer)
    decoder = stream.codec_context
    if _has_separate_alpha(stream):
        decoder = av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
    for packet in demuxer.demux(stream):
        yield from decoder.decode(packet)


def _demuxer_for(file: BinaryIO) -> Any:
    if (container := detect_container(file)) is None:
        raise FileError(_DAMAGED)
    check_not_truncated(file, container)
    return av.open(file, "r", container.name, **_OPEN_OPTIONS)


def _has_separate_alpha(stream: Any) -> bool:
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    return stream.codec_context.name in _ALPHA_DECODERS and tags.get("alpha_mode") == "1"


def _is_transparent(frame: Any, params: VideoParams) -> bool:
    if not has_alpha_component(frame.format.name):
        return has_alpha_component(params.pixel_format)  # separate alpha is not decoded here, so assume that it is used
    return bool(contents.alpha_in(to_array(frame, params)))


def _checked_frames(demuxer: Any, stream: Any) -> Iterator[tuple[Any, bytes]]:
    """Yield each frame, with the stream's first packet."""
    first = b""
    for packet in demuxer.demux(stream):
        first = first or bytes(packet)
        frames = packet.decode()
        if packet.is_corrupt or any(frame.is_corrupt for frame in frames):
            raise FileError(_DAMAGED)
        for frame in frames:
            yield frame, first


def _read_timing(stream: Any, timestamps: list[Any], last_duration: int | None) -> Timing:
    if None in timestamps or len(set(timestamps)) < len(timestamps):
        return Timing.constant_rate(len(timestamps), float(stream.guessed_rate or DEFAULT_FPS))
    timestamps = sorted(timestamps)  # AVI numbers its frames in decoding order
    if stream.container.format.name == "avi":  # remove the reordering delay that FFmpeg adds
        timestamps = [pts - timestamps[0] + (stream.start_time or 0) for pts in timestamps]
    fallback = timestamps[-1] - timestamps[-2] if timestamps[1:] else round(1 / stream.time_base / DEFAULT_FPS)
    return Timing(stream.time_base, (*timestamps, timestamps[-1] + max(last_duration or fallback, 1)))


def _read_params(stream: Any, frame: Any, packet: bytes) -> VideoParams:
    """Read what the first frame and the first packet tell."""
    codec = stream.codec_context
    name, matrix = codec.codec.canonical_name, frame.side_data.get("DISPLAYMATRIX")
    is_ten_bit = name == "prores" and packet[12:16] in _TEN_BIT_PRORES_VENDORS
    return VideoParams(
        codec=name,
        profile=codec.profile,
        lossless=name in LOSSLESS_CODECS or bool(_LOSSLESS_SETTINGS.search((codec.extradata or b"") + packet)),
        codec_tag=codec.codec_tag,
        pixel_format="yuva420p" if _has_separate_alpha(stream) else frame.format.name,
        bits=10 if is_ten_bit else bit_depth(frame.format.name),
        colors=ColorTags(*(int(getattr(frame, name)) for name in ColorTags._fields)),
        chroma_location=_chroma_location(stream) if chroma_steps(frame.format.name) == (2, 2) else None,
        field_order=_field_order(frame, codec.field_order),
        width=frame.width,
        height=frame.height,
        display_matrix=tuple(np.frombuffer(matrix, np.int32).tolist()) if matrix else None,
        pixel_aspect=stream.sample_aspect_ratio,
        side_data={kind: bytes(frame.side_data[kind]) for kind in contents.STREAM_SIDE_DATA if kind in frame.side_data},
    )


def _chroma_location(stream: Any) -> str | None:
    """PyAV does not show where the chroma samples lie, but FFmpeg writes that into a Matroska header."""
    header = io.BytesIO()
    with suppress(av.FFmpegError, ValueError), av.open(header, "w", "matroska") as muxer:
        muxer.add_stream_from_template(stream, opaque=True)
        muxer.start_encoding()
    found = _CHROMA_SITING.search(header.getvalue())
    return _CHROMA_LOCATIONS.get((found[1], found[2])) if found else None


def _field_order(frame: Any, stated: int) -> int:
    """The frame's own field order, which the container may lack or contradict. PyAV shows it only to a filter."""
    if not frame.interlaced_frame:
        return stated
    layout = VideoParams(pixel_format=frame.format.name, width=frame.width, height=frame.height)
    orders = TOP_FIRST if frame_filter(layout, ("select", "eq(interlace_type,TOPFIRST)"))(frame) else BOTTOM_FIRST
    return stated if stated in orders else orders[0]


def _upright_aspect(params: VideoParams) -> float:
    return float(float(params.pixel_aspect or 1) ** (-1 if is_transposed(params.orientation) else 1))


def _coding_facts(params: VideoParams) -> Iterator[Fact]:
    for name, data in params.side_data.items():
        value = None
        if name == "SPHERICAL":  # the kind of projection, then its yaw, pitch and roll in 16.16 fixed point
            kind, *angles = struct.unpack_from("4i", data)
            value = kind, *(round(angle / 65536) for angle in angles)
        elif name == "STEREO3D":
            value = struct.unpack_from("i", data)
        if value != (0,):  # that stereo layout means 2D
            yield Fact(contents.STREAM_SIDE_DATA[name], value=value)
    if params.profile:
        yield Fact(contents.PROFILE, value=params.profile.removeprefix("Constrained "))
    if params.chroma_location:
        yield Fact(contents.CHROMA_LOCATION, value=params.chroma_location)
    if params.is_interlaced:
        yield Fact(contents.FIELD_ORDER, value=params.field_order in TOP_FIRST)
    if (aspect := _upright_aspect(params)) != 1:
        yield Fact(contents.PIXEL_ASPECT, value=round(aspect, 1))
    format = av.VideoFormat(params.pixel_format)
    tags = {"primaries": params.colors.color_primaries, "transfer": params.colors.color_trc}
    if len(format.components) > 2 and not format.is_rgb:
        tags["matrix"] = params.colors.colorspace
        if params.colors.color_range == FULL_RANGE:
            yield Fact(contents.COLOR_TAGS, value="full range")
    yield from (Fact(contents.COLOR_TAGS, value=tag) for tag in tags.items() if tag[1] not in (0, UNSPECIFIED))
