"""WebP."""

import io
import struct
from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from pmedit.core.image import Content, Picture
from pmedit.files.contents import C2PA, printable, trailer_contents
from pmedit.files.formats import EncodeRequest, check_decodable, lossy, pillow

_KNOWN_CHUNKS = b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP "


def decode(file: BinaryIO, about: str) -> Picture:
    # Check the header first, because libwebp allocates two canvases as it opens a file.
    check_decodable(_canvas_size(file.read(30)), lossy.BYTES_PER_PIXEL)
    is_lossy, seen = _is_lossy(file), _contents_of(file)
    file.seek(0)
    with pillow.without_size_limit():
        image = WebPImageFile(file)
    pixels = pillow.to_array(image)
    return Picture(pixels, lossy.read_metadata(image, file.seek(0, io.SEEK_END), about, lossy=is_lossy, contents=seen))


def encode(image: Picture, request: EncodeRequest) -> bytes:
    pil_image, tags = pillow.to_image(image), lossy.tags_to_store(image, request.inventory)

    def save(quality: int, **options: int) -> bytes:
        # `exact` keeps the colors of transparent pixels.
        return pillow.encode(pil_image, "WEBP", quality=quality, exact=True, **options, **tags)

    if request.quality:
        return save(request.quality)
    if image.metadata.lossy:
        return lossy.encode_like_source(image, "WebP", save)
    # When lossless, `quality` and `method` only trade encoding time against file size.
    return save(quality=25, lossless=True, method=0 if request.fast else 1)


def _canvas_size(header: bytes) -> tuple[int, int]:
    if header[12:16] == b"VP8X":
        return int.from_bytes(header[24:27], "little") + 1, int.from_bytes(header[27:30], "little") + 1
    if header[12:16] == b"VP8L":
        bits = int.from_bytes(header[21:25], "little")
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    width, height = struct.unpack_from("<HH", header, 26)
    return width & 0x3FFF, height & 0x3FFF


def _contents_of(file: BinaryIO) -> frozenset[Content]:
    """List the chunks that Pillow does not read, and what follows the last chunk."""
    file.seek(4)
    end, seen = 8 + int.from_bytes(file.read(8)[:4], "little"), set()
    while file.tell() + 8 <= end:
        kind, size = struct.unpack("<4sI", file.read(8))
        if kind not in _KNOWN_CHUNKS:
            seen.add(C2PA if kind == b"C2PA" else Content(f"the WebP chunk {printable(kind)}"))
        file.seek(size + size % 2, io.SEEK_CUR)
    return frozenset(seen | trailer_contents(file.read()))


def _is_lossy(file: BinaryIO) -> bool:
    file.seek(12)
    while True:
        kind, size = struct.unpack("<4sI", file.read(8))
        if kind in (b"VP8 ", b"VP8L"):
            return bool(kind == b"VP8 ")
        # An animation frame (ANMF) contains chunks of its own, after a 16-byte header.
        file.seek(16 if kind == b"ANMF" else size + size % 2, io.SEEK_CUR)
