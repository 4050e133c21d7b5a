"""The boxes of MP4 and MOV files that FFmpeg does not copy."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from pmedit.core.image import Content
from pmedit.files.tags import xmp_geometry, xmp_media
from pmedit.files.video.contents import DOLBY_VISION, SECOND_VIEW, XMP, XMP_THUMBNAILS, XMP_TIMES, Fact

_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_C2PA_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
_C2PA = Content("the C2PA signature", "the edit voids it")
_PRIVATE = Content("the maker's own data", "pmedit cannot tell whether it fits the edit")
_MAX_BOX_BYTES = 1 << 26
# The boxes that FFmpeg rebuilds, or reads as tags or chapters, by their parent. It also reads text boxes such as ©nam.
_UNDERSTOOD = {
    b"": b"ftyp styp moov mdat moof mfra sidx ssix prft pdin free skip wide".split(),
    b"moov": b"mvhd trak mvex iods udta meta free skip wide".split(),
    b"udta": b"meta chpl loci name cprt hnti hinf free skip wide WLOC SelO AllF".split(),
}
_CODEC_BOXES = {b"dvcC": DOLBY_VISION, b"dvvC": DOLBY_VISION, b"dvwC": DOLBY_VISION, b"lhvC": SECOND_VIEW}
_VIDEO_ENTRY_BYTES = 78  # the fixed fields that come before the boxes in a video's sample description


class _Box(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


class Extras(NamedTuple):
    keys: bytes = b""  # the whole `meta` box with the QuickTime keys
    xmp: bytes = b""
    facts: tuple[Fact, ...] = ()
    has_vexu: bool = False  # Apple's box for the projection and stereo layout


def read_extras(file: BinaryIO) -> Extras:
    keys = xmp = b""
    facts: list[Fact] = []
    size = file.seek(0, 2)
    top = list(_boxes(file, 0, size))
    movie = _children(file, top, b"moov")
    for parent, boxes in ((b"", top), (b"moov", movie), (b"udta", _children(file, movie, b"udta"))):
        for box in boxes:
            uuid = _read(file, box.body, box.body + 16) if box.kind == b"uuid" else b""
            if uuid == _XMP_UUID or box.kind == b"XMP_":
                xmp, had_thumbnails, removed = xmp_media.clean(_read(file, box.body + len(uuid), box.end))
                facts += map(Fact, [XMP, *removed, *[XMP_THUMBNAILS] * had_thumbnails])
                facts += [Fact(XMP_TIMES)] * xmp_geometry.has_marked_times(xmp)
            elif uuid == _C2PA_UUID:
                facts.append(Fact(_C2PA))
            elif (parent, box.kind) == (b"moov", b"meta"):
                keys = _read(file, box.start, box.end)
            elif box.kind not in _UNDERSTOOD[parent] and not box.kind.startswith(b"\xa9"):
                facts.append(Fact(_PRIVATE, box.kind.decode("latin-1").strip() if box.kind.isalnum() else "unnamed"))
    if top and _read(file, top[-1].end, min(size, top[-1].end + 4096)).strip(b"\0 \r\n"):
        facts.append(Fact(_PRIVATE, "after the end of the video"))
    kinds = {box.kind for box in _codec_boxes(file, movie)}
    facts += [Fact(content) for kind, content in _CODEC_BOXES.items() if kind in kinds]
    return Extras(keys if b"mdta" in keys[:64] else b"", xmp, tuple(facts), b"vexu" in kinds)


def append_extras(file: BinaryIO, extras: Extras, is_mov: bool) -> None:
    """Add the keys and the XMP to a file that FFmpeg has written, which ends with its `moov` box.

    FFmpeg can write keys too, but only inside `udta`, where Apple's programs do not look for them.
    """
    movie = list(_boxes(file, 0, file.seek(0, 2)))[-1]
    children = list(_boxes(file, movie.body, movie.end))
    codec_boxes = {box.kind: box for box in _codec_boxes(file, children)}
    if codec_boxes.keys() >= {b"vexu", b"sv3d"} and not extras.has_vexu:
        # FFmpeg adds Apple's box to Google's, and then prefers it when reading, though it lacks the orientation.
        file.seek(codec_boxes[b"vexu"].start + 4)
        file.write(b"free")
    user_data = b"".join(_read(file, box.body, box.end) for box in children if box.kind == b"udta")
    if extras.xmp and is_mov:
        user_data += _box(b"XMP_", extras.xmp)
    # FFmpeg puts `udta` last, so the tables before it, which may be large, stay where they are.
    file.seek(children[-1].start if children[-1].kind == b"udta" else movie.end)
    file.write(extras.keys + (_box(b"udta", user_data) if user_data else b""))
    end = file.tell()
    if extras.xmp and not is_mov:
        file.write(_box(b"uuid", _XMP_UUID + extras.xmp))
    file.truncate()
    file.seek(movie.start)
    file.write(struct.pack(">I", end - movie.start))


def _boxes(file: BinaryIO, start: int, end: int) -> Iterator[_Box]:
    """Yield the boxes in a range of the file, up to the first that does not fit in it."""
    while start + 8 <= end:
        size, kind, large_size = struct.unpack(">I4sQ", _read(file, start, start + 16).ljust(16, b"\0"))
        header, size = (16, large_size) if size == 1 else (8, size or end - start)
        if not header <= size <= end - start or not kind.strip(b"\0"):
            return
        yield _Box(kind, start, start + header, start + size)
        start += size


def _children(file: BinaryIO, boxes: list[_Box], kind: bytes, skip: int = 0) -> list[_Box]:
    return [child for box in boxes if box.kind == kind for child in _boxes(file, box.body + skip, box.end)]


def _codec_boxes(file: BinaryIO, boxes: list[_Box]) -> list[_Box]:
    for kind in (b"trak", b"mdia", b"minf", b"stbl"):
        boxes = _children(file, boxes, kind)
    entries = _children(file, boxes, b"stsd", skip=8)
    return [box for entry in entries for box in _boxes(file, entry.body + _VIDEO_ENTRY_BYTES, entry.end)]


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(end - start) if 0 < end - start <= _MAX_BOX_BYTES else b""


def _box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(body), kind) + body
