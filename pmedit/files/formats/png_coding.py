"""Compressing a PNG's pixels. Pillow has no 16-bit color, and is slowed by trying every filter."""

import zlib
from collections.abc import Iterator

import numpy as np

from pmedit.core.image import Array

_BAND_BYTES = 1 << 18  # a band's arrays stay in the processor's cache
_PAETH = 4
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"


def compressed(pixels: Array, thorough: bool = False) -> bytes:
    """The image data for (H, W, C) pixels. Unless `thorough`, only runs of one byte are looked for."""
    strategy = zlib.Z_DEFAULT_STRATEGY if thorough else zlib.Z_RLE
    deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS, memLevel=9, strategy=strategy)
    parts, checksum, previous = [_ZLIB_HEADER], zlib.adler32(b""), np.empty(0)
    for band in _bands(pixels):
        # A full flush lets a band's bytes stand alone, so the blank parts of a picture just repeat them.
        if not np.array_equal(band, previous):
            rows = _filtered(band, step=pixels[0, 0].nbytes)
            part = deflater.compress(rows) + deflater.flush(zlib.Z_FULL_FLUSH)
        parts.append(part)
        checksum, previous = zlib.adler32(rows, checksum), band
    return b"".join([*parts, _LAST_BLOCK, checksum.to_bytes(4)])


def _bands(pixels: Array) -> Iterator[Array]:
    """Rows of big-endian bytes, a few at a time, each time with the row above them."""
    height = max(_BAND_BYTES // pixels[0].nbytes, 1)
    for top in range(0, len(pixels), height):
        band = pixels[max(top - 1, 0) : top + height]
        rows = np.ascontiguousarray(band, band.dtype.newbyteorder(">")).reshape(len(band), -1).view(np.uint8)
        yield rows if top else np.pad(rows, ((1, 0), (0, 0)))


def _filtered(band: Array, step: int) -> bytes:
    """Each byte less its Paeth predictor: the neighbor that is nearest to left + above - corner."""
    padded = np.zeros((len(band), step + band.shape[1]), np.int16)
    padded[:, step:] = band
    corner = padded[:-1, :-step]
    left, above = padded[1:, :-step] - corner, padded[:-1, step:] - corner
    left_miss, above_miss, corner_miss = np.abs(above), np.abs(left), np.abs(left + above)
    is_left = left_miss <= np.minimum(above_miss, corner_miss)
    is_above = ~is_left & (above_miss <= corner_miss)
    rows = np.full((len(band) - 1, 1 + band.shape[1]), _PAETH, np.uint8)
    rows[:, 1:] = padded[1:, step:] - (corner + left * is_left + above * is_above)
    return rows.tobytes()
