"""Writes encoded frames, and the streams that go with them, into a container."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import av

from pmedit.core.timing import Timing
from pmedit.files.guard import guarded
from pmedit.files.video import codecs, contents
from pmedit.files.video.containers import Container
from pmedit.files.video.decoding import open_demuxer, video_stream
from pmedit.files.video.frames import TOP_FIRST, VideoParams, frame_filter
from pmedit.files.video.streams import StreamCopier

FAILED = "could not be encoded. Choose another format, such as .mkv."
_THREADS = 4  # fixed, because the output depends on the number of threads


class Plan(NamedTuple):
    """How a video will be written."""

    container: Container
    source: VideoParams
    params: VideoParams
    timing: Timing
    follows_source: bool  # each frame's time in the source is known
    keeps_size: bool
    is_trial: bool = False  # only one frame is written
    uses_keys: bool = False  # all tags of an MP4 or MOV are written as QuickTime keys, which may have any name

    @property
    def keeps_times(self) -> bool:
        return self.follows_source and self.timing.origins is None

    @property
    def reuses_frames(self) -> bool:
        """Whether the edit is written into the source's decoded frames, which keeps their samples and side data."""
        same_format = self.params.pixel_format == self.source.pixel_format
        return bool(self.params.path) and self.follows_source and self.keeps_size and same_format

    def open_source(self) -> AbstractContextManager[Any]:
        return open_demuxer(self.params.path) if self.params.path else nullcontext()


class Writer:
    """Encodes and muxes the frames of a plan, in order."""

    def __init__(self, muxer: Any, demuxer: Any, plan: Plan) -> None:
        self._muxer, params, timing = muxer, plan.params, plan.timing
        offset = _offset(demuxer, plan)
        edges = [edge - offset for edge in timing.edges]
        step = math.gcd(*edges)
        self._time_base = timing.tick * step
        self._durations = {start // step: ticks // step for start, ticks in zip(edges, timing.lengths, strict=False)}
        self._starts = iter(self._durations)
        self.seconds = Fraction(0)  # the time of the last frame that was added

        source = video_stream(demuxer) if demuxer else None
        self.source_index = source.index if source else None
        self._stream, self._encoder = _add_video_stream(muxer, source, plan, self._time_base)
        self._mark = _frame_marker(params)
        muxer.metadata.update(params.tags)
        if source:
            self._stream.metadata.update(contents.track_tags_of(source))
            self._stream.disposition = source.disposition
        if demuxer and plan.keeps_times:
            tags = self._stream.metadata if plan.container.family == "mp4" else muxer.metadata
            tags.update(contents.timecode_tags(demuxer))
        traced = timing if plan.follows_source else None
        self.copier = StreamCopier(demuxer, muxer, plan.container, traced, offset * timing.tick)

    def add(self, frame: Any) -> None:
        frame = self._mark(frame)
        frame.pts, frame.time_base = next(self._starts), self._time_base
        self.seconds = frame.pts * self._time_base
        self._encode(frame)

    def finish(self) -> None:
        self._encode(None)
        self.copier.finish()
        self._muxer.close()

    def _encode(self, frame: Any) -> None:
        for packet in self._encoder.encode(frame):
            packet.stream, packet.duration = self._stream, self._durations[packet.pts]
            self._muxer.mux(packet)


@contextmanager
def writing(file: BinaryIO, plan: Plan, about: str) -> Iterator[tuple[Writer, Callable[[], Any]]]:
    """Yield a writer and a guard for calls to it. The guard raises a `FileError`, or the file's own `OSError`."""
    sink = _Sink(file)

    @contextmanager
    def guard() -> Iterator[None]:
        try:
            with guarded(about, FAILED):
                yield
        finally:
            if sink.error:
                raise sink.error

    flags = "+use_metadata_tags" * plan.uses_keys + "+prefer_icc+write_colr" * ("ICC_PROFILE" in plan.params.side_data)
    # FFmpeg counts the boxes for 360° and stereo video as unofficial.
    options = {"strict": "unofficial", "movflags": flags or "0"} if plan.container.family == "mp4" else {}
    with plan.open_source() as demuxer:
        muxer = av.open(sink, "w", plan.container.name, container_options=options)
        try:
            with guard():
                writer = Writer(muxer, demuxer, plan)
            yield writer, guard
            with guard():
                writer.finish()
        finally:
            with suppress(av.FFmpegError):  # after a failure, which this must not hide
                muxer.close()


class _Sink:
    """A file that stores its first error instead of raising it, because PyAV would print it or replace it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, data: bytes) -> int:
        return self._attempt(lambda: self._file.write(data), len(data))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._attempt(lambda: self._file.seek(offset, whence), offset)

    def tell(self) -> int:
        return self._file.tell()

    def _attempt(self, action: Callable[[], int], fallback: int) -> int:
        try:
            return fallback if self.error else action()
        except OSError as error:
            self.error = error
            return fallback


def _offset(demuxer: Any, plan: Plan) -> int:
    """The ticks to subtract from all times. A late start is kept only in the source's own kind of container.

    A broadcast's clock may start at any hour, and another container would count that time as part of its length.
    """
    first, tick = plan.timing.edges[0], plan.timing.tick
    if plan.container.family == plan.source.container or not plan.keeps_times:
        return 0
    sounds = demuxer.streams.audio if demuxer else ()
    starts = [math.floor(sound.start_time * sound.time_base / tick) for sound in sounds if sound.start_time is not None]
    lead = first - max(min([first, *starts]), 0)
    step = math.gcd(*plan.timing.lengths) if plan.container.name == "avi" else 1  # AVI counts whole frames
    return first - round(lead / step) * step


def _add_video_stream(muxer: Any, source: Any, plan: Plan, time_base: Fraction) -> tuple[Any, Any]:
    """Return the output's video stream and its encoder."""
    params, name = plan.params, codecs.encoder_name(plan.params)
    # PyAV cannot set a stream's side data, but it copies all of it from a template with the same codec.
    is_geometric = not params.side_data.keys().isdisjoint(("SPHERICAL", "STEREO3D"))
    is_true = (plan.keeps_size or not is_geometric) and not params.has_codec_extension
    if params.side_data and is_true and source and source.codec_context.codec.canonical_name == params.codec:
        stream = muxer.add_stream_from_template(source, opaque=True)
        encoder: Any = av.CodecContext.create(name, "w")
        encoder.flags = stream.codec_context.flags
    else:
        stream = muxer.add_stream(name)
        encoder = stream.codec_context
    stream.time_base = encoder.time_base = time_base
    encoder.options, encoder.thread_count = codecs.encoder_options(params), _THREADS
    # AVI has no timestamps for frames that are stored out of order, and x265 gives wrong ones if there are too few.
    if plan.container.name == "avi" or plan.is_trial or len(plan.timing) < 3:
        encoder.max_b_frames = 0
    for codec in (encoder, stream.codec_context):
        codec.width, codec.height, codec.pix_fmt = params.width, params.height, params.pixel_format
        codec.framerate, codec.field_order = plan.timing.rate, params.field_order
        params.colors.apply_to(codec)
        if params.pixel_aspect:
            codec.sample_aspect_ratio = params.pixel_aspect
    same_storage = plan.container.family == params.container and params.pixel_format == plan.source.pixel_format
    if params.codec == "rawvideo" and same_storage:
        encoder.codec_tag = params.codec_tag  # it names the layout of the samples
    encoder.open()
    if (codec := stream.codec_context) is not encoder:
        codec.extradata, codec.reorder_depth = encoder.extradata, encoder.reorder_depth
        codec.codec_tag = encoder.codec_tag
    if params.codec == "hevc" and params.codec_tag == "hvc1" and plan.container.family == "mp4":
        codec.codec_tag = params.codec_tag  # Apple's players accept no other tag
    stream.set_display_matrix(params.display_matrix)
    return stream, encoder


def _frame_marker(params: VideoParams) -> Callable[[Any], Any]:
    """Return a function that gives a frame its field order and pixel aspect. PyAV can set these only by filters."""
    aspect = params.pixel_aspect or Fraction(1)
    if not params.is_interlaced and aspect == 1:
        return lambda frame: frame
    order = "prog" if not params.is_interlaced else "tff" if params.field_order in TOP_FIRST else "bff"
    return frame_filter(params, ("setfield", order), ("setsar", f"sar={aspect}:max=65535"))
