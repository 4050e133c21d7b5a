"""A PNG file as a list of chunks."""

import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

_SIGNATURE = b"\x89PNG\r\n\x1a\n"


class Chunk(NamedTuple):
    kind: bytes
    data: bytes

    @property
    def checksum(self) -> bytes:
        return zlib.crc32(self.data, zlib.crc32(self.kind)).to_bytes(4)


def chunks_in(file: BinaryIO) -> Iterator[Chunk]:
    """A damaged chunk is passed over, unless the pixels need it."""
    end = file.seek(0, io.SEEK_END)
    file.seek(0)
    if file.read(len(_SIGNATURE)) != _SIGNATURE:
        raise ValueError("damaged signature")
    while True:
        size, kind = struct.unpack(">I4s", file.read(8))
        if kind == b"IEND":
            return
        if file.tell() + size > end:
            raise EOFError
        chunk = Chunk(kind, file.read(size))
        if chunk.checksum == file.read(4):
            yield chunk
        elif kind[:1].isupper() or kind == b"tRNS":
            raise ValueError("wrong checksum")


def file_of(chunks: Iterable[Chunk]) -> bytes:
    parts = [_SIGNATURE]
    for chunk in (*chunks, Chunk(b"IEND", b"")):
        parts += len(chunk.data).to_bytes(4), chunk.kind, chunk.data, chunk.checksum
    return b"".join(parts)
