"""PNG, through libpng: unlike Pillow it keeps 16-bit color, and with one fixed filter it is 3 times as fast."""

import struct
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from pmedit.core.picture import Array, Metadata, Picture
from pmedit.files.formats import Request, admit
from pmedit.files.formats.frames import first_frame_of
from pmedit.files.formats.png_chunks import Chunk, chunks_for, chunks_in, sort_out

_HEADER_SIZE = 33  # the signature and the IHDR chunk
_PALETTE = 3
_CHANNELS = {0: 1, 2: 3, _PALETTE: 4, 4: 2, 6: 4}
# Quick compression does as well as thorough on photographs, but not on drawings and screenshots.
_TOLERATED_GROWTH = 1.3


class Encoding(NamedTuple):
    chunks: tuple[Chunk, ...] = ()
    bits: int = 8
    bytes_per_sample: float = float("inf")


def decode(file: BinaryIO, about: str) -> Picture:
    width, height, bits, color_type = struct.unpack(">16xIIBB", file.read(26))
    admit(width, height, _CHANNELS[color_type] * max(1, bits // 8))
    chunks = list(chunks_in(file))
    file.seek(0)
    data = file.read()
    pixels = imagecodecs.png_decode(data)

    fields, copied = sort_out(chunks)
    if color_type == _PALETTE:
        from pmedit.files.formats.palette import palette_of

        fields["palette"] = palette_of(pixels)
    frames = next((int.from_bytes(chunk.data[:4]) for chunk in chunks if chunk.kind == b"acTL"), 1)
    encoding = Encoding(copied, bits, len(data) / pixels.size)
    return Picture(
        pixels, Metadata(**fields, first_frame_of=first_frame_of(about, frames), encoding=encoding)
    )


def encode(picture: Picture, request: Request) -> bytes:
    source = picture.metadata.encoding if isinstance(picture.metadata.encoding, Encoding) else Encoding()
    data = _packed(picture, source) or _compressed(np.asarray(picture), source, request.fast)
    chunks = map(bytes, chunks_for(picture.metadata, source.chunks))
    return b"".join([data[:_HEADER_SIZE], *chunks, memoryview(data)[_HEADER_SIZE:]])


def _packed(picture: Picture, source: Encoding) -> bytes | None:
    """Indexed or one bit deep, if the source was and the edit has not mixed too many new colors."""
    if picture.dtype != np.uint8 or not (picture.metadata.palette or source.bits == 1):
        return None
    from pmedit.files.formats import palette, pillow

    if picture.ndim == 2:
        image = pillow.to_image(picture > 0) if np.isin(picture, (0, 255)).all() else None
    else:
        image = palette.exactly_indexed(picture) if picture.shape[2] >= 3 else None
    return pillow.saved(image, "PNG") if image else None


def _compressed(pixels: Array, source: Encoding, fast: bool) -> bytes:
    png = imagecodecs.PNG
    predictor = png.FILTER.UP if fast else png.FILTER.PAETH
    data: bytes = imagecodecs.png_encode(pixels, level=1, strategy=png.STRATEGY.RLE, filter=predictor)
    if not fast and len(data) > _TOLERATED_GROWTH * source.bytes_per_sample * pixels.size:
        return min(data, imagecodecs.png_encode(pixels, level=6), key=len)
    return data
