"""PNG. Pillow reads the plain kinds; the rest take libpng, which is imported only for them."""

import io
import struct
import zlib
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL.PngImagePlugin import PngImageFile

from pmedit.core.image import Array, Metadata, Picture, as_3d
from pmedit.files.formats import Request, admit, palette, pillow
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.png_chunks import Chunk, chunks_in, file_of
from pmedit.files.formats.png_coding import compressed
from pmedit.files.formats.png_tags import chunks_for, sort_out

_HEADER = struct.Struct(">IIBB2xB")
_PIXEL_CHUNKS = b"IHDR", b"PLTE", b"tRNS", b"IDAT"
_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by channels
_PALETTE = 3
_SAMPLES = {_PALETTE: 1} | {color_type: channels for channels, color_type in _COLOR_TYPES.items()}
_CHUNK_SIZE = 1 << 20
# Quick compression does as well as thorough on photographs, but not on drawings and screenshots.
_TOLERATED_GROWTH = 1.3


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
    stream = chunks_in(file)
    chunks = [next(stream)]
    header = Header(*_HEADER.unpack(chunks[0].data))
    admit((header.width, header.height), pillow.BYTES_PER_PIXEL * max(1, header.bits // 8))
    chunks += stream
    pixels = _pixels(header, [chunk for chunk in chunks if chunk.kind in _PIXEL_CHUNKS])

    fields, copied = sort_out(chunks)
    frames = next((int.from_bytes(chunk.data[:4]) for chunk in chunks if chunk.kind == b"acTL"), 1)
    metadata = Metadata(
        **fields,
        palette=palette.palette_of(pixels) if header.color_type == _PALETTE else None,
        first_frame_of=first_frame_of(about, frames),
        encoding=Encoding(copied, header.bits, file.tell() / pixels.size),
    )
    return Picture(pixels, metadata)


def encode(picture: Picture, request: Request) -> bytes:
    source = picture.metadata.encoding if isinstance(picture.metadata.encoding, Encoding) else Encoding()
    header, *rest = _packed(picture, source) or _in_full(as_3d(picture), source, request.fast)
    return file_of([header, *chunks_for(picture.metadata, source.chunks), *rest])


def _pixels(header: Header, chunks: list[Chunk]) -> Array:
    """From the pixels' chunks alone, since a decoder may refuse a whole file for a fault in its metadata."""
    has_color_key = header.color_type != _PALETTE and any(chunk.kind == b"tRNS" for chunk in chunks)
    if header.bits == 16 or header.interlaced or has_color_key:
        import imagecodecs

        return np.asarray(imagecodecs.png_decode(file_of(chunks)))
    image = PngImageFile(io.BytesIO(file_of(chunks)))
    # Pillow leaves rows blank if the data ends early, so a blank last row calls for a count.
    if not any(image.crop((0, image.height - 1, *image.size)).tobytes()):
        _check_all_rows_present(header, chunks)
    return pillow.to_array(image)


def _check_all_rows_present(header: Header, chunks: list[Chunk]) -> None:
    size = header.height * (1 + (header.width * _SAMPLES[header.color_type] * header.bits + 7) // 8)
    data = b"".join(chunk.data for chunk in chunks if chunk.kind == b"IDAT")
    if len(zlib.decompressobj().decompress(data, size)) < size:
        raise EOFError


def _packed(picture: Picture, source: Encoding) -> list[Chunk] | None:
    """Indexed or one bit deep, if the source was and the edit has not mixed too many new colors."""
    if picture.dtype != np.uint8 or not (picture.metadata.palette or source.bits == 1):
        return None
    image = None
    if palette.is_bilevel(picture):
        image = pillow.to_image(picture > 0)
    elif as_3d(picture).shape[2] >= 3:
        image = palette.exactly_indexed(picture)
    return list(chunks_in(io.BytesIO(pillow.saved(image, "PNG")))) if image else None


def _in_full(pixels: Array, source: Encoding, fast: bool) -> list[Chunk]:
    data = compressed(pixels)
    if not fast and len(data) > _TOLERATED_GROWTH * source.bytes_per_sample * pixels.size:
        data = min(data, compressed(pixels, thorough=True), key=len)
    height, width, channels = pixels.shape
    header = Header(width, height, 8 * pixels.itemsize, _COLOR_TYPES[channels])
    parts = (data[start : start + _CHUNK_SIZE] for start in range(0, len(data), _CHUNK_SIZE))
    return [Chunk(b"IHDR", _HEADER.pack(*header)), *(Chunk(b"IDAT", part) for part in parts)]
