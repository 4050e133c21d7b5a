"""A JPEG's frame: its size, its components, and how their 8×8 blocks are laid out."""

import itertools
import math
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.image import Array
from pmedit.files.formats.jpeg.segments import (
    APP0,
    APP14,
    BASELINE,
    EXTENDED,
    PROGRESSIVE,
    QUANTIZATION_TABLES,
    SCAN,
    Segment,
)

BLOCK = 8
# The position in a block, counted row by row, of each coefficient in zigzag order.
ZIGZAG = sorted(range(64), key=lambda at: (at // 8 + at % 8, at // 8 if (at // 8 + at % 8) % 2 else at % 8))


class Component(NamedTuple):
    name: int
    horizontal: int  # the number of blocks in a minimum coded unit (MCU)
    vertical: int
    table: tuple[int, ...]  # the quantization table, in zigzag order


class Frame(NamedTuple):
    height: int
    width: int
    components: tuple[Component, ...]
    ycc: bool  # whether the first three components are YCbCr instead of the image's own channels
    progressive: bool

    @property
    def unit(self) -> tuple[int, int]:
        """The height and width of an MCU, in blocks of full resolution."""
        return max(each.vertical for each in self.components), max(each.horizontal for each in self.components)

    @property
    def units(self) -> tuple[int, int]:
        """The number of rows and columns of MCUs."""
        return math.ceil(self.height / BLOCK / self.unit[0]), math.ceil(self.width / BLOCK / self.unit[1])

    @property
    def block_count(self) -> int:
        return math.prod(self.units) * sum(each.vertical * each.horizontal for each in self.components)

    def subsampling(self, component: Component) -> tuple[int, int]:
        """The height and width of one of the component's samples, in pixels."""
        return self.unit[0] // component.vertical, self.unit[1] // component.horizontal

    def grids(self, values: Array) -> list[Array]:
        """Split an array with an item for each block into (rows, columns, ...) views, one for each component."""
        shapes = [(self.units[0] * each.vertical, self.units[1] * each.horizontal) for each in self.components]
        parts = np.split(values, list(itertools.accumulate(map(math.prod, shapes)))[:-1])
        return [part.reshape(*shape, *values.shape[1:]) for part, shape in zip(parts, shapes, strict=True)]

    def scan_order(self, numbers: Sequence[int]) -> tuple[Array, Array]:
        """Return `Scan.blocks` and `Scan.components` for a scan of these components."""
        grids = self.grids(np.arange(self.block_count, dtype=np.int32))
        if len(numbers) == 1:  # such a scan leaves out the blocks that only pad an MCU
            down, across = self.subsampling(self.components[numbers[0]])
            visible = grids[numbers[0]][
                : math.ceil(self.height / BLOCK / down), : math.ceil(self.width / BLOCK / across)
            ]
            return visible.reshape(-1, 1).copy(), np.zeros(1, np.int32)
        rows, columns = self.units
        by_unit = (grids[number].reshape(rows, self.components[number].vertical, columns, -1) for number in numbers)
        parts = [part.swapaxes(1, 2).reshape(rows * columns, -1) for part in by_unit]
        sizes = [part.shape[1] for part in parts]
        return np.ascontiguousarray(np.hstack(parts)), np.arange(len(parts), dtype=np.int32).repeat(sizes)

    def segments(self) -> Iterator[Segment]:
        """Yield the quantization tables and the frame header."""
        tables = list(dict.fromkeys(each.table for each in self.components))
        for number, table in enumerate(tables):
            is_wide = max(table) > 255
            values = np.array(table, ">u2" if is_wide else "u1").tobytes()
            yield Segment(QUANTIZATION_TABLES, bytes([is_wide << 4 | number]) + values)
        header = struct.pack(">BHHB", 8, self.height, self.width, len(self.components))
        for name, horizontal, vertical, table in self.components:
            header += bytes([name, horizontal << 4 | vertical, tables.index(table)])
        yield Segment(PROGRESSIVE if self.progressive else EXTENDED if np.max(tables) > 255 else BASELINE, header)


def size_of(segments: Sequence[Segment]) -> tuple[int, int]:
    """Return the image's height and width."""
    headers = [segment.data for segment in segments if segment.is_frame_header]
    if len(headers) != 1 or len(headers[0]) < 6 or not all(size := struct.unpack_from(">xHH", headers[0])):
        raise ValueError("no size")
    return size


def read_frame(segments: Sequence[Segment]) -> Frame | None:
    """Return the frame, or None for the rare kinds of JPEG that are lossless or arithmetic-coded."""
    header = next(segment for segment in segments if segment.is_frame_header)
    if header.marker not in (BASELINE, EXTENDED, PROGRESSIVE):
        return None
    _, height, width, count = struct.unpack_from(">BHHB", header.data)
    fields = list(struct.iter_unpack("3B", header.data[6:]))
    if len(fields) != count or count not in (1, 3, 4):
        raise ValueError("wrong number of components")

    # A table may be replaced between scans. Each component uses the one in force at its first scan.
    tables: dict[int, tuple[int, ...]] = {}
    used: dict[int, tuple[int, ...]] = {}
    for segment in segments:
        if segment.marker == QUANTIZATION_TABLES:
            tables |= _read_tables(segment.data)
        elif segment.marker == SCAN:
            for number in components_in(segment, [name for name, *_ in fields]):
                used.setdefault(number, tables[fields[number][2]])
    components = tuple(
        Component(name, factors >> 4, factors & 15, used[number]) if count > 1 else Component(name, 1, 1, used[0])
        for number, (name, factors, _) in enumerate(fields)
    )
    frame = Frame(height, width, components, _is_ycc(segments, components), header.marker == PROGRESSIVE)
    if any(frame.unit[0] % each.vertical or frame.unit[1] % each.horizontal for each in components):
        raise ValueError("fractional subsampling")
    return frame


def components_in(scan: Segment, names: Sequence[int]) -> list[int]:
    """Return the numbers of a scan's components. Some encoders give several components the same name."""
    numbers: list[int] = []
    for wanted in scan.data[1 : 1 + 2 * scan.data[0] : 2]:
        numbers.append(next(at for at, name in enumerate(names) if name == wanted and at not in numbers))
    return numbers


def _read_tables(data: bytes) -> dict[int, tuple[int, ...]]:
    tables = {}
    while data:
        values = np.frombuffer(data, ">u2" if data[0] >> 4 else "u1", 64, offset=1)
        tables[data[0] & 15], data = tuple(values.tolist()), data[1 + values.nbytes :]
    return tables


def _is_ycc(segments: Sequence[Segment], components: Sequence[Component]) -> bool:
    """Decide by the same rule as libjpeg."""
    header = list(itertools.takewhile(lambda segment: segment.marker != SCAN, segments))
    transforms = [each.data[11] for each in header if each.has(APP14, b"Adobe") and len(each.data) >= 12]
    if len(components) != 3:
        return len(components) == 4 and any(transforms[-1:])
    if any(each.has(APP0, b"JFIF\0") and len(each.data) >= 14 for each in header):
        return True
    return bool(transforms[-1]) if transforms else bytes(each.name for each in components) != b"RGB"
