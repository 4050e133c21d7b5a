"""PNG chunks: reading and writing them, and the metadata that they contain."""

import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

from pmedit.core.image import Metadata
from pmedit.files.formats import cicp
from pmedit.files.tags import photoshop

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_TEXT_CHUNKS = b"tEXt", b"zTXt", b"iTXt"
_COLOR_CHUNKS = b"gAMA", b"cHRM", b"sRGB", b"mDCV", b"cLLI"
_GEOMETRY_CHUNKS = b"pHYs", b"oFFs", b"sCAL"
_XMP_KEYWORD = b"XML:com.adobe.xmp"
_RAW_PROFILE = b"Raw profile type "  # ImageMagick and GIMP store EXIF, IPTC and XMP in hex under this keyword
_METERS_PER_INCH = 0.0254
_MAX_INFLATED_BYTES = 32 << 20


class Chunk(NamedTuple):
    kind: bytes
    data: bytes

    @property
    def checksum(self) -> bytes:
        return zlib.crc32(self.data, zlib.crc32(self.kind)).to_bytes(4)


def read_chunks(file: BinaryIO) -> Iterator[Chunk]:
    """Yield the chunks before IEND. A damaged chunk is skipped, or is an error if the pixels depend on it."""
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


def join_chunks(chunks: Iterable[Chunk]) -> bytes:
    parts = [_SIGNATURE]
    for chunk in (*chunks, Chunk(b"IEND", b"")):
        parts += len(chunk.data).to_bytes(4), chunk.kind, chunk.data, chunk.checksum
    return b"".join(parts)


def parse_metadata(chunks: Iterable[Chunk]) -> tuple[dict[str, Any], tuple[Chunk, ...]]:
    """Return the `Metadata` fields that the chunks contain, and the chunks to copy unchanged into another PNG.

    Unknown chunks are dropped, because some contain previews or layers.
    """
    fields: dict[str, Any] = {}
    copied = []
    for chunk in chunks:
        # Damaged metadata does not affect the pixels, so it is skipped.
        with suppress(ValueError, IndexError, struct.error, zlib.error):
            if (found := _parse_chunk(chunk)) is not None:
                fields |= found
            elif chunk.kind in _TEXT_CHUNKS + _COLOR_CHUNKS + _GEOMETRY_CHUNKS:
                copied.append(chunk)
    return fields, tuple(copied)


def metadata_chunks(metadata: Metadata, copied: Iterable[Chunk]) -> Iterator[Chunk]:
    replaced = set()
    if metadata.icc_profile:
        replaced.add(b"sRGB")
        yield Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile))
    if metadata.cicp:
        yield Chunk(b"cICP", bytes([*metadata.cicp, 0, 1]))
    if metadata.dpi:
        replaced.add(b"pHYs")
        yield Chunk(b"pHYs", struct.pack(">IIB", *(round(dots / _METERS_PER_INCH) for dots in metadata.dpi), 1))
    if metadata.exif:
        yield Chunk(b"eXIf", metadata.exif)
    if metadata.xmp:
        yield Chunk(b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp)
    if metadata.iptc:
        resource = photoshop.build_resources(metadata.iptc)
        text = b"\niptc\n%8d\n%s\n" % (len(resource), resource.hex("\n", -36).encode())
        yield Chunk(b"zTXt", _RAW_PROFILE + b"iptc\0\0" + zlib.compress(text))
    if metadata.comment:
        yield Chunk(b"tEXt", b"Comment\0" + metadata.comment.replace(b"\0", b""))
    yield from (chunk for chunk in copied if chunk.kind not in replaced)


def _parse_chunk(chunk: Chunk) -> dict[str, Any] | None:
    """Return the chunk's `Metadata` fields, or None if the chunk has no meaning outside PNG."""
    kind, data = chunk
    keyword, _, rest = data.partition(b"\0") if kind in (b"iCCP", *_TEXT_CHUNKS) else (b"", b"", b"")
    if kind == b"iCCP":
        return {"icc_profile": _inflate(rest[1:])}
    if kind == b"cICP":
        return {"cicp": cicp.unless_srgb(data[0], data[1])}
    if kind == b"eXIf":
        return {"exif": data}
    if kind == b"pHYs" and data[8] == 1:
        return {"dpi": tuple(dots * _METERS_PER_INCH for dots in struct.unpack_from(">II", data))}
    if keyword == _XMP_KEYWORD:
        return {"xmp": _decode_text(kind, rest)}
    if keyword.startswith(_RAW_PROFILE):
        name, _, digits = _decode_text(kind, rest).decode().lower().split(maxsplit=2)
        return _parse_raw_profile(name, bytes.fromhex(digits))
    if keyword.startswith((b"exif:thumbnail:", b"exif:Orientation", b"exif:Pixel")):
        return {}  # ImageMagick's copies of EXIF tags, which would go stale
    return None


def _parse_raw_profile(name: str, data: bytes) -> dict[str, Any]:
    if name in ("iptc", "8bim"):
        found = photoshop.parse_resources(data).get("iptc") if b"8BIM" in data else data
        return {"iptc": found} if found else {}
    if name == "exif" or data.startswith(b"Exif"):
        return {"exif": data}
    return {"xmp": data} if name == "xmp" else {}


def _decode_text(kind: bytes, body: bytes) -> bytes:
    if kind == b"iTXt":
        _language, _translated_keyword, text = body[2:].split(b"\0", 2)
        return _inflate(text) if body[0] else text
    return _inflate(body[1:]) if kind == b"zTXt" else body


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _MAX_INFLATED_BYTES)
    if not inflater.eof:
        raise ValueError("cut short, or too large")
    return inflated
