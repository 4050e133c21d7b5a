"""The Multi-Picture Format (CIPA DC-007): further JPEGs after the first, such as previews and gain maps."""

import io
import struct
from collections.abc import Sequence
from typing import NamedTuple

from pmedit.files.formats.jpeg.frame import size_of
from pmedit.files.formats.jpeg.segments import APP2, START, Segment, join_segments, read_segments
from pmedit.files.tags import ifd

UNDEFINED, _PRIMARY = 0, 0x030000  # types of image
_PREVIEW_CLASS, _VIEW_CLASS = 1, 2  # the top byte of a type
_PREFIX = b"MPF\0"
_VERSION, _COUNT, _ENTRIES = 0xB000, 0xB001, 0xB002
_ENTRY = "III4x"  # type, size and offset
_MAX_IMAGES = 100


class Follower(NamedTuple):
    """A JPEG that follows the main image."""

    type: int
    segments: list[Segment]

    @property
    def is_preview(self) -> bool:
        return self.type >> 16 == _PREVIEW_CLASS

    @property
    def is_view(self) -> bool:
        """Whether it is another photograph, as in a stereo pair."""
        return self.type >> 16 == _VIEW_CLASS


def is_index(segment: Segment) -> bool:
    return segment.has(APP2, _PREFIX)


def read_followers(data: bytes, end: int, segments: Sequence[Segment]) -> tuple[list[Follower], bytes]:
    """Return the JPEGs after the image that ends at `end`, and all the other bytes after it.

    They are found by their markers, because programs that edit tags often leave the index's offsets out of date.
    """
    types = _listed_types(segments)[1:]
    followers: list[Follower] = []
    skipped = b""
    while len(followers) < _MAX_IMAGES and (start := data.find(START + b"\xff", end)) >= 0:
        gap, is_listed = data[end:start], len(followers) < len(types)
        if b"ftyp" in gap or (gap.strip(b"\0\xff") and not is_listed):  # the marker is part of other data
            break
        try:
            found, next_end = read_segments(data, start)
            size_of(found)
        except (EOFError, ValueError):
            break
        followers.append(Follower(types[len(followers)] if is_listed else UNDEFINED, found))
        skipped, end = skipped + gap.strip(b"\0\xff"), next_end
    return followers, skipped + data[end:]


def join(header: Sequence[Segment], pixels: Sequence[Segment], followers: Sequence[tuple[int, bytes]]) -> bytes:
    """Return a file: the main image, with an index if it has followers, and then those. Each is a type and a JPEG."""
    if not followers:
        return join_segments([*header, *pixels])

    def index(entries: Sequence[tuple[int, int, int]]) -> Segment:
        values = {
            _VERSION: ifd.Entry(ifd.UNDEFINED, b"0100"),
            _COUNT: ifd.Entry(ifd.LONG, len(entries).to_bytes(4)),
            _ENTRIES: ifd.Entry(ifd.UNDEFINED, b"".join(struct.pack(">" + _ENTRY, *entry) for entry in entries)),
        }
        return Segment(APP2, _PREFIX + ifd.dump(ifd.IFD(">", values, {})))

    size = len(join_segments([*header, index([(0, 0, 0)] * (1 + len(followers))), *pixels]))
    # Offsets count from the start of the index's own data, after its marker, length and prefix.
    offset = size - len(START) - sum(len(bytes(segment)) for segment in header) - 4 - len(_PREFIX)
    entries = [(_PRIMARY, size, 0)]
    for type, jpeg in followers:
        entries.append((type, len(jpeg), offset))
        offset += len(jpeg)
    return b"".join([join_segments([*header, index(entries), *pixels]), *(jpeg for _, jpeg in followers)])


def _listed_types(segments: Sequence[Segment]) -> list[int]:
    try:
        index = ifd.load(io.BytesIO(next(filter(is_index, segments)).data.removeprefix(_PREFIX)))
        return [type & 0xFFFFFF for type, _, _ in struct.iter_unpack(index.order + _ENTRY, index.values[_ENTRIES].data)]
    except (StopIteration, ValueError, KeyError, struct.error):
        return []
