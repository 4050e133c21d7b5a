"""WebP."""

import io
import struct
from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from pmedit.core.image import Metadata, Picture
from pmedit.files.formats import Request, admit, lossy, pillow
from pmedit.files.formats.frames import first_frame_of


def decode(file: BinaryIO, about: str) -> Picture:
    admit(_size(file.read(30)), 2 * pillow.BYTES_PER_PIXEL)  # libwebp allocates two canvases as it opens
    is_lossy = _is_lossy(file)
    file.seek(0)
    with pillow.without_size_limit():
        image = WebPImageFile(file)
    pixels = pillow.to_array(image)
    metadata = Metadata(
        **pillow.tags_in(image),
        lossy=is_lossy,
        first_frame_of=first_frame_of(about, image.n_frames),
        encoding=lossy.Encoding(file.seek(0, io.SEEK_END) / (image.width * image.height * image.n_frames)),
    )
    return Picture(pixels, metadata)


def encode(picture: Picture, request: Request) -> bytes:
    image, tags = pillow.to_image(picture), pillow.tags_for(picture.metadata)

    def save(quality: int, **options: int) -> bytes:
        # `exact` keeps the colors of transparent pixels.
        return pillow.saved(image, "WEBP", quality=quality, exact=True, **options, **tags)

    if request.quality:
        return save(request.quality)
    if picture.metadata.lossy:
        return lossy.as_good_as_source(picture, "WebP", save)
    return save(quality=25, lossless=True, method=0 if request.fast else 1)  # both numbers mean effort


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
