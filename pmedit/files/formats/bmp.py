"""BMP."""

import struct
from typing import BinaryIO

from PIL.BmpImagePlugin import BmpImageFile

from pmedit.core.image import Metadata, Picture, has_alpha
from pmedit.files.formats import EncodeRequest, check_decodable, palette, pillow

_FILE_HEADER_SIZE, _V4_SIZE, _V5_SIZE = 14, 108, 124
_BIT_FIELDS = 3
_INCHES_PER_METER = 1 / 0.0254
_DEFAULT_DPI = 96, 96


def decode(file: BinaryIO, about: str) -> Picture:
    image = BmpImageFile(file)
    check_decodable(image.size)
    pixels, dpi = pillow.to_array(image), image.info.get("dpi")
    colors = palette.palette_of(pixels) if image.mode == "P" else None
    return Picture(pixels, Metadata(icc_profile=_read_icc_profile(file), dpi=dpi, palette=colors))


def encode(image: Picture, request: EncodeRequest) -> bytes:
    dpi = image.metadata.dpi or _DEFAULT_DPI
    if has_alpha(image):
        return _encode_with_alpha(image, dpi)
    indexed = palette.try_indexed(image) if image.metadata.palette and image.ndim == 3 else None
    return pillow.encode(indexed or pillow.to_image(image), "BMP", dpi=dpi)


def _read_icc_profile(file: BinaryIO) -> bytes | None:
    file.seek(_FILE_HEADER_SIZE)
    size, color_space, offset, length = struct.unpack("<I52x4s52xII4x", file.read(_V5_SIZE).ljust(_V5_SIZE))
    if (size, color_space) != (_V5_SIZE, b"DEBM"):  # "MBED", little-endian: the profile is embedded
        return None
    file.seek(_FILE_HEADER_SIZE + offset)
    return file.read()[:length]


def _encode_with_alpha(image: Picture, dpi: tuple[float, float]) -> bytes:
    """Write a V4 header. With the older header that Pillow writes, readers treat alpha as padding."""
    height, width = image.shape[:2]
    data = palette.to_rgba(image)[::-1, :, [2, 1, 0, 3]].tobytes()
    start = _FILE_HEADER_SIZE + _V4_SIZE
    header = struct.pack("<2sI4xI", b"BM", start + len(data), start)
    header += struct.pack("<IiiHHII", _V4_SIZE, width, height, 1, 32, _BIT_FIELDS, len(data))
    header += struct.pack("<ii8x", *(round(dots * _INCHES_PER_METER) for dots in dpi))
    header += struct.pack("<4I4s48x", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs")  # channel masks, and sRGB
    return header + data
