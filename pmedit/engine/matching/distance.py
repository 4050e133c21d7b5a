"""The sum of squared differences between two blocks of a buffer, in vectors."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pmedit.engine.runtime.simd import broadcast, read, shuffle

CHUNK = 32  # bytes read at once, so also how far a read may pass the end of a row
MAX_BYTES = (1 << 32) // 255**2  # the largest 8-bit block whose sum cannot overflow

_I16, _I32, _I64 = (ir.IntType(bits) for bits in (16, 32, 64))


def _byte_squares(build: Any, a: Any, b: Any, wanted: Any) -> Any:
    """32 squared differences, folded into 8 sums."""
    above = build.icmp_unsigned(">", a, b)
    gap = build.sub(build.select(above, a, b), build.select(above, b, a))
    gap = build.and_(gap, build.sext(wanted, gap.type))
    # Bytes in pairs need no shuffle to widen, and even plus odd squares is what becomes one multiply-add.
    pairs = build.bitcast(gap, ir.VectorType(_I16, CHUNK // 2))
    sums = []
    for half in (build.and_(pairs, pairs.type(255)), build.lshr(pairs, pairs.type(8))):
        wide = build.sext(half, ir.VectorType(_I32, CHUNK // 2))
        squares = build.mul(wide, wide)
        sums.append(build.add(*(shuffle(build, squares, range(first, CHUNK // 2, 2)) for first in (0, 1))))
    return build.add(*sums)


def _float_squares(build: Any, a: Any, b: Any, wanted: Any) -> Any:
    """8 squared differences, in double precision, which is exact for 16-bit pixels."""
    gap = build.fpext(build.select(wanted, build.fsub(a, b), a.type(None)), ir.VectorType(ir.DoubleType(), 8))
    return build.fmul(gap, gap)


@intrinsic
def ssd(_: Any, a: Any, a_at: Any, a_step: Any, b: Any, b_at: Any, b_step: Any, rows: Any, length: Any) -> Any:
    """Compare `rows` runs of `length` items, which start at `at` and lie `step` apart: uint8 or float32."""
    whole = a.dtype == types.uint8
    count, squares = (CHUNK, _byte_squares) if whole else (CHUNK // 4, _float_squares)

    def emit(context: Any, build: Any, signature: Any, values: Any) -> Any:
        add = build.add if whole else build.fadd
        total = cgutils.alloca_once_value(build, ir.VectorType(_I32 if whole else ir.DoubleType(), 8)(None))
        index = ir.VectorType(ir.IntType(8), count)

        def add_column(column: Any, wanted: Any) -> None:
            with cgutils.for_range(build, values[6]) as row:
                sides = []
                for kind, (array, at, step) in ((a, values[:3]), (b, values[3:6])):
                    start = build.add(build.add(at, column), build.mul(step, row.index))
                    sides.append(read(context, build, kind, array, start, count))
                build.store(add(build.load(total), squares(build, sides[0], sides[1], wanted)), total)

        last = build.and_(build.sub(values[7], _I64(1)), _I64(-count))
        with cgutils.for_range_slice(build, _I64(0), last, _I64(count)) as (column, _):
            add_column(column, ir.VectorType(ir.IntType(1), count)(1))
        rest = broadcast(build, build.trunc(build.sub(values[7], last), index.element), count)
        add_column(last, build.icmp_signed("<", index(list(range(count))), rest))

        sums = build.load(total)
        for half in (4, 2, 1):
            sums = add(shuffle(build, sums, range(half)), shuffle(build, sums, range(half, 2 * half)))
        result = build.extract_element(sums, _I32(0))
        return build.uitofp(result, ir.DoubleType()) if whole else result

    size = types.intp
    return (types.float64(a, size, size, b, size, size, size, size), emit) if a.dtype == b.dtype else None
