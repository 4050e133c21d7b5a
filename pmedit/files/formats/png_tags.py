"""The metadata in a PNG's chunks."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from pmedit.core.image import Metadata
from pmedit.files.formats import cicp
from pmedit.files.formats.png_chunks import Chunk
from pmedit.files.tags import photoshop

_TEXT = b"tEXt", b"zTXt", b"iTXt"
_COLOR = b"gAMA", b"cHRM", b"sRGB", b"mDCV", b"cLLI"
_PLACEMENT = b"pHYs", b"oFFs", b"sCAL"
_XMP_KEYWORD = b"XML:com.adobe.xmp"
_RAW_PROFILE = b"Raw profile type "  # ImageMagick's and GIMP's way to store EXIF and the like, in hex
_METERS_PER_INCH = 0.0254
_MOST_INFLATED = 32 << 20


def sort_out(chunks: Iterable[Chunk]) -> tuple[dict[str, Any], tuple[Chunk, ...]]:
    """The fields of `Metadata` that these chunks give, and the chunks to copy into another PNG as they are.

    Unknown chunks are in neither, since some hold previews or layers.
    """
    fields: dict[str, Any] = {}
    copied = []
    for chunk in chunks:
        # Damage here does not spoil the pixels.
        with suppress(ValueError, IndexError, struct.error, zlib.error):
            if (found := _fields_in(chunk)) is not None:
                fields |= found
            elif chunk.kind in _TEXT + _COLOR + _PLACEMENT:
                copied.append(chunk)
    return fields, tuple(copied)


def chunks_for(metadata: Metadata, copied: Iterable[Chunk]) -> Iterator[Chunk]:
    overruled = set()
    if metadata.icc_profile:
        overruled.add(b"sRGB")
        yield Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile))
    if metadata.cicp:
        yield Chunk(b"cICP", bytes([*metadata.cicp, 0, 1]))
    if metadata.dpi:
        overruled.add(b"pHYs")
        yield Chunk(b"pHYs", struct.pack(">IIB", *(round(dots / _METERS_PER_INCH) for dots in metadata.dpi), 1))
    if metadata.exif:
        yield Chunk(b"eXIf", metadata.exif)
    if metadata.xmp:
        yield Chunk(b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp)
    if metadata.iptc:
        resource = photoshop.resources_of(metadata.iptc)
        text = b"\niptc\n%8d\n%s\n" % (len(resource), resource.hex("\n", -36).encode())
        yield Chunk(b"zTXt", _RAW_PROFILE + b"iptc\0\0" + zlib.compress(text))
    if metadata.comment:
        yield Chunk(b"tEXt", b"Comment\0" + metadata.comment.replace(b"\0", b""))
    yield from (chunk for chunk in copied if chunk.kind not in overruled)


def _fields_in(chunk: Chunk) -> dict[str, Any] | None:
    """None for a chunk that means nothing outside PNG."""
    kind, data = chunk
    keyword, _, rest = data.partition(b"\0") if kind in (b"iCCP", *_TEXT) else (b"", b"", b"")
    if kind == b"iCCP":
        return {"icc_profile": _inflated(rest[1:])}
    if kind == b"cICP":
        return {"cicp": cicp.unless_srgb(data[0], data[1])}
    if kind == b"eXIf":
        return {"exif": data}
    if kind == b"pHYs" and data[8] == 1:
        return {"dpi": tuple(dots * _METERS_PER_INCH for dots in struct.unpack_from(">II", data))}
    if keyword == _XMP_KEYWORD:
        return {"xmp": _text(kind, rest)}
    if keyword.startswith(_RAW_PROFILE):
        name, _, digits = _text(kind, rest).decode().lower().split(maxsplit=2)
        return _raw_profile(name, bytes.fromhex(digits))
    if keyword.startswith((b"exif:thumbnail:", b"exif:Orientation", b"exif:Pixel")):
        return {}  # ImageMagick's copies of EXIF tags, which would go stale
    return None


def _raw_profile(name: str, data: bytes) -> dict[str, Any]:
    if name in ("iptc", "8bim"):
        found = photoshop.fields_in(data).get("iptc") if b"8BIM" in data else data
        return {"iptc": found} if found else {}
    if name == "exif" or data.startswith(b"Exif"):
        return {"exif": data}
    return {"xmp": data} if name == "xmp" else {}


def _text(kind: bytes, body: bytes) -> bytes:
    if kind == b"iTXt":
        _language, _translated_keyword, text = body[2:].split(b"\0", 2)
        return _inflated(text) if body[0] else text
    return _inflated(body[1:]) if kind == b"zTXt" else body


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _MOST_INFLATED)
    if not inflater.eof:
        raise ValueError("cut short, or too large")
    return inflated
