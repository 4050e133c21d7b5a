"""TIFF image file directories (IFDs), which are also the structure of EXIF.

Pillow can rewrite IFDs, but it guesses each value's type again and moves the maker note, which breaks the offsets
inside the note. This module keeps each value's original bytes.
"""

import io
import struct
from collections.abc import Container
from contextlib import nullcontext, suppress
from typing import BinaryIO, Literal, NamedTuple

ByteOrder = Literal["<", ">"]

EXIF, GPS, INTEROP, MAKER_NOTE = 0x8769, 0x8825, 0xA005, 0x927C
BYTE, SHORT, LONG, RATIONAL, UNDEFINED, DOUBLE = 1, 3, 4, 5, 7, 12

_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 129: 1}
_SUB_IFD_TAGS = {0: (EXIF, GPS), EXIF: (INTEROP,)}  # by the tag of the parent IFD; 0 is the root
_HEADER_SIZE, _JPEG_SEGMENT_SIZE = 8, 0xFFFF
# Entries may point to the same bytes, so without a limit a small damaged file could use any amount of memory.
_MAX_BYTES = 64 << 20
_MAX_OVERRUN = 4096
_STRIP_OFFSETS = 0x111


class Entry(NamedTuple):
    type: int
    data: bytes
    offset: int = 0  # the position of the data in the source file
    overrun: bytes = b""  # what follows a maker note and belongs to no tag. Some notes are longer than they say


class IFD(NamedTuple):
    order: ByteOrder
    values: dict[int, Entry]
    children: dict[int, "IFD"]
    following: int = 0  # the offset of the next IFD in the file, which holds a thumbnail or another page

    def numbers(self, tag: int) -> tuple[int, ...]:
        """Return a tag's unsigned integers, two for each rational. A missing tag or another type gives ()."""
        entry = self.values.get(tag)
        if entry is None or entry.type not in (SHORT, LONG, RATIONAL):
            return ()
        code = "H" if entry.type == SHORT else "I"
        return tuple(number for (number,) in struct.iter_unpack(self.order + code, entry.data))

    @property
    def maker_note(self) -> Entry | None:
        return self.children[EXIF].values.get(MAKER_NOTE) if EXIF in self.children else None

    def set_number(self, tag: int, *numbers: int) -> None:
        kind, code = (SHORT, "H") if max(numbers) <= 0xFFFF else (LONG, "I")
        self.values[tag] = Entry(kind, struct.pack(self.order + code * len(numbers), *numbers))


def load(file: BinaryIO, skipped: Container[int] = (), strict: bool = False, is_exif: bool = False) -> IFD:
    """Read the first IFD, except its `skipped` tags, and its sub-IFDs. Damaged entries are left out.

    If `strict`, a damaged entry raises `ValueError` instead.
    If `is_exif`, the file has no pixels but a thumbnail's, so a maker note gets its overrun.
    The next IFD, where EXIF keeps that thumbnail, is never returned.
    """
    file_size = file.seek(0, io.SEEK_END)
    budget, starts = _MAX_BYTES, {file_size}
    file.seek(0)
    header = file.read(16)
    if header[:2] not in (b"II", b"MM"):
        raise ValueError("not a TIFF header")
    order: ByteOrder = "<" if header[:2] == b"II" else ">"
    is_bigtiff = b"+" in header[2:4]
    count_struct = struct.Struct(order + ("Q" if is_bigtiff else "H"))
    offset_struct = struct.Struct(order + ("Q" if is_bigtiff else "I"))
    entry_struct = struct.Struct(order + ("HHQ8s" if is_bigtiff else "HHI4s"))

    def read(offset: int, size: int) -> bytes:
        nonlocal budget
        if offset + size > file_size or size > budget:
            raise ValueError("out of bounds")
        budget -= size
        starts.add(offset)
        file.seek(offset)
        return file.read(size)

    def read_ifd(offset: int, ifd_tag: int, skipped: Container[int]) -> IFD:
        (length,) = count_struct.unpack(read(offset, count_struct.size))
        table = read(offset + count_struct.size, length * entry_struct.size)
        following = file.read(offset_struct.size).ljust(offset_struct.size, b"\0")
        directory = IFD(order, {}, {}, *offset_struct.unpack(following))
        for tag, kind, count, inline in entry_struct.iter_unpack(table):
            (start,) = offset_struct.unpack(inline)
            with nullcontext() if strict else suppress(ValueError):
                if tag in _SUB_IFD_TAGS.get(ifd_tag, ()):
                    directory.children[tag] = read_ifd(start, tag, ())
                elif kind in _ITEM_SIZES and tag not in skipped:
                    size = count * _ITEM_SIZES[kind]
                    fits = size <= len(inline)
                    entry = Entry(kind, inline[:size]) if fits else Entry(kind, read(start, size), start)
                    directory.values[tag] = entry
        return directory

    if len(header) < 2 * offset_struct.size:
        raise ValueError("cut short")
    root = read_ifd(offset_struct.unpack_from(header, offset_struct.size)[0], 0, skipped)
    if is_exif and (note := root.maker_note) and note.offset:
        with suppress(ValueError):
            starts.update(read_ifd(root.following, -1, ()).numbers(_STRIP_OFFSETS) if root.following else ())
            end = note.offset + len(note.data)
            size = min(_MAX_OVERRUN, *(start - end for start in starts if start >= end))
            overrun = read(end, size).partition(b"\xd8\xff")[0]  # a preview may follow
            root.children[EXIF].values[MAKER_NOTE] = note._replace(overrun=overrun)
    return root


def room_for_note(root: IFD) -> int:
    """Return the offset where the maker note ends if it stays in its place, or 0 if there is none that can."""
    note = root.maker_note
    is_near = note and _HEADER_SIZE <= note.offset < _JPEG_SEGMENT_SIZE
    return note.offset + len(note.data) + len(note.overrun) if note and is_near else 0


def dump(root: IFD, onto: bytes = b"", following: int = 0) -> bytes:
    """Serialize the IFDs with their own header, or append them to the TIFF file `onto` as its new first IFD.

    `following` is the offset of the next IFD, if there is one. `onto` must have nothing in the `room_for_note`.
    """
    order = root.order
    out = bytearray(onto or (b"II*\0" if order == "<" else b"MM\0*").ljust(_HEADER_SIZE, b"\0"))
    # The maker note contains absolute offsets, so it stays at its old position if it can.
    pinned = root.maker_note if (note_end := room_for_note(root)) else None
    next_free = len(out)

    def write_at(offset: int, data: bytes) -> int:
        out.extend(bytes(max(0, offset - len(out))))
        out[offset : offset + len(data)] = data
        return offset

    def allocate(size: int) -> int:
        nonlocal next_free
        if pinned and pinned.offset - size - 1 < next_free < note_end:
            next_free = note_end
        start = next_free + next_free % 2
        next_free = start + size
        return start

    def write_ifd(directory: IFD, following: int = 0) -> int:
        tags = sorted(directory.values | directory.children)
        start = allocate(2 + 12 * len(tags) + 4)
        table = struct.pack(order + "H", len(tags))
        for tag in tags:
            if tag in directory.children:
                table += struct.pack(order + "HHII", tag, LONG, 1, write_ifd(directory.children[tag]))
                continue
            kind, data, offset, overrun = entry = directory.values[tag]
            table += struct.pack(order + "HHI", tag, kind, len(data) // _ITEM_SIZES[kind])
            if len(data) <= 4:
                table += data.ljust(4, b"\0")
            else:
                data += overrun
                table += struct.pack(order + "I", write_at(offset if entry is pinned else allocate(len(data)), data))
        return write_at(start, table + struct.pack(order + "I", following))

    write_at(4, struct.pack(order + "I", write_ifd(root, following)))
    return bytes(out)
