"""Decoding of a JPEG scan into quantized coefficients. The data come from a user's file, and are not trusted."""

from typing import NamedTuple

from pmedit.core.image import Array
from pmedit.engine.entropy.scan import AC, DC, ZERO_RUN, Scan
from pmedit.engine.runtime.jit import helper, kernel, signed, unsigned

# The position is checked only between blocks, so the data must be followed by more bytes than a block can take.
PADDING = 512
SHORT_BITS = 10
_DAMAGED = 1 << 62  # a position beyond any data


class Tables(NamedTuple):
    """Huffman tables, indexed by class, component and the next bits. An entry is 256 × code length + symbol."""

    short: Array  # (2, 4, 2 ** SHORT_BITS) uint16, which fits in the CPU's first cache. 0 if the code is longer
    full: Array  # (2, 4, 2 ** 16) uint16. 0 if there is no such code


@kernel
def decode_scan(
    data: Array, bounds: Array, interval: int, scan: Scan, tables: Tables, predictions: Array, coefficients: Array
) -> bool:
    """Add a scan to `coefficients`. Return False if the data are damaged or end early.

    `data` has no stuffed bytes or markers. Restart interval i has `interval` MCUs, and is the bytes from `bounds[i]` to
    `bounds[i + 1]`. `predictions` is room for each component's last DC value.
    """
    for number in range(len(bounds) - 1):
        position, end, empty_blocks = 8 * bounds[number], 8 * bounds[number + 1], 0
        for component in range(len(predictions)):
            predictions[component] = 0
        for unit in range(number * interval, min((number + 1) * interval, len(scan.blocks))):
            for slot in range(len(scan.components)):
                block, component = coefficients[scan.blocks[unit, slot]], scan.components[slot]
                if scan.first == 0 and scan.refines:
                    block[0] |= _peek(data, position) >> 31 << scan.shift
                    position += 1
                elif scan.first == 0:
                    position, _, difference = _read_value(data, position, tables, DC, component)
                    predictions[component] += difference
                    block[0] = predictions[component] << scan.shift
                if scan.last > 0 and position <= end:
                    if scan.refines:
                        position, empty_blocks = _refine_band(data, position, scan, tables, block, empty_blocks)
                    elif empty_blocks:
                        empty_blocks -= 1
                    else:
                        position, empty_blocks = _read_band(data, position, scan, tables, component, block)
                if position > end:
                    return False
    return True


@helper
def _read_band(data: Array, position: int, scan: Scan, tables: Tables, component: int, block: Array) -> tuple[int, int]:
    """Read a block's AC coefficients. Return the new position, and the number of following blocks that have none."""
    index = max(scan.first, 1)
    while index <= scan.last:
        position, symbol, value = _read_value(data, position, tables, AC, component)
        index += symbol >> 4
        if position == _DAMAGED or (value and index > scan.last):
            return _DAMAGED, 0
        if value:
            block[unsigned(index)] = value << scan.shift
        elif symbol != ZERO_RUN:
            position, run = _read_run(data, position, symbol >> 4 if scan.first else 0)
            return position, run - 1
        index += 1
    return position, 0


@helper
def _refine_band(data: Array, position: int, scan: Scan, tables: Tables, block: Array, run: int) -> tuple[int, int]:
    """Add one bit to a block's AC coefficients. `run` counts the blocks from here that gain no new coefficient."""
    index, bit = scan.first, 1 << scan.shift
    while index <= scan.last:
        zeros, value = 64, 0
        if not run:
            position, symbol, value = _read_value(data, position, tables, AC, 0)
            if position == _DAMAGED or abs(value) > 1:
                return _DAMAGED, 0
            if value or symbol == ZERO_RUN:
                zeros = symbol >> 4
            else:
                position, run = _read_run(data, position, symbol >> 4)
        # Skip that many zeros. Each nonzero coefficient on the way has a correction bit.
        while index <= scan.last:
            old = block[unsigned(index)]
            if old != 0:
                block[unsigned(index)] = old + (_peek(data, position) >> 31) * (bit if old > 0 else -bit)
                position += 1
            elif zeros == 0:
                break
            else:
                zeros -= 1
            index += 1
        if value:
            if index > scan.last:
                return _DAMAGED, 0
            block[unsigned(index)] = value * bit
        index += 1
    return position, max(run - 1, 0)


@helper
def _read_value(data: Array, position: int, tables: Tables, kind: int, component: int) -> tuple[int, int, int]:
    """Return the new position, a symbol, and the signed number after it. The symbol's low half is its bit count."""
    bits = _peek(data, position)
    entry = signed(tables.short[kind, unsigned(component), unsigned(bits >> (32 - SHORT_BITS))])
    if not entry:
        entry = signed(tables.full[kind, unsigned(component), unsigned(bits >> 16)])
        if not entry:
            return _DAMAGED, 0, 0
    length, size = (entry >> 8) + (entry & 15), entry & 15
    largest = (1 << size) - 1
    value = bits >> (32 - length) & largest
    return position + length, entry & 255, value - largest * (2 * value < largest)


@helper
def _read_run(data: Array, position: int, size: int) -> tuple[int, int]:
    """Read the length of a run of blocks that have no more coefficients. Return the new position and that length."""
    return position + size, (1 << size) + (_peek(data, position) >> (32 - size))


@helper
def _peek(data: Array, position: int) -> int:
    """Return the 32 bits at this bit position. The compiler turns the loop into one load."""
    word, start = 0, unsigned(position >> 3)
    for offset in range(8):
        word = word << 8 | signed(data[start + unsigned(offset)])
    return word >> (32 - (position & 7)) & 0xFFFFFFFF
