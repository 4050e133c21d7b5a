"""BMP."""

import struct
from typing import BinaryIO

from PIL.BmpImagePlugin import BmpImageFile

from pmedit.core.image import Metadata, Picture, has_alpha
from pmedit.files.formats import Request, admit, palette, pillow

_FILE_HEADER, _V4_HEADER, _V5_HEADER = 14, 108, 124
_BIT_FIELDS = 3
_INCHES_PER_METER = 1 / 0.0254
_USUAL_DPI = 96, 96


def decode(file: BinaryIO, about: str) -> Picture:
    image = BmpImageFile(file)
    admit(image.size, pillow.BYTES_PER_PIXEL)
    pixels, dpi = pillow.to_array(image), image.info.get("dpi")
    colors = palette.palette_of(pixels) if image.mode == "P" else None
    return Picture(pixels, Metadata(icc_profile=_profile(file), dpi=dpi, palette=colors))


def encode(picture: Picture, request: Request) -> bytes:
    dpi = picture.metadata.dpi or _USUAL_DPI
    if has_alpha(picture):
        return _with_alpha(picture, dpi)
    is_indexed = picture.metadata.palette and picture.ndim == 3
    image = (is_indexed and palette.exactly_indexed(picture)) or pillow.to_image(picture)
    return pillow.saved(image, "BMP", dpi=dpi)


def _profile(file: BinaryIO) -> bytes | None:
    file.seek(_FILE_HEADER)
    size, kind, offset, length = struct.unpack("<I52x4s52xII4x", file.read(_V5_HEADER).ljust(_V5_HEADER))
    if (size, kind) != (_V5_HEADER, b"DEBM"):
        return None
    file.seek(_FILE_HEADER + offset)
    return file.read()[:length]


def _with_alpha(picture: Picture, dpi: tuple[float, float]) -> bytes:
    """Pillow writes the old header, under which readers take the fourth byte for padding."""
    height, width = picture.shape[:2]
    data = palette.unpacked(palette.packed(picture))[::-1, :, [2, 1, 0, 3]].tobytes()
    start = _FILE_HEADER + _V4_HEADER
    return b"".join(
        [
            struct.pack("<2sI4xI", b"BM", start + len(data), start),
            struct.pack("<IiiHHII", _V4_HEADER, width, height, 1, 32, _BIT_FIELDS, len(data)),
            struct.pack("<ii8x", *(round(dots * _INCHES_PER_METER) for dots in dpi)),
            struct.pack("<4I4s48x", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs"),
            data,
        ]
    )
