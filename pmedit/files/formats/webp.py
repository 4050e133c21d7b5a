"""WebP."""

import io
import struct
from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from pmedit.core.picture import Metadata, Picture
from pmedit.files.formats import Request, admit, pillow
from pmedit.files.formats.frames import first_frame_of

# A file does not record its quality. At this one, a second compression is hard to see.
QUALITY = 90


def decode(file: BinaryIO, about: str) -> Picture:
    admit(_size(file.read(30)), 2 * pillow.BYTES_PER_PIXEL)  # libwebp allocates two canvases as it opens
    lossy = _is_lossy(file)
    file.seek(0)
    image = WebPImageFile(file)
    pixels, source = pillow.to_array(image), first_frame_of(about, image.n_frames)
    return Picture(pixels, Metadata(**pillow.tags_in(image), lossy=lossy, first_frame_of=source))


def encode(picture: Picture, request: Request) -> bytes:
    if request.quality or picture.metadata.lossy:
        options = {"quality": request.quality or QUALITY}
    else:
        options = {"lossless": True, "quality": 25, "method": 0 if request.fast else 1}  # both mean effort
    # `exact` keeps the colors of transparent pixels.
    tags = pillow.tags_for(picture.metadata)
    return pillow.saved(pillow.to_image(picture), "WEBP", exact=True, **options, **tags)


def _size(header: bytes) -> tuple[int, int]:
    if header[12:16] == b"VP8X":
        return int.from_bytes(header[24:27], "little") + 1, int.from_bytes(header[27:30], "little") + 1
    if header[12:16] == b"VP8L":
        bits = int.from_bytes(header[21:25], "little")
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    width, height = struct.unpack_from("<HH", header, 26)
    return width & 0x3FFF, height & 0x3FFF


def _is_lossy(file: BinaryIO) -> bool:
    file.seek(12)
    while True:
        kind, size = struct.unpack("<4sI", file.read(8))
        if kind in (b"VP8 ", b"VP8L"):
            return bool(kind == b"VP8 ")
        # A frame of an animation has chunks of its own, after 16 bytes.
        file.seek(16 if kind == b"ANMF" else size + size % 2, io.SEEK_CUR)
