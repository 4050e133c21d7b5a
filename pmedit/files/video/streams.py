"""Copies the audio streams, subtitle streams and tags of a video to its edited version."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pmedit.core.context import warn
from pmedit.core.timing import Timing
from pmedit.files.video.containers import Container

_OPUS_RATE = 48_000
# Prefixes of tags that describe the old encoding, and would be wrong in the new file.
_STALE_TAGS = ("encoder", "duration", "bps", "number_of", "_statistics", "major_", "minor_", "compatible_")


class StreamCopier:
    """Copies packets unchanged. Audio is transcoded only if the new container cannot store its codec.

    `same_timing` says whether the output still has its source's timing. If it does not, no stream is copied.
    """

    def __init__(
        self, demuxer: Any, muxer: Any, container: Container, timing: Timing, same_timing: bool, about: str
    ) -> None:
        self._muxer = muxer
        self._copies: dict[int, Any] = {}  # output streams, by the index of their input stream
        self._transcoded: set[int] = set()
        if demuxer:
            muxer.metadata.update(_tags_to_keep(demuxer))
        for stream in (*demuxer.streams.audio, *demuxer.streams.subtitles) if demuxer else ():
            codec = stream.codec_context
            kind = "sound" if stream.type == "audio" else "subtitles"
            if not same_timing:
                warn(f"has different frames from its source, so the source's {kind} had to be left out.", about)
            elif codec and container.supports(codec.codec.canonical_name, muxer):
                self._add(stream, muxer.add_stream_from_template(stream, opaque=True))
            elif codec and stream.type == "audio":
                warn(f"cannot hold {codec.name} sound, so the sound was encoded again.", about)
                rate = _OPUS_RATE if container.audio_codec == "libopus" else codec.rate
                self._add(stream, muxer.add_stream(container.audio_codec, rate, layout=f"{codec.channels}c"))
                self._transcoded.add(stream.index)
            else:
                warn(f"cannot hold the source's {kind}. Its own format can.", about)
        packets = demuxer.demux([demuxer.streams[index] for index in self._copies]) if self._copies else ()
        timed = (packet for packet in packets if packet.pts is not None)
        self._packets = timed if timing.origins is None else _retime_packets(timed, timing)

    def _add(self, stream: Any, copy: Any) -> None:
        copy.metadata.update(_tags_to_keep(stream))
        copy.disposition = stream.disposition
        self._copies[stream.index] = copy

    def copy_until(self, seconds: Fraction | float) -> None:
        """Mux packets up to this time, which keeps them interleaved with the video."""
        for packet in self._packets:
            index, start = packet.stream.index, packet.pts * packet.time_base
            if index in self._transcoded:
                for frame in packet.decode():
                    self._muxer.mux(self._copies[index].encode(frame))
            else:
                packet.stream = self._copies[index]
                self._muxer.mux(packet)
            if start > seconds:
                return

    def finish(self) -> None:
        self.copy_until(math.inf)
        for index in self._transcoded:
            self._muxer.mux(self._copies[index].encode(None))


def _tags_to_keep(file_or_stream: Any) -> dict[str, str]:
    return {key: value for key, value in file_or_stream.metadata.items() if not key.lower().startswith(_STALE_TAGS)}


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
