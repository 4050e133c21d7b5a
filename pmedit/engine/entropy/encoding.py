"""Encoding of quantized coefficients as a JPEG scan.

The best Huffman tables depend on how often each symbol occurs. So the blocks are first turned into a list of tokens,
and these are packed once the tables are known. A token holds a table's class, a component, a symbol and the bits that
follow the symbol's code: from the top, 1, 2, 8, and then a count of 4 bits and a value of 16.
"""

from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from pmedit.core.image import Array
from pmedit.engine.entropy.scan import AC, DC, ZERO_RUN, Scan
from pmedit.engine.runtime.jit import helper, kernel, signed, unsigned

SYMBOLS = 2, 4, 256  # the shape of the counts and the codes, before they are flattened: class, component and symbol
_LONGEST_RUN = 0x7FFF


@kernel
def list_tokens(coefficients: Array, scan: Scan, start: int, stop: int, tokens: Array, counts: Array) -> int:
    """Write the tokens of MCUs `start` to `stop`, count their symbols, and return their number.

    `tokens` needs room for one token for each coefficient, and one more. The scan must hold whole coefficients.
    """
    size, run, slots = 0, 0, len(scan.components)
    first = max(scan.first, 1)
    for unit in range(start, stop):
        for slot in range(slots):
            block, component = coefficients[scan.blocks[unit, slot]], signed(scan.components[slot])
            if scan.first == 0:
                size = _add(tokens, size, DC, component, 0, block[0] - _previous_dc(coefficients, scan, unit, slot))
            if scan.last == 0:
                continue
            nonzero = 0  # one bit for each coefficient, so that zeros cost no branch
            for index in range(64):
                nonzero |= signed(block[index] != 0) << index
            nonzero &= (-1 << first) & ~(-2 << scan.last)
            if run and (nonzero or run == _LONGEST_RUN):
                size, run = _add_run(tokens, size, component, run), 0
            previous = first - 1
            while nonzero:
                index = trailing_zeros(nonzero)
                zeros = index - previous - 1
                while zeros > 15:
                    size, zeros = _add(tokens, size, AC, component, ZERO_RUN >> 4, 0), zeros - 16
                size = _add(tokens, size, AC, component, zeros, signed(block[unsigned(index)]))
                previous, nonzero = index, nonzero & (nonzero - 1)
            run += previous < scan.last
            if run and scan.first == 0:  # only a progressive scan has runs of several blocks
                size, run = _add_run(tokens, size, component, run), 0
    if run:
        size = _add_run(tokens, size, 0, run)
    for index in range(size):
        counts[tokens[index] >> 20] += 1
    return size


@kernel
def pack_tokens(tokens: Array, codes: Array, data: Array, position: int) -> int:
    """Append the tokens to `data` at this bit position, and return the new position.

    A code is 256 × its bits + its length. `data` is 32-bit words, which are filled from their top bit.
    """
    index, count = position >> 5, position & 31
    pending = signed(data[index]) >> (32 - count)
    for token in tokens:
        code, size = signed(codes[token >> 20]), signed(token) >> 16 & 15
        length = (code & 255) + size
        pending = pending << length | code >> 8 << size | signed(token) & 0xFFFF
        count += length
        data[unsigned(index)] = pending >> (count & 31)  # if the word is not yet full, it is written again later
        index, count = index + (count >> 5), count & 31
    data[index] = pending << (32 - count)
    return 32 * index + count


@helper
def _previous_dc(coefficients: Array, scan: Scan, unit: int, slot: int) -> int:
    """Return the DC value of the last block of the same component, from which this block's is predicted."""
    component = scan.components[slot]
    if slot and scan.components[slot - 1] == component:
        return signed(coefficients[scan.blocks[unit, slot - 1], 0])
    while slot + 1 < len(scan.components) and scan.components[slot + 1] == component:
        slot += 1
    return signed(coefficients[scan.blocks[unit - 1, slot], 0]) if unit else 0


@helper
def _add(tokens: Array, size: int, kind: int, component: int, zeros: int, value: int) -> int:
    """Append the token for a value that follows this many zeros. Return the new number of tokens."""
    bits = 64 - leading_zeros(abs(value))
    stored = (value - (value < 0)) & ((1 << bits) - 1)
    tokens[unsigned(size)] = kind << 30 | component << 28 | zeros << 24 | bits << 20 | bits << 16 | stored
    return size + 1


@helper
def _add_run(tokens: Array, size: int, component: int, run: int) -> int:
    """Append the token that ends a run of blocks. Return the new number of tokens."""
    bits = 63 - leading_zeros(run)
    tokens[unsigned(size)] = AC << 30 | component << 28 | bits << 24 | bits << 16 | run - (1 << bits)
    return size + 1
