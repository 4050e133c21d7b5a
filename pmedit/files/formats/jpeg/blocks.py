"""Writing a JPEG without loss: every block that the edit did not touch keeps the coefficients that it was read with."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array, Picture, as_3d
from pmedit.files.formats.jpeg.coefficients import read_coefficients, write_coefficients
from pmedit.files.formats.jpeg.compression import compress_blocks
from pmedit.files.formats.jpeg.frame import BLOCK, Frame
from pmedit.files.formats.jpeg.segments import Segment

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # any large odd number would do
_BAND_BLOCKS = 1 << 13  # few enough for the CPU's cache


class Original(NamedTuple):
    """The compressed image that was read. Checksums of its pixels take far less memory than a copy would."""

    frame: Frame
    segments: tuple[Segment, ...]
    checksums: bytes


def block_checksums(pixels: Array) -> Array:
    """Return a 64-bit checksum for each 8×8 block. That of a partial block also depends on its size."""
    pixels = as_3d(pixels)
    height, width, channels = pixels.shape
    heights, widths = (np.minimum(side - np.arange(0, side, BLOCK), BLOCK) for side in (height, width))
    checksums = (heights[:, None] * 16 + widths).astype(np.uint64) * _MULTIPLIER

    def mix(sums: Array, words: Array) -> None:
        sums ^= words
        sums *= _MULTIPLIER
        sums ^= sums >> np.uint64(32)

    step = max(_BAND_BLOCKS // len(widths), 1)
    for top in range(0, len(heights), step):
        band = pixels[top * BLOCK : (top + step) * BLOCK]
        if len(band) % BLOCK or width % BLOCK:
            band = np.pad(band, ((0, -len(band) % BLOCK), (0, -width % BLOCK), (0, 0)))
        words = np.ascontiguousarray(band).reshape(len(band), -1).view(np.uint64)  # a block's row is `channels` words
        sums = np.zeros_like(words[::BLOCK])
        for row in range(BLOCK):
            mix(sums, words[row::BLOCK])
        for column in range(channels):
            mix(checksums[top : top + step], sums[:, column::channels])
    return checksums


def untouched_blocks(image: Picture, frame: Frame, original: Original, origin: tuple[int, int]) -> Array:
    """Return for each of the frame's blocks the number of the original's block with the same pixels, or else -1.

    `origin` is the x and y of the original in the image. Blocks can be kept only if it lies on the grid of MCUs.
    """
    sources = np.full(frame.block_count, -1, np.int32)
    top, left = origin[1] // BLOCK, origin[0] // BLOCK
    if origin[1] % (BLOCK * frame.unit[0]) or origin[0] % (BLOCK * frame.unit[1]):
        return sources
    now = block_checksums(image)
    before = np.frombuffer(original.checksums, np.uint64).reshape(-1, -(-original.frame.width // BLOCK))
    same = _placed(before, top, left, ~now) == now
    # A block that only pads an MCU follows its neighbor, so that nothing of a removed object stays in it.
    same = np.pad(same, [(0, -side % unit) for side, unit in zip(same.shape, frame.unit, strict=True)], "edge")
    numbers = original.frame.grids(np.arange(original.frame.block_count, dtype=np.int32))
    for component, grid, old in zip(frame.components, frame.grids(sources), numbers, strict=True):
        down, across = frame.subsampling(component)
        _placed(old, top // down, left // across, grid)
        for row, column in np.ndindex(down, across):
            grid[~same[row::down, column::across]] = -1
    return sources


def reuse_blocks(image: Picture, frame: Frame, original: Original, sources: Array) -> Iterator[Segment]:
    """Yield the image's segments. `sources` comes from `untouched_blocks`; the blocks that it lacks are compressed."""
    if (sources < 0).all():
        coefficients = np.empty((frame.block_count, 64), np.int16)
    else:
        coefficients = read_coefficients(original.frame, original.segments)
        if len(coefficients) != len(sources) or ((sources != np.arange(len(sources))) & (sources >= 0)).any():
            coefficients = coefficients[sources]
    compress_blocks(image, frame, sources < 0, coefficients)
    yield from frame.segments()
    yield from write_coefficients(frame, coefficients)


def _placed(values: Array, top: int, left: int, canvas: Array) -> Array:
    """Copy `values` onto `canvas` at this position, which may be outside it, and return the canvas."""
    values, target = values[max(-top, 0) :, max(-left, 0) :], canvas[max(top, 0) :, max(left, 0) :]
    rows, columns = np.minimum(values.shape, target.shape)
    target[:rows, :columns] = values[:rows, :columns]
    return canvas
