"""Carry a video's sound, subtitles and tags over to its edit."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pmedit.core.context import warn
from pmedit.core.timing import Timing
from pmedit.files.video.containers import Container

_OPUS_RATE = 48_000
_OF_THE_ENCODING = ("encoder", "duration", "bps", "number_of", "_statistics", "major_", "minor_", "compatible_")


class Tracks:
    """Packets are copied as they are. Only sound that the new container cannot hold is encoded again."""

    def __init__(
        self, source: Any, output: Any, container: Container, timing: Timing, in_step: bool, about: str
    ) -> None:
        self._output, self._copies, self._recoded = output, dict[int, Any](), set[int]()
        if source:
            output.metadata.update(_tags(source))
        for stream in (*source.streams.audio, *source.streams.subtitles) if source else ():
            kind = "sound" if stream.type == "audio" else "subtitles"
            if not in_step:
                warn(f"has other frames than its source, whose {kind} had to be left out.", about)
            elif stream.codec_context and container.holds(stream.codec_context.codec.canonical_name, output):
                self._add(stream, output.add_stream_from_template(stream, opaque=True))
            elif stream.codec_context and stream.type == "audio":
                warn(f"cannot hold {stream.codec_context.name} sound, so that was encoded again.", about)
                rate = _OPUS_RATE if container.sound == "libopus" else stream.codec_context.rate
                self._add(stream, output.add_stream(container.sound, rate, layout=f"{stream.codec_context.channels}c"))
                self._recoded.add(stream.index)
            else:
                warn(f"cannot hold the source's {kind}. Its own format can.", about)
        packets = source.demux([source.streams[index] for index in self._copies]) if self._copies else ()
        timed = (packet for packet in packets if packet.pts is not None)
        self._packets = timed if timing.origins is None else _within_runs(timed, timing)

    def _add(self, stream: Any, copy: Any) -> None:
        copy.metadata.update(_tags(stream))
        copy.disposition = stream.disposition
        self._copies[stream.index] = copy

    def copy_until(self, seconds: Fraction | float) -> None:
        for packet in self._packets:
            index, start = packet.stream.index, packet.pts * packet.time_base
            if index in self._recoded:
                for frame in packet.decode():
                    self._output.mux(self._copies[index].encode(frame))
            else:
                packet.stream = self._copies[index]
                self._output.mux(packet)
            if start > seconds:
                return

    def finish(self) -> None:
        self.copy_until(math.inf)
        for index in self._recoded:
            self._output.mux(self._copies[index].encode(None))


def _tags(holder: Any) -> dict[str, str]:
    return {key: value for key, value in holder.metadata.items() if not key.lower().startswith(_OF_THE_ENCODING)}


def _within_runs(packets: Iterator[Any], timing: Timing) -> Iterator[Any]:
    """Those that belong to the frames that are left, moved as those were. Sound runs on without a gap."""
    runs, ends = timing.runs(), dict[int, int]()
    for packet in packets:
        index, tick = packet.stream.index, packet.time_base
        shift = next((shift for start, end, shift in runs if start <= packet.pts * tick < end), None)
        if shift is None:
            continue
        due, length = packet.pts + round(shift / tick), packet.duration or 1
        start = ends.get(index, due)
        if start - due < length:
            packet.pts = packet.dts = due if due - start > length else start
            ends[index] = packet.pts + length
            yield packet
