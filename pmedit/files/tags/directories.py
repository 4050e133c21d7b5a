"""TIFF directories, which are also the structure of EXIF.

Pillow can rewrite these, but it guesses each value's type anew and moves the maker note, whose
offsets then point at nothing. Here values stay the bytes that they were.
"""

import io
import struct
from collections.abc import Container
from contextlib import suppress
from typing import BinaryIO, Literal, NamedTuple

Order = Literal["<", ">"]

EXIF, GPS, INTEROP, MAKER_NOTE = 0x8769, 0x8825, 0xA005, 0x927C
BYTE, SHORT, LONG, RATIONAL, UNDEFINED = 1, 3, 4, 5, 7

_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 129: 1}
_CHILDREN = {0: (EXIF, GPS), EXIF: (INTEROP,)}
_HEADER_SIZE, _JPEG_SEGMENT_SIZE = 8, 0xFFFF
# Entries may share their bytes, so a small damaged file could otherwise claim any amount.
_MOST_BYTES = 64 << 20


class Value(NamedTuple):
    type: int
    data: bytes
    offset: int = 0  # where it was read from


class Directory(NamedTuple):
    order: Order
    values: dict[int, Value]
    children: dict[int, "Directory"]

    def numbers(self, tag: int) -> tuple[int, ...]:
        """A tag's unsigned integers, two for each rational; none if it holds something else."""
        value = self.values.get(tag)
        if value is None or value.type not in (SHORT, LONG, RATIONAL):
            return ()
        code = "H" if value.type == SHORT else "I"
        return tuple(number for (number,) in struct.iter_unpack(self.order + code, value.data))

    def set_number(self, tag: int, number: int) -> None:
        kind, code = (SHORT, "H") if number <= 0xFFFF else (LONG, "I")
        self.values[tag] = Value(kind, struct.pack(self.order + code, number))

    def set_fraction(self, tag: int, numerator: int, denominator: int) -> None:
        self.values[tag] = Value(RATIONAL, struct.pack(self.order + "II", numerator, denominator))


def load(file: BinaryIO, wanted: Container[int] | None = None) -> Directory:
    """The first directory, or its `wanted` tags, with those below it. Damaged entries are left out.

    The next directory, where EXIF has its thumbnail, is never read.
    """
    end, budget = file.seek(0, io.SEEK_END), _MOST_BYTES
    file.seek(0)
    header = file.read(16)
    if header[:2] not in (b"II", b"MM"):
        raise ValueError("not a TIFF header")
    order: Order = "<" if header[:2] == b"II" else ">"
    is_big = b"+" in header[2:4]
    counter = struct.Struct(order + ("Q" if is_big else "H"))
    pointer = struct.Struct(order + ("Q" if is_big else "I"))
    entry = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))

    def read(offset: int, size: int) -> bytes:
        nonlocal budget
        if offset + size > end or size > budget:
            raise ValueError("out of bounds")
        budget -= size
        file.seek(offset)
        return file.read(size)

    def directory(offset: int, name: int, wanted: Container[int] | None) -> Directory:
        found = Directory(order, {}, {})
        (length,) = counter.unpack(read(offset, counter.size))
        for tag, kind, count, inline in entry.iter_unpack(read(offset + counter.size, length * entry.size)):
            (at,) = pointer.unpack(inline)
            with suppress(ValueError):
                if tag in _CHILDREN.get(name, ()):
                    found.children[tag] = directory(at, tag, None)
                elif kind in _ITEM_SIZES and (wanted is None or tag in wanted):
                    size = count * _ITEM_SIZES[kind]
                    fits = size <= len(inline)
                    found.values[tag] = Value(kind, inline[:size]) if fits else Value(kind, read(at, size), at)
        return found

    if len(header) < 2 * pointer.size:
        raise ValueError("cut short")
    return directory(pointer.unpack_from(header, pointer.size)[0], 0, wanted)


def dump(root: Directory, onto: bytes = b"") -> bytes:
    """The directories with a header of their own, or as the new first directory of the TIFF file `onto`."""
    order = root.order
    out = bytearray(onto or (b"II*\0" if order == "<" else b"MM\0*").ljust(_HEADER_SIZE, b"\0"))
    note = root.children[EXIF].values.get(MAKER_NOTE) if EXIF in root.children else None
    pinned = note if note and len(out) <= note.offset < _JPEG_SEGMENT_SIZE else None
    free = len(out)

    def put(offset: int, data: bytes) -> int:
        out.extend(bytes(max(0, offset - len(out))))
        out[offset : offset + len(data)] = data
        return offset

    def reserve(size: int) -> int:
        nonlocal free
        if pinned and pinned.offset - size - 1 < free < pinned.offset + len(pinned.data):
            free = pinned.offset + len(pinned.data)
        start = free + free % 2
        free = start + size
        return start

    def place(directory: Directory) -> int:
        tags = sorted(directory.values | directory.children)
        start = reserve(2 + 12 * len(tags) + 4)
        table = struct.pack(order + "H", len(tags))
        for tag in tags:
            if tag in directory.children:
                table += struct.pack(order + "HHII", tag, LONG, 1, place(directory.children[tag]))
                continue
            kind, data, offset = value = directory.values[tag]
            table += struct.pack(order + "HHI", tag, kind, len(data) // _ITEM_SIZES[kind])
            if len(data) <= 4:
                table += data.ljust(4, b"\0")
            else:
                table += struct.pack(order + "I", put(offset if value is pinned else reserve(len(data)), data))
        return put(start, table + bytes(4))

    put(4, struct.pack(order + "I", place(root)))
    return bytes(out)
