"""Reading and writing of a JPEG's quantized coefficients. They are an (n blocks, 64) int16 array, in zigzag order."""

from collections.abc import Iterator, Sequence

import numpy as np

from pmedit.core.image import Array
from pmedit.engine.entropy.decoding import PADDING, SHORT_BITS, Tables, decode_scan
from pmedit.engine.entropy.encoding import SYMBOLS, list_tokens, pack_tokens
from pmedit.engine.entropy.scan import AC, DC, Scan
from pmedit.engine.runtime import threads
from pmedit.files.formats.jpeg import huffman
from pmedit.files.formats.jpeg.frame import Frame, components_in
from pmedit.files.formats.jpeg.segments import HUFFMAN_TABLES, RESTART_INTERVAL, SCAN, Segment

_FIRST_RESTART, _TEMPORARY = 0xD0, 0x01  # markers
_MAX_COEFFICIENT = 1 << 13  # far above any that 8-bit pixels give. Larger ones could not be written again
_MAX_UNIT_BLOCKS = 10  # the most that the standard allows in an MCU
_MAX_SCANS = 500  # each scan visits every block, so without a limit a small file could take hours
_TASK_BLOCKS = 1 << 15
# The AC bands of a progressive file, for the first component and for the others.
_BANDS = ((1, 2), (3, 9), (10, 63)), ((1, 2), (3, 63))


def read_coefficients(frame: Frame, segments: Sequence[Segment], keep: bool = True) -> Array:
    """Decode all scans, and raise `EOFError` if any data are damaged or missing.

    Without `keep`, the data are only checked, and the result is meaningless.
    """
    keep |= frame.progressive  # a refining scan cannot be read without the earlier ones
    coefficients = np.zeros((frame.block_count if keep else 1, 64), np.int16)
    is_complete = np.zeros((len(frame.components), 64), bool)
    tables, interval = dict(huffman.standard_tables()), 0
    if sum(segment.marker == SCAN for segment in segments) > _MAX_SCANS:
        raise ValueError("too many scans")
    for segment in segments:
        if segment.marker == HUFFMAN_TABLES:
            tables |= huffman.read_tables(segment.data)
        elif segment.marker == RESTART_INTERVAL:
            interval = int.from_bytes(segment.data[:2])
        elif segment.marker == SCAN:
            numbers = components_in(segment, [component.name for component in frame.components])
            scan = _read_scan_header(frame, numbers, segment.data)
            units = interval or len(scan.blocks)
            data, bounds = _without_markers(segment.coded, intervals=-(-len(scan.blocks) // units))
            lookups, predictions = _lookups(scan, segment.data, tables), np.zeros(len(numbers), np.int64)
            scan = scan if keep else scan._replace(blocks=np.zeros_like(scan.blocks))
            if not decode_scan(data, bounds, units, scan, lookups, predictions, coefficients):
                raise EOFError
            is_complete[numbers, scan.first : scan.last + 1] = scan.shift == 0
    unbounded = coefficients if frame.progressive else coefficients[:, 0]  # those that are shifted or summed
    if not is_complete.all() or max(int(unbounded.max()), -int(unbounded.min())) > _MAX_COEFFICIENT:
        raise EOFError
    return coefficients


def write_coefficients(frame: Frame, coefficients: Array) -> Iterator[Segment]:
    """Yield the Huffman tables and the scans."""
    numbers = range(len(frame.components))
    fits = sum(component.horizontal * component.vertical for component in frame.components) <= _MAX_UNIT_BLOCKS
    for group in [numbers] if fits else [[number] for number in numbers]:
        yield from _write_scan(frame, coefficients, group, 0, 0 if frame.progressive else 63)
    if frame.progressive:
        for first, last, number in sorted((*band, at) for at in numbers for band in _BANDS[at > 0]):
            yield from _write_scan(frame, coefficients, [number], first, last)


def _read_scan_header(frame: Frame, numbers: Sequence[int], header: bytes) -> Scan:
    scan = Scan(*frame.scan_order(numbers))
    if not frame.progressive:  # some phones leave the other fields as zeros
        return scan
    first, last, bits = header[1 + 2 * len(numbers) :]
    if not (first == last == 0 or (0 < first <= last < 64 and len(numbers) == 1)):
        raise ValueError("impossible band")
    return scan._replace(first=first, last=last, shift=bits & 15, refines=bits > 15)


def _lookups(scan: Scan, header: bytes, tables: dict[tuple[int, int], huffman.Table]) -> Tables:
    full = np.zeros((*SYMBOLS[:2], 1 << huffman.MAX_LENGTH), np.uint16)
    for component, selectors in enumerate(header[2 : 1 + 2 * header[0] : 2]):
        if scan.first == 0 and not scan.refines:
            full[DC, component] = tables[DC, selectors >> 4].lookup()
        if scan.last > 0:
            full[AC, component] = tables[AC, selectors & 15].lookup()
    short = full[..., :: 1 << (huffman.MAX_LENGTH - SHORT_BITS)]
    return Tables(short * (short >> 8 <= SHORT_BITS), full)


def _without_markers(coded: bytes, intervals: int) -> tuple[Array, Array]:
    """Remove the restart markers, and the zero after each 0xFF. Return the data and the bounds of each interval."""
    data = np.frombuffer(coded + b"\xff", np.uint8)
    escapes = np.flatnonzero(data[:-1] == 0xFF)
    following = data[escapes + 1]
    is_restart = following & 0xF8 == _FIRST_RESTART
    # libjpeg stops at these, and pads the rest. Fill bytes may only come before a marker.
    is_filled = np.diff(escapes, prepend=-2) == 1
    if ((following == _TEMPORARY) | (is_filled & (following == 0))).any():
        raise EOFError
    numbers = following[is_restart][: intervals - 1] - _FIRST_RESTART
    if not np.array_equal(numbers, np.arange(intervals - 1) % 8):
        raise EOFError
    removed = np.union1d(escapes[following != 0], escapes + 1)
    ends = np.append(escapes[is_restart], len(coded))[:intervals]
    bounds = np.append(0, ends - np.searchsorted(removed, ends))
    return np.pad(np.delete(data, removed), (0, PADDING)), bounds


def _write_scan(frame: Frame, coefficients: Array, numbers: Sequence[int], first: int, last: int) -> Iterator[Segment]:
    blocks, components = frame.scan_order(numbers)
    scan, step = Scan(blocks, components, first, last), _TASK_BLOCKS // len(components)

    def tokens_from(start: int) -> tuple[Array, Array]:
        tokens, counts = np.empty(_TASK_BLOCKS * (last - first + 1) + 1, np.uint32), np.zeros(SYMBOLS, np.int64)
        size = list_tokens(coefficients, scan, start, min(start + step, len(blocks)), tokens, counts.reshape(-1))
        return tokens[:size].copy(), counts

    parts = threads.map_items(tokens_from, range(0, len(blocks), step))
    counts, codes = np.sum([counts for _, counts in parts], axis=0), np.zeros(SYMBOLS, np.int64)
    for kind in (DC, AC):
        for number, users in enumerate((slice(0, 1), slice(1, None))):  # a baseline file may have only two of each kind
            if counts[kind, users].any():
                table = huffman.best_table(counts[kind, users].sum(axis=0))
                codes[kind, users] = table.codes()
                yield Segment(HUFFMAN_TABLES, bytes([kind << 4 | number]) + bytes(table))

    words, bits = np.zeros(sum(len(tokens) for tokens, _ in parts) + 1, np.uint32), 0
    for tokens, _ in parts:
        bits = pack_tokens(tokens, codes.reshape(-1), words, bits)
    words[bits // 32] |= 0xFFFFFFFF >> bits % 32  # the last byte is padded with ones
    data = words[: bits // 32 + 1].astype(">u4").tobytes()[: (bits + 7) // 8]
    selectors = b"".join(bytes([frame.components[at].name, 0x11 * (at != numbers[0])]) for at in numbers)
    yield Segment(SCAN, bytes([len(numbers), *selectors, first, last, 0]), data.replace(b"\xff", b"\xff\0"))
