"""Copies the sound, subtitles, attachments, cover art and chapters of a video to its edited version."""

import io
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from pmedit.core.timing import Timing
from pmedit.files.video.containers import Container
from pmedit.files.video.contents import kind_of, track_tags_of

_MILLISECOND = Fraction(1, 1000)
_IMAGE_TYPES = {"mjpeg": ("jpg", "image/jpeg"), "png": ("png", "image/png")}


class StreamCopier:
    """Copies packets unchanged. Sound and text subtitles are transcoded only if the container cannot store them.

    `timing` is None if the output's frames cannot be traced to the source's. Then nothing that has a time is copied.
    All times are made earlier by `offset` seconds.
    """

    def __init__(self, demuxer: Any, muxer: Any, container: Container, timing: Timing | None, offset: Fraction) -> None:
        self._muxer = muxer
        self.copies: dict[int, Any] = {}  # output streams, by the index of their input stream
        self.transcoded: dict[
            int, tuple[str, str]
        ] = {}  # the kind and codec of each input stream that is encoded again
        streams = list(demuxer.streams) if demuxer else []
        for stream in streams:
            if timing and stream.type in ("audio", "subtitle") and stream.codec_context:
                self._add_track(stream, container)
        tracks = [streams[index] for index in self.copies]
        covers = [stream for stream in streams if kind_of(stream) == "cover"]
        # FFmpeg delivers cover art before any other packet.
        packets = demuxer.demux(tracks + covers) if tracks or covers else iter(())
        self._covers = [self._add_cover(packet, container) for _, packet in zip(covers, packets, strict=False)]
        for stream in streams:
            if stream.type == "attachment" and container.name == "matroska":
                self._attach(stream, stream.data, "attachment", "application/octet-stream")
        if demuxer and timing:
            muxer.set_chapters(list(_moved_chapters(demuxer.chapters(), timing, offset)))
        timed = (packet for packet in packets if packet.pts is not None and packet.stream.index in self.copies)
        self._packets = _retime_packets(timed, timing) if timing and timing.origins else _shift_packets(timed, offset)

    def _add_track(self, stream: Any, container: Container) -> None:
        codec = stream.codec_context
        if container.supports(codec.codec.canonical_name, self._muxer) and _accepts(container, stream):
            copy = self._muxer.add_stream_from_template(stream, opaque=True)
        elif stream.type == "audio":
            rates = av.Codec(container.audio_codec, "w").audio_rates or [codec.rate]
            rate = min((rate for rate in rates if rate >= codec.rate), default=max(rates))
            copy = self._muxer.add_stream(container.audio_codec, rate, layout=f"{codec.channels}c")
            self.transcoded[stream.index] = "sound", codec.codec.canonical_name
        elif container.subtitle_codec and codec.codec.text_sub:
            codec.open()  # which makes the header with the styles
            copy = self._muxer.add_stream(container.subtitle_codec, time_base=_MILLISECOND)
            copy.codec_context.subtitle_header = codec.subtitle_header
            self.transcoded[stream.index] = "subtitles", codec.codec.canonical_name
        else:
            return
        copy.metadata.update(track_tags_of(stream))
        copy.disposition = stream.disposition
        self.copies[stream.index] = copy

    def _add_cover(self, packet: Any, container: Container) -> Any:
        """Add cover art as the container stores it. Return its packet if that still has to be muxed."""
        stream = packet.stream
        image_type = stream.codec_context and _IMAGE_TYPES.get(stream.codec_context.name)
        if container.name == "matroska" and (image_type or "mimetype" in stream.metadata):
            suffix, mimetype = image_type or ("", "")
            self._attach(stream, bytes(packet), f"cover.{suffix}", mimetype)
        elif container.family == "mp4" and image_type:
            packet.stream = copy = self._muxer.add_stream_from_template(stream, opaque=True)
            copy.disposition = stream.disposition
            packet.pts = packet.dts = 0
            return packet
        return None

    def _attach(self, stream: Any, data: bytes, name: str, mimetype: str) -> None:
        tags = {"filename": name, "mimetype": mimetype} | stream.metadata
        self._muxer.add_attachment(tags["filename"], tags["mimetype"], data).metadata.update(tags)

    def copy_until(self, seconds: Fraction | float) -> None:
        """Mux packets up to this time, which keeps them interleaved with the video."""
        self._muxer.mux(filter(None, self._covers))
        self._covers = []
        for packet in self._packets:
            start = packet.pts * packet.time_base
            self._copy(packet)
            if start > seconds:
                return

    def copy_samples(self) -> None:
        """Mux only the first packets of each stream, which is enough for a demuxer to find the stream."""
        remaining = {index: 8 if copy.type == "audio" else 2 for index, copy in self.copies.items()}
        packets, self._packets = self._packets, iter(())
        while any(remaining.values()) and (packet := next(packets, None)) is not None:
            if remaining[packet.stream.index]:
                remaining[packet.stream.index] -= 1
                self._copy(packet)

    def finish(self) -> None:
        self.copy_until(math.inf)
        for index in self.transcoded:
            if self.copies[index].type == "audio":
                self._muxer.mux(self.copies[index].encode(None))

    def _copy(self, packet: Any) -> None:
        copy = self.copies[packet.stream.index]
        if packet.stream.index not in self.transcoded:
            packet.stream = copy
            self._muxer.mux(packet)
        elif copy.type == "audio":
            for frame in packet.decode():
                self._muxer.mux(copy.encode(frame))
        elif subtitle := packet.stream.codec_context.decode2(packet):
            new = copy.codec_context.encode_subtitle(subtitle)
            new.stream, new.time_base = copy, packet.time_base
            new.pts, new.dts, new.duration = packet.pts, packet.pts, packet.duration
            self._muxer.mux(new)


def _accepts(container: Container, stream: Any) -> bool:
    """Whether the muxer takes this stream. Some take a codec only at certain rates, or with certain channels."""
    try:
        with av.open(io.BytesIO(), "w", container.name) as muxer:
            muxer.add_stream_from_template(stream, opaque=True)
            muxer.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _moved_chapters(chapters: list[Any], timing: Timing, offset: Fraction) -> Iterator[Any]:
    """Yield the chapters at their new times. One whose frames were all cut is left out."""

    def moved(seconds: Fraction) -> Fraction:
        if timing.origins is None:
            return max(seconds - offset, Fraction(0))
        return sum((min(max(seconds, start), end) - start for start, end, _ in timing.runs()), Fraction(0))

    for chapter in chapters:
        tick = chapter["time_base"]
        start, end = (round(moved(chapter[edge] * tick) / tick) for edge in ("start", "end"))
        if start < end or timing.origins is None:
            yield chapter | {"start": start, "end": end}


def _shift_packets(packets: Iterator[Any], offset: Fraction) -> Iterator[Any]:
    for packet in packets:
        ticks = round(offset / packet.time_base)
        if packet.stream.type == "subtitle":
            ticks = min(ticks, packet.pts)  # a subtitle may start before the first frame
        packet.pts -= ticks
        if packet.dts is not None:
            packet.dts -= ticks
        yield packet


def _retime_packets(packets: Iterator[Any], timing: Timing) -> Iterator[Any]:
    """Yield the packets of the frames that remain after a cut, shifted to their new times and without gaps."""
    runs = timing.runs()
    ends: dict[int, int] = {}  # for each stream, the end time of its last packet
    for packet in packets:
        index, time_base = packet.stream.index, packet.time_base
        shift = next((shift for start, end, shift in runs if start <= packet.pts * time_base < end), None)
        if shift is None:
            continue
        ideal_pts = packet.pts + round(shift / time_base)
        duration = packet.duration or 1
        # A packet starts where the previous one ended. If that is a whole packet too late, the packet is dropped. If
        # it is more than a packet too early, the packet starts at its ideal time instead.
        start = ends.get(index, ideal_pts)
        if start - ideal_pts < duration:
            packet.pts = packet.dts = ideal_pts if ideal_pts - start > duration else start
            ends[index] = packet.pts + duration
            yield packet
