"""BMP."""

import struct
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from pmedit.core.image import Array, Metadata, Picture, has_alpha
from pmedit.files.contents import RESOLUTION
from pmedit.files.formats import EncodeRequest, check_decodable, instance_or_default, palette, pillow

_FILE_HEADER_SIZE, _INFO_SIZE, _CORE_SIZE, _V5_SIZE = 14, 40, 12, 124
_UNCOMPRESSED, _BIT_FIELDS = 0, 3
_INCHES_PER_METER = 1 / 0.0254
_DEFAULT_DPI = 96, 96


class Encoding(NamedTuple):
    bits: int = 1


def decode(file: BinaryIO, about: str) -> Picture:
    header_size, core_bits, bits = struct.unpack("<14xI6xH2xH", file.read(30))
    file.seek(0)
    image = BmpImageFile(file)
    check_decodable(image.size)
    pixels, dpi = pillow.to_array(image), image.info.get("dpi")
    encoding = Encoding(core_bits if header_size == _CORE_SIZE else bits)
    fields = palette.palette_fields_of(image)
    return Picture(pixels, Metadata(icc_profile=_read_icc_profile(file), dpi=dpi, encoding=encoding, **fields))


def encode(image: Picture, request: EncodeRequest) -> bytes:
    dpi = image.metadata.dpi or _DEFAULT_DPI
    request.inventory.keep(RESOLUTION)
    if indexed := palette.indexed_or_lost(image, "BMP", request.inventory, has_alpha=False):
        bits = indexed.bits((1, 4, 8), instance_or_default(image.metadata.encoding, Encoding).bits)
        colors = indexed.colors[:, [2, 1, 0, 3]] * np.array([1, 1, 1, 0], np.uint8)
        return _assemble(indexed.rows(bits), image.shape[1], bits, dpi, colors=colors.tobytes())
    if has_alpha(image):  # with the older header that Pillow writes, readers treat alpha as padding
        rows = palette.to_rgba(image)[..., [2, 1, 0, 3]].reshape(len(image), -1)
        masks = struct.pack("<4I4s48x", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs")  # of each channel; and sRGB
        return _assemble(rows, image.shape[1], 32, dpi, masks=masks)
    return pillow.encode(pillow.to_image(image), "BMP", dpi=dpi)


def _read_icc_profile(file: BinaryIO) -> bytes | None:
    file.seek(_FILE_HEADER_SIZE)
    size, color_space, offset, length = struct.unpack("<I52x4s52xII4x", file.read(_V5_SIZE).ljust(_V5_SIZE))
    if (size, color_space) != (_V5_SIZE, b"DEBM"):  # "MBED", little-endian: the profile is embedded
        return None
    file.seek(_FILE_HEADER_SIZE + offset)
    return file.read()[:length]


def _assemble(
    rows: Array, width: int, bits: int, dpi: tuple[float, float], masks: bytes = b"", colors: bytes = b""
) -> bytes:
    """Return a file with these rows of bytes. `masks` extend the header to version 4, and `colors` are the palette."""
    data = np.pad(rows[::-1], ((0, 0), (0, -rows.shape[1] % 4))).tobytes()
    start = _FILE_HEADER_SIZE + _INFO_SIZE + len(masks) + len(colors)
    header = struct.pack("<2sI4xI", b"BM", start + len(data), start)
    compression = _BIT_FIELDS if masks else _UNCOMPRESSED
    header += struct.pack("<IiiHHII", _INFO_SIZE + len(masks), width, len(rows), 1, bits, compression, len(data))
    header += struct.pack("<iiI4x", *(round(dots * _INCHES_PER_METER) for dots in dpi), len(colors) // 4)
    return header + masks + colors + data
