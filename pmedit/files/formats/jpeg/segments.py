"""The segments that a JPEG file is made of."""

import re
import struct
from collections.abc import Iterable
from typing import NamedTuple

START, END = b"\xff\xd8", b"\xff\xd9"
BASELINE, EXTENDED, PROGRESSIVE = 0xC0, 0xC1, 0xC2  # the frame headers of the usual, Huffman-coded kinds
HUFFMAN_TABLES, SCAN, QUANTIZATION_TABLES, RESTART_INTERVAL, COMMENT = 0xC4, 0xDA, 0xDB, 0xDD, 0xFE
APP0, APP1, APP2, APP11, APP13, APP14 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE
MAX_SIZE = 65533  # of a segment's data

# 0xFF is not a marker if a zero, a restart marker or another 0xFF follows it.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")


class Segment(NamedTuple):
    marker: int
    data: bytes
    coded: bytes = b""  # the entropy-coded data that follow a scan's header

    @property
    def is_metadata(self) -> bool:
        return APP0 <= self.marker < APP0 + 16 or self.marker == COMMENT

    @property
    def is_frame_header(self) -> bool:
        return 0xC0 <= self.marker <= 0xCF and self.marker not in (HUFFMAN_TABLES, 0xC8, 0xCC)

    def has(self, marker: int, prefix: bytes) -> bool:
        return self.marker == marker and self.data.startswith(prefix)

    def __bytes__(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.data) + 2) + self.data + self.coded


def read_segments(data: bytes, start: int = 0) -> tuple[list[Segment], int]:
    """Return the segments of the image at `start`, and the offset where it ends. Stray bytes are skipped."""
    segments: list[Segment] = []
    position = start + len(START)
    while found := _MARKER.search(data, position):
        if found[0] in (START, END):  # another image may follow one that lacks its end marker
            return segments, found.end() if found[0] == END else found.start()
        position = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
        if not found.end() + 2 <= position <= len(data):
            raise EOFError
        segment = Segment(found[0][1], data[found.end() + 2 : position])
        if segment.marker == SCAN:
            end = following.start() if (following := _MARKER.search(data, position)) else len(data)
            segment, position = segment._replace(coded=data[position:end]), end
        segments.append(segment)
    return segments, len(data)


def join_segments(segments: Iterable[Segment]) -> bytes:
    return b"".join([START, *map(bytes, segments), END])
