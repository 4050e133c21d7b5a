"""JPEG's Huffman tables: reading them, and building the best ones for a scan."""

import functools
import heapq
from typing import NamedTuple

import numpy as np
from PIL import Image

from pmedit.core.image import Array
from pmedit.files.formats import pillow
from pmedit.files.formats.jpeg.segments import HUFFMAN_TABLES, read_segments

MAX_LENGTH = 16


class Table(NamedTuple):
    """A canonical Huffman code. Its symbols are in the order of their codes, which is from short to long."""

    symbols: Array
    lengths: Array

    def lookup(self) -> Array:
        """Return 256 × length + symbol for the code that each 16 bits start with, or 0 if there is none."""
        entries = (self.lengths << 8 | self.symbols).repeat(1 << (MAX_LENGTH - self.lengths))
        return np.pad(entries, (0, (1 << MAX_LENGTH) - len(entries)))  # raises if there are too many codes

    def codes(self) -> Array:
        """Return 256 × code + length for each of the 256 symbols."""
        spans = 1 << (MAX_LENGTH - self.lengths)
        codes = np.zeros(256, np.int64)
        codes[self.symbols] = (spans.cumsum() - spans) // spans << 8 | self.lengths
        return codes

    def __bytes__(self) -> bytes:
        return bytes([*np.bincount(self.lengths, minlength=MAX_LENGTH + 1)[1:], *self.symbols])


def read_tables(data: bytes) -> dict[tuple[int, int], Table]:
    """Return the tables of one segment, by their class and number."""
    tables = {}
    while len(data) > MAX_LENGTH:
        lengths = np.arange(1, MAX_LENGTH + 1).repeat(list(data[1 : 1 + MAX_LENGTH]))
        symbols = np.frombuffer(data, np.uint8, len(lengths), offset=1 + MAX_LENGTH)
        tables[divmod(data[0], 16)], data = Table(symbols, lengths), data[1 + MAX_LENGTH + len(lengths) :]
    return tables


@functools.cache
def standard_tables() -> dict[tuple[int, int], Table]:
    """Return the example tables of the standard. The frames of a webcam use them without saying so."""
    segments, _ = read_segments(pillow.encode(Image.new("RGB", (1, 1)), "JPEG"))
    return read_tables(b"".join(segment.data for segment in segments if segment.marker == HUFFMAN_TABLES))


def best_table(counts: Array) -> Table:
    """Build a table for symbols that occur this often."""
    symbols = np.flatnonzero(counts)
    weights = np.append(counts[symbols], 0)  # an unused symbol takes the code of all ones, which JPEG forbids
    while (lengths := _code_lengths(weights)).max() > MAX_LENGTH:
        weights[:-1] = weights[:-1] // 2 + 1  # more even weights give a shallower tree
    order = np.argsort(lengths[:-1], kind="stable")
    return Table(symbols[order], lengths[order])


def _code_lengths(weights: Array) -> Array:
    lengths = np.zeros(len(weights), np.int64)
    trees = sorted((int(weight), [leaf]) for leaf, weight in enumerate(weights))
    while len(trees) > 1:
        (weight, leaves), (other_weight, other_leaves) = heapq.heappop(trees), heapq.heappop(trees)
        lengths[leaves + other_leaves] += 1
        heapq.heappush(trees, (weight + other_weight, leaves + other_leaves))
    return lengths
