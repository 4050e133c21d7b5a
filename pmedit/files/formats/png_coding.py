"""PNG filtering and compression. Pillow cannot write 16-bit color, and is slow because it tries every filter."""

import zlib
from collections.abc import Iterator

import numpy as np

from pmedit.core.image import Array

_BAND_BYTES = 1 << 18  # small enough for a band's arrays to stay in the CPU cache
_PAETH = 4
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"


def compress_pixels(pixels: Array, thorough: bool = False) -> bytes:
    """Return the IDAT data for (H, W, C) pixels. Unless `thorough` is set, deflate only looks for runs of a byte."""
    strategy = zlib.Z_DEFAULT_STRATEGY if thorough else zlib.Z_RLE
    deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS, memLevel=9, strategy=strategy)
    parts, checksum, previous = [_ZLIB_HEADER], zlib.adler32(b""), np.empty(0)
    for band in _bands(pixels):
        # A full flush makes each band's output independent, so a repeated band (a blank area) can reuse it.
        if not np.array_equal(band, previous):
            rows = _paeth_filter(band, pixel_bytes=pixels[0, 0].nbytes)
            part = deflater.compress(rows) + deflater.flush(zlib.Z_FULL_FLUSH)
        parts.append(part)
        checksum, previous = zlib.adler32(rows, checksum), band
    return b"".join([*parts, _LAST_BLOCK, checksum.to_bytes(4)])


def _bands(pixels: Array) -> Iterator[Array]:
    """Yield bands of rows as big-endian bytes. Each band starts with the row above it, which the filter needs."""
    height = max(_BAND_BYTES // pixels[0].nbytes, 1)
    for top in range(0, len(pixels), height):
        band = pixels[max(top - 1, 0) : top + height]
        rows = np.ascontiguousarray(band, band.dtype.newbyteorder(">")).reshape(len(band), -1).view(np.uint8)
        yield rows if top else np.pad(rows, ((1, 0), (0, 0)))


def _paeth_filter(band: Array, pixel_bytes: int) -> bytes:
    """Apply the Paeth filter: subtract from each byte the neighbor that is closest to left + above - corner."""
    padded = np.zeros((len(band), pixel_bytes + band.shape[1]), np.int16)
    padded[:, pixel_bytes:] = band
    corner = padded[:-1, :-pixel_bytes]
    left, above = padded[1:, :-pixel_bytes] - corner, padded[:-1, pixel_bytes:] - corner
    left_error, above_error, corner_error = np.abs(above), np.abs(left), np.abs(left + above)
    is_left = left_error <= np.minimum(above_error, corner_error)
    is_above = ~is_left & (above_error <= corner_error)
    rows = np.full((len(band) - 1, 1 + band.shape[1]), _PAETH, np.uint8)
    rows[:, 1:] = padded[1:, pixel_bytes:] - (corner + left * is_left + above * is_above)
    return rows.tobytes()
