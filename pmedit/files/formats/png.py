"""PNG. Pillow decodes the common kinds, and libpng (imported only when needed) decodes the rest."""

import io
import struct
import zlib
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL.PngImagePlugin import PngImageFile

from pmedit.core.image import Array, Metadata, Picture, as_3d
from pmedit.files.formats import EncodeRequest, check_decodable, instance_or_default, palette, pillow, split_bytes
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.png_chunks import Chunk, join_chunks, metadata_chunks, parse_metadata, read_chunks
from pmedit.files.formats.png_coding import compress_pixels

_HEADER = struct.Struct(">IIBB2xB")
_PIXEL_CHUNKS = b"IHDR", b"PLTE", b"tRNS", b"IDAT"
_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by number of channels
_PALETTE = 3
_SAMPLES_PER_PIXEL = {_PALETTE: 1} | {color_type: channels for channels, color_type in _COLOR_TYPES.items()}
_IDAT_SIZE = 1 << 20
# Fast compression is as good as thorough compression on photos, but not on drawings and screenshots. So thorough
# compression is tried if the output exceeds the source's size by this factor.
_MAX_GROWTH = 1.3


class Header(NamedTuple):
    width: int
    height: int
    bits: int
    color_type: int
    interlaced: bool = False


class Encoding(NamedTuple):
    chunks: tuple[Chunk, ...] = ()
    bits: int = 8
    bytes_per_sample: float = float("inf")


def decode(file: BinaryIO, about: str) -> Picture:
    stream = read_chunks(file)
    chunks = [next(stream)]
    header = Header(*_HEADER.unpack(chunks[0].data))
    check_decodable((header.width, header.height), 4 * max(1, header.bits // 8))
    chunks += stream
    pixels = _decode_pixels(header, [chunk for chunk in chunks if chunk.kind in _PIXEL_CHUNKS])

    fields, copied = parse_metadata(chunks)
    frames = next((int.from_bytes(chunk.data[:4]) for chunk in chunks if chunk.kind == b"acTL"), 1)
    metadata = Metadata(
        **fields,
        palette=palette.palette_of(pixels) if header.color_type == _PALETTE else None,
        first_frame_of=first_frame_of(about, frames),
        encoding=Encoding(copied, header.bits, file.tell() / pixels.size),
    )
    return Picture(pixels, metadata)


def encode(image: Picture, request: EncodeRequest) -> bytes:
    source = instance_or_default(image.metadata.encoding, Encoding)
    header, *rest = _encode_indexed(image, source) or _encode_full_color(as_3d(image), source, request.fast)
    return join_chunks([header, *metadata_chunks(image.metadata, source.chunks), *rest])


def _decode_pixels(header: Header, chunks: list[Chunk]) -> Array:
    """Decode only the pixel chunks, because a decoder may reject a whole file for an error in its metadata."""
    has_color_key = header.color_type != _PALETTE and any(chunk.kind == b"tRNS" for chunk in chunks)
    if header.bits == 16 or header.interlaced or has_color_key:
        import imagecodecs

        return np.asarray(imagecodecs.png_decode(join_chunks(chunks)))
    image = PngImageFile(io.BytesIO(join_chunks(chunks)))
    # Pillow leaves rows blank if the data ends early. So if the last row is blank, check the data's length.
    if not any(image.crop((0, image.height - 1, *image.size)).tobytes()):
        size = header.height * (1 + (header.width * _SAMPLES_PER_PIXEL[header.color_type] * header.bits + 7) // 8)
        data = b"".join(chunk.data for chunk in chunks if chunk.kind == b"IDAT")
        if len(zlib.decompressobj().decompress(data, size)) < size:
            raise EOFError
    return pillow.to_array(image)


def _encode_indexed(image: Picture, source: Encoding) -> list[Chunk] | None:
    """Encode as indexed or 1-bit if the source was. Return None if it was not, or an edit added too many colors."""
    if image.dtype != np.uint8 or not (image.metadata.palette or source.bits == 1):
        return None
    pil_image = None
    if palette.is_bilevel(image):
        pil_image = pillow.to_image(image > 0)
    elif as_3d(image).shape[2] >= 3:
        pil_image = palette.try_indexed(image)
    return list(read_chunks(io.BytesIO(pillow.encode(pil_image, "PNG")))) if pil_image else None


def _encode_full_color(pixels: Array, source: Encoding, fast: bool) -> list[Chunk]:
    data = compress_pixels(pixels)
    if not fast and len(data) > _MAX_GROWTH * source.bytes_per_sample * pixels.size:
        data = min(data, compress_pixels(pixels, thorough=True), key=len)
    height, width, channels = pixels.shape
    header = Header(width, height, 8 * pixels.itemsize, _COLOR_TYPES[channels])
    return [Chunk(b"IHDR", _HEADER.pack(*header)), *(Chunk(b"IDAT", part) for part in split_bytes(data, _IDAT_SIZE))]
