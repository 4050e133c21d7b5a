"""The sum of squared differences (SSD) between two blocks of pixels, computed with SIMD vectors."""

from typing import Any

from llvmlite import ir
from numba import intp, types
from numba.core import cgutils
from numba.extending import intrinsic

from pmedit.engine.runtime.simd import I16, I32, I64, broadcast, read, shuffle

CHUNK = 32  # the number of bytes in one read, and so the most that a read can overrun the end of a row
MAX_BYTES = (1 << 32) // 255**2  # the most bytes that an 8-bit block can have before its sum could overflow


def _byte_squares(builder: Any, a: Any, b: Any, mask: Any) -> Any:
    """Emit the squared differences of 32 bytes, added into 8 sums. Lanes where `mask` is false count as 0."""
    above = builder.icmp_unsigned(">", a, b)
    diff = builder.sub(builder.select(above, a, b), builder.select(above, b, a))
    diff = builder.and_(diff, builder.sext(mask, diff.type))
    # Treating pairs of bytes as int16 widens them without a shuffle. LLVM then turns the sum of the even and odd
    # squares into one multiply-add instruction.
    pairs = builder.bitcast(diff, ir.VectorType(I16, CHUNK // 2))
    sums = []
    for half in (builder.and_(pairs, pairs.type(255)), builder.lshr(pairs, pairs.type(8))):
        wide = builder.sext(half, ir.VectorType(I32, CHUNK // 2))
        squares = builder.mul(wide, wide)
        sums.append(builder.add(*(shuffle(builder, squares, range(first, CHUNK // 2, 2)) for first in (0, 1))))
    return builder.add(*sums)


def _float_squares(builder: Any, a: Any, b: Any, mask: Any) -> Any:
    """Emit the squared differences of 8 floats, as float64, which is exact for 16-bit pixels."""
    diff = builder.fpext(builder.select(mask, builder.fsub(a, b), a.type(None)), ir.VectorType(ir.DoubleType(), 8))
    return builder.fmul(diff, diff)


@intrinsic
def ssd(_: Any, a: Any, a_at: Any, a_step: Any, b: Any, b_at: Any, b_step: Any, rows: Any, length: Any) -> Any:
    """Return the SSD between blocks of the flat arrays `a` and `b`, which are both uint8 or both float32.

    Each block has `rows` rows of `length` items. Its first row begins at index `at`, and its rows are `step` apart.
    """
    is_uint8 = a.dtype == types.uint8
    count, squares = (CHUNK, _byte_squares) if is_uint8 else (CHUNK // 4, _float_squares)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        add = builder.add if is_uint8 else builder.fadd
        total = cgutils.alloca_once_value(builder, ir.VectorType(I32 if is_uint8 else ir.DoubleType(), 8)(None))
        lane_type = ir.VectorType(ir.IntType(8), count)
        row_count, row_length = values[6:]

        def add_column(column: Any, mask: Any) -> None:
            with cgutils.for_range(builder, row_count) as row:
                chunks = []
                for array_type, (array, at, step) in ((a, values[:3]), (b, values[3:6])):
                    start = builder.add(builder.add(at, column), builder.mul(step, row.index))
                    chunks.append(read(context, builder, array_type, array, start, count))
                builder.store(add(builder.load(total), squares(builder, chunks[0], chunks[1], mask)), total)

        # Add the full chunks of every row, and then the last chunk, with the lanes past the row's end masked out.
        last = builder.and_(builder.sub(row_length, I64(1)), I64(-count))
        with cgutils.for_range_slice(builder, I64(0), last, I64(count)) as (column, _):
            add_column(column, ir.VectorType(ir.IntType(1), count)(1))
        remainder = broadcast(builder, builder.trunc(builder.sub(row_length, last), lane_type.element), count)
        add_column(last, builder.icmp_signed("<", lane_type(list(range(count))), remainder))

        sums = builder.load(total)
        for half in (4, 2, 1):
            sums = add(shuffle(builder, sums, range(half)), shuffle(builder, sums, range(half, 2 * half)))
        result = builder.extract_element(sums, I32(0))
        return builder.uitofp(result, ir.DoubleType()) if is_uint8 else result

    return (types.float64(a, intp, intp, b, intp, intp, intp, intp), emit) if a.dtype == b.dtype else None
