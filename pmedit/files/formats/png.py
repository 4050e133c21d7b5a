"""PNG. Pillow decodes the common kinds, and libpng (imported only when needed) decodes the rest."""

import io
import struct
import zlib
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL.PngImagePlugin import PngImageFile

from pmedit.core.image import Array, Metadata, Picture, as_3d
from pmedit.files.contents import trailer_contents
from pmedit.files.formats import EncodeRequest, check_decodable, instance_or_default, palette, pillow, split_bytes
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.png_chunks import (
    PIXEL_CHUNKS,
    SAMPLE_CHUNKS,
    Chunk,
    join_chunks,
    metadata_chunks,
    parse_metadata,
    read_chunks,
)
from pmedit.files.formats.png_coding import compress_pixels

_HEADER = struct.Struct(">IIBB2xB")
_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by number of channels
_PALETTE = 3
_ALPHA_FLAG = 4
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
    header: Header = Header(0, 0, 1, -1)
    bytes_per_sample: float = float("inf")


def decode(file: BinaryIO, about: str) -> Picture:
    stream = read_chunks(file)
    chunks = [next(stream)]
    header = Header(*_HEADER.unpack(chunks[0].data))
    check_decodable((header.width, header.height), 4 * max(1, header.bits // 8))
    chunks += stream
    size, trailer = file.tell(), file.read()[4:]  # IEND's checksum comes first
    pixels, palette_fields = _decode_pixels(header, [chunk for chunk in chunks if chunk.kind in PIXEL_CHUNKS])

    fields, copied, seen = parse_metadata(chunks)
    frames = next((int.from_bytes(chunk.data[:4]) for chunk in chunks if chunk.kind == b"acTL"), 1)
    metadata = Metadata(
        **fields | palette_fields,
        contents=frozenset(seen | trailer_contents(trailer)),
        first_frame_of=first_frame_of(about, frames),
        encoding=Encoding(copied, header, size / pixels.size),
    )
    return Picture(pixels, metadata)


def encode(image: Picture, request: EncodeRequest) -> bytes:
    source = instance_or_default(image.metadata.encoding, Encoding)
    if indexed := palette.indexed_or_lost(image, "PNG", request.inventory):
        header, colors, data = _encode_indexed(indexed, source.header.bits, is_gray=image.ndim == 2)
    else:
        header, colors, data = _encode_full_color(as_3d(image), source, request.fast)
    copied = [fitted for chunk in source.chunks if (fitted := _fitted(chunk, source.header, header, image))]
    tags = list(metadata_chunks(image, copied, request.inventory))
    early, late = ([chunk for chunk in tags if (chunk.kind == b"bKGD") == is_late] for is_late in (False, True))
    parts = [Chunk(b"IDAT", part) for part in split_bytes(data, _IDAT_SIZE)]
    return join_chunks([Chunk(b"IHDR", _HEADER.pack(*header)), *early, *colors, *late, *parts])


def _fitted(chunk: Chunk, old: Header, new: Header, image: Picture) -> Chunk | None:
    """Update a chunk that depends on the kind of pixel or on the image's position. Return None if it cannot fit."""
    kind, data = chunk
    origin = image.metadata.geometry and image.metadata.geometry.origin
    if kind == b"oFFs" and origin and data[8:] == b"\0":  # in pixels
        return Chunk(kind, (np.frombuffer(data, ">i4", 2) - origin).astype(">i4").tobytes() + data[8:])
    if kind not in SAMPLE_CHUNKS or (new.bits, new.color_type) == (old.bits, old.color_type):
        return chunk
    if new.color_type != old.color_type + _ALPHA_FLAG or new.bits != max(old.bits, 8) or len(data) > 6:
        return None
    # A transparent color has become an alpha channel, and gray has at least 8 bits.
    if kind == b"sBIT":
        return Chunk(kind, data + bytes([new.bits]))
    samples = np.frombuffer(data, ">u2", len(data) // 2) * ((2**new.bits - 1) // (2**old.bits - 1))
    return Chunk(kind, samples.astype(">u2").tobytes())


def _decode_pixels(header: Header, chunks: list[Chunk]) -> tuple[Array, dict[str, Any]]:
    """Return the pixels and their `palette_fields`. A decoder gets no metadata, since it may reject a file for them."""
    has_color_key = header.color_type != _PALETTE and any(chunk.kind == b"tRNS" for chunk in chunks)
    fields = {"palette": palette.gray_ramp(header.bits)} if header.bits < 8 and not has_color_key else {}
    if header.bits == 16 or header.interlaced or has_color_key:
        import imagecodecs

        pixels = np.asarray(imagecodecs.png_decode(join_chunks(chunks)))
        if header.color_type == _PALETTE:
            fields = palette.palette_fields_of(PngImageFile(io.BytesIO(join_chunks(chunks))))
        return pixels, fields
    image = PngImageFile(io.BytesIO(join_chunks(chunks)))
    # Pillow leaves rows blank if the data ends early. So if the last row is blank, check the data's length.
    if not any(image.crop((0, image.height - 1, *image.size)).tobytes()):
        size = header.height * (1 + (header.width * _SAMPLES_PER_PIXEL[header.color_type] * header.bits + 7) // 8)
        data = b"".join(chunk.data for chunk in chunks if chunk.kind == b"IDAT")
        if len(zlib.decompressobj().decompress(data, size)) < size:
            raise EOFError
    return pillow.to_array(image), palette.palette_fields_of(image) or fields


def _encode_indexed(indexed: palette.Indexed, source_bits: int, is_gray: bool) -> tuple[Header, list[Chunk], bytes]:
    """Return the header, the palette's chunks and the compressed rows."""
    (height, width), is_gray = indexed.indices.shape, is_gray and indexed.is_gray_ramp
    bits = indexed.bits((1, 2, 4, 8), 1 if is_gray else source_bits)
    header = Header(width, height, bits, _COLOR_TYPES[1] if is_gray else _PALETTE)
    colors = [] if is_gray else [Chunk(b"PLTE", indexed.colors[:, :3].tobytes())]
    if alphas := indexed.colors[:, 3].tobytes().rstrip(b"\xff"):
        colors.append(Chunk(b"tRNS", alphas))
    return header, colors, zlib.compress(np.pad(indexed.rows(bits), ((0, 0), (1, 0))).tobytes())  # with no filter


def _encode_full_color(pixels: Array, source: Encoding, fast: bool) -> tuple[Header, list[Chunk], bytes]:
    data = compress_pixels(pixels)
    if not fast and len(data) > _MAX_GROWTH * source.bytes_per_sample * pixels.size:
        data = min(data, compress_pixels(pixels, thorough=True), key=len)
    height, width, channels = pixels.shape
    return Header(width, height, 8 * pixels.itemsize, _COLOR_TYPES[channels]), [], data
