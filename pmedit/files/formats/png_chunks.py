"""PNG chunks: reading and writing them, and the metadata that they contain."""

import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from pmedit.core.image import Content, Picture
from pmedit.files import contents
from pmedit.files.formats import cicp
from pmedit.files.formats.previews import exif_with_thumbnail, resources_with_thumbnail
from pmedit.files.inventory import Inventory
from pmedit.files.tags import photoshop

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_TEXT_CHUNKS = b"tEXt", b"zTXt", b"iTXt"
PIXEL_CHUNKS = b"IHDR", b"PLTE", b"tRNS", b"IDAT"
SAMPLE_CHUNKS = b"bKGD", b"sBIT"
_FRAME_CHUNKS = b"acTL", b"fcTL", b"fdAT"
# Hints for viewers, and Apple's index of the compressed data. Nothing is lost without them.
_DROPPED_HINTS = b"hIST", b"iDOT"
_COPIED_HINTS = b"sRGB", b"tIME", b"sPLT", b"pHYs", *SAMPLE_CHUNKS
_GAMMA, _POSITION = Content("the gamma and chromaticities"), Content("the position and scale")
_COPIED = {
    **dict.fromkeys(_TEXT_CHUNKS, Content("the PNG text")),
    **dict.fromkeys((b"gAMA", b"cHRM"), _GAMMA),
    **dict.fromkeys((b"mDCV", b"cLLI", b"mDCv", b"cLLi"), contents.HDR_LEVELS),
    **dict.fromkeys((b"oFFs", b"sCAL", b"pCAL"), _POSITION),
    b"sTER": Content("the stereo layout"),
}
_LOST = {
    b"caBX": contents.C2PA,
    **dict.fromkeys((b"gmAP", b"gdAT"), contents.GAIN_MAP),
    **dict.fromkeys((b"mkBF", b"mkBS", b"mkBT", b"mkTS", b"prVW"), Content("the Fireworks layers")),
}
# The values that gAMA and cHRM have in an sRGB image, which is what every format assumes.
_SRGB_VALUES = (45455,), (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
_DAMAGED = b""  # the kind of a chunk whose checksum is wrong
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
    """Yield the chunks before IEND. A damaged chunk is emptied, or is an error if the pixels depend on it."""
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
        else:
            yield Chunk(_DAMAGED, b"")


def join_chunks(chunks: Iterable[Chunk]) -> bytes:
    parts = [_SIGNATURE]
    for chunk in (*chunks, Chunk(b"IEND", b"")):
        parts += len(chunk.data).to_bytes(4), chunk.kind, chunk.data, chunk.checksum
    return b"".join(parts)


def parse_metadata(chunks: Iterable[Chunk]) -> tuple[dict[str, Any], tuple[Chunk, ...], set[Content]]:
    """Return the `Metadata` fields that the chunks contain, the chunks to copy into another PNG, and all they carry."""
    fields: dict[str, Any] = {}
    copied, seen = [], set()
    for chunk in chunks:
        if chunk.kind in PIXEL_CHUNKS + _FRAME_CHUNKS + _DROPPED_HINTS:
            continue
        try:
            found = _parse_chunk(chunk)
            if found is None and _is_text_with_picture(chunk):
                seen.add(contents.SECOND_IMAGE)
                continue
        except (ValueError, IndexError, struct.error, zlib.error):
            seen.add(contents.DAMAGED_TAGS)  # they do not affect the pixels
            continue
        if found is not None:
            fields |= found
        elif (content := _content_of(chunk)) and (content.reason or chunk.kind in _LOST):
            seen.add(content)
        else:
            copied.append(chunk)
            seen |= {content} if content else set()
    return fields, tuple(copied), seen | photoshop.contents_of(fields.get("photoshop"))


def metadata_chunks(image: Picture, copied: Iterable[Chunk], inventory: Inventory) -> Iterator[Chunk]:
    metadata, replaced = image.metadata, set()
    if metadata.icc_profile:
        replaced.add(b"sRGB")
        yield Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile))
    if metadata.cicp:
        yield Chunk(b"cICP", bytes([*metadata.cicp, 0, 1]))
    if metadata.dpi:
        replaced.add(b"pHYs")
        yield Chunk(b"pHYs", struct.pack(">IIB", *(round(dots / _METERS_PER_INCH) for dots in metadata.dpi), 1))
    if tags := exif_with_thumbnail(image, metadata.exif):
        yield Chunk(b"eXIf", tags)
    if metadata.xmp:
        yield Chunk(b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp)
    if resources := photoshop.build_resources(metadata.iptc, resources_with_thumbnail(image)):
        name = b"8bim" if metadata.photoshop else b"iptc"
        text = b"\n%s\n%8d\n%s\n" % (name, len(resources), resources.hex("\n", -36).encode())
        yield Chunk(b"zTXt", _RAW_PROFILE + name + b"\0\0" + zlib.compress(text))
    if metadata.comment:
        yield Chunk(b"tEXt", b"Comment\0" + metadata.comment.replace(b"\0", b""))
    inventory.keep(contents.EXIF, contents.XMP, contents.IPTC, contents.COMMENT, contents.RESOLUTION)
    inventory.keep(*photoshop.contents_of(metadata.photoshop))
    for chunk in copied:
        if chunk.kind not in replaced:
            yield chunk
            if content := _content_of(chunk):
                is_plain = chunk.kind in _COPIED or len(chunk.data) <= contents.SMALL_BYTES
                (inventory.keep if is_plain else inventory.keep_unedited)(content)


def _content_of(chunk: Chunk) -> Content | None:
    """Name a chunk that gives no `Metadata` field. It has a reason if it must not be copied, and is None for a hint."""
    kind, data = chunk
    if kind in _COPIED_HINTS:
        return None
    if _COPIED.get(kind) == _GAMMA and len(data) % 4 == 0:
        values = np.frombuffer(data, ">u4").astype(int)
        if any(len(values) == len(usual) and np.abs(values - usual).max() <= 10 for usual in _SRGB_VALUES):
            return None
    if known := _COPIED.get(kind) or _LOST.get(kind):
        return known
    name = f"the PNG chunk {contents.printable(kind)}"
    if contents.holds_picture(data):
        return Content(name, contents.SECOND_IMAGE.reason)
    return Content(name, "" if kind[3:].islower() else "it is marked as invalid after any edit")


def _parse_chunk(chunk: Chunk) -> dict[str, Any] | None:
    """Return the chunk's `Metadata` fields, or None if the chunk has no meaning outside PNG."""
    kind, data = chunk
    keyword, _, rest = data.partition(b"\0") if kind in (b"iCCP", *_TEXT_CHUNKS) else (b"", b"", b"")
    if kind == _DAMAGED:
        raise ValueError("wrong checksum")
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


def _is_text_with_picture(chunk: Chunk) -> bool:
    if chunk.kind not in _TEXT_CHUNKS:
        return False
    return bool(contents.ENCODED_PICTURE.search(_decode_text(chunk.kind, chunk.data.partition(b"\0")[2])))


def _parse_raw_profile(name: str, data: bytes) -> dict[str, Any] | None:
    if name in ("iptc", "8bim"):
        return photoshop.parse_resources(data) if b"8BIM" in data else {"iptc": data}
    if name == "exif" or data.startswith(b"Exif"):
        return {"exif": data}
    return {"xmp": data} if name == "xmp" else None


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
