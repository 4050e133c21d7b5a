"""A slow JPEG decoder that follows the standard bit by bit, and stops at the quantized coefficients."""

import math
import re
import struct

import numpy as np


def coefficients_of(data):
    """Return a (rows, columns, 64) array in zigzag order for each component, without the blocks that pad an MCU."""
    position, tables, interval = 2, {}, 0
    while (marker := data[position + 1]) != 0xD9:
        end = position + 2 + int.from_bytes(data[position + 2 : position + 4])
        body, position = data[position + 4 : end], end
        if marker in (0xC0, 0xC1, 0xC2):
            height, width = struct.unpack_from(">HH", body, 1)
            factors = {name: divmod(both, 16) for name, both, _ in struct.iter_unpack("3B", body[6:])}
            most_h, most_v = np.max(list(factors.values()), axis=0)
            units = math.ceil(height / 8 / most_v), math.ceil(width / 8 / most_h)
            grids = {name: np.zeros((units[0] * v, units[1] * h, 64), int) for name, (h, v) in factors.items()}
            visible = {
                name: (math.ceil(height * v / most_v / 8), math.ceil(width * h / most_h / 8))
                for name, (h, v) in factors.items()
            }
        elif marker == 0xC4:
            tables |= read_tables(body)
        elif marker == 0xDD:
            interval = int.from_bytes(body)
        elif marker == 0xDA:
            position = re.compile(rb"\xff[^\0\xd0-\xd7]").search(data, end).start()
            selectors = dict(struct.iter_unpack("2B", body[1:-3]))
            if len(selectors) == 1:
                order = [[(name, *at)] for name in selectors for at in np.ndindex(visible[name])]
            else:
                order = [
                    [
                        (name, row * factors[name][1] + y, column * factors[name][0] + x)
                        for name in selectors
                        for y, x in np.ndindex(factors[name][::-1])
                    ]
                    for row, column in np.ndindex(units)
                ]
            for number, part in enumerate(re.split(rb"\xff[\xd0-\xd7]", data[end:position])):
                scan = ScanReader(part, *body[-3:])
                for unit in order[number * interval : (number + 1) * interval or None]:
                    for name, y, x in unit:
                        dc, ac = (tables.get(key) for key in enumerate(divmod(selectors[name], 16)))
                        scan.read_block(grids[name][y, x], name, dc, ac)
    return [grid[: visible[name][0], : visible[name][1]] for name, grid in grids.items()]


def read_tables(body):
    tables = {}
    while body:
        symbols, codes, code = iter(body[17:]), {}, 0
        for length, count in enumerate(body[1:17], 1):
            for _ in range(count):
                codes[f"{code:0{length}b}"], code = next(symbols), code + 1
            code *= 2
        assert not any(set(bits) == {"1"} for bits in codes), "a code of all ones is forbidden"
        tables[divmod(body[0], 16)], body = codes, body[17 + len(codes) :]
    return tables


class ScanReader:
    def __init__(self, data, first, last, bits):
        self.bits = iter("".join(f"{byte:08b}" for byte in data.replace(b"\xff\0", b"\xff")))
        self.first, self.last, (self.refines, self.shift) = first, last, divmod(bits, 16)
        self.predictions, self.run = {}, 0

    def number(self, size):
        return int("0" + "".join(next(self.bits) for _ in range(size)), 2)

    def signed(self, size):
        value = self.number(size)
        return value - (1 << size) + 1 if size and value < 1 << (size - 1) else value

    def symbol(self, table):
        code = next(self.bits)
        while code not in table:
            code += next(self.bits)
        return table[code]

    def read_block(self, block, name, dc, ac):
        if self.first == 0 and self.refines:
            block[0] |= self.number(1) << self.shift
        elif self.first == 0:
            self.predictions[name] = self.predictions.get(name, 0) + self.signed(self.symbol(dc))
            block[0] = self.predictions[name] << self.shift
        zeros, value = None, 0
        for index in range(max(self.first, 1), self.last + 1):
            if zeros is None and not self.run:
                zeros, size = divmod(self.symbol(ac), 16)
                value = self.signed(size)
                if not size and zeros < 15:
                    zeros, self.run = None, (1 << zeros) + self.number(zeros)
            if block[index]:
                block[index] += np.sign(block[index]) * self.number(1) << self.shift
            elif zeros == 0:
                block[index], zeros = value << self.shift, None
            elif zeros:
                zeros -= 1
        self.run = max(self.run - 1, 0)
