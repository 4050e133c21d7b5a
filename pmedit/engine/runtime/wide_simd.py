"""Running sums for many consecutive shifts at once, as one value in a kernel that fills several registers.

A bundle holds int32, which wrap round, or float64. As with lanes, no instruction is named.
"""

import math
import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pmedit.core.image import Array
from pmedit.engine.runtime.simd import address, broadcast, read, shuffle

# The kernel holds four bundles in half of the registers: more would spill, and fewer would share fewer reads.
# The size changes no result, and the compile cache is keyed on the same features.
_WIDE = "+avx512bw" in cpu_target.target_context.codegen().magic_tuple()[2]
WIDE_BYTES, REGISTER_BYTES = (256, 64) if _WIDE else (64, 32)
CACHE_LINE = 64

WideVector: TypeAlias = Any

_I16, _I32, _I64 = (ir.IntType(bits) for bits in (16, 32, 64))


class _WideType(types.Type):
    def __init__(self, item: Any) -> None:
        super().__init__(f"Bundle({item})")
        self.whole = item == types.int32
        self.count = 8 * WIDE_BYTES // item.bitwidth
        self.vector = ir.VectorType(_I32 if self.whole else ir.DoubleType(), self.count)


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """(*shape, items) zeros, placed so that no register straddles two cache lines."""
    length = math.prod(shape) * WIDE_BYTES
    room = np.zeros(length + CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % CACHE_LINE :][:length].view(dtype).reshape(*shape, -1)


def _define(operation: Any, name: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return left if isinstance(left, _WideType) and left == right else None

    def lower(_: Any, build: Any, signature: Any, values: Any) -> Any:
        return getattr(build, name if signature.return_type.whole else "f" + name)(*values)

    type_callable(operation)(lambda _: typer)
    lower_builtin(operation, _WideType, _WideType)(lower)


_define(operator.add, "add")
_define(operator.sub, "sub")


def _less(build: Any, kind: _WideType, left: Any, right: Any) -> Any:
    return (build.icmp_signed if kind.whole else build.fcmp_ordered)("<", left, right)


def _bits_below(build: Any, kind: _WideType, vector: Any, limit: Any) -> Any:
    count = vector.type.count
    less = _less(build, kind, vector, broadcast(build, limit, count))
    return build.zext(build.bitcast(less, ir.IntType(count)), _I64)


@intrinsic
def lane_count(_: Any, array: Any) -> Any:
    """How many items of an array make a bundle, as a constant."""
    return types.intp(array), lambda *_: _I64(_WideType(array.dtype).count)


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Any:
    """A bundle of items of a contiguous array, from a flat index."""
    kind = _WideType(array.dtype)

    def emit(context: Any, build: Any, _: Any, values: Any) -> Any:
        return read(context, build, array, values[0], values[1], kind.count)

    return kind(array, types.intp), emit


@intrinsic
def store_wide(_: Any, array: Any, index: Any, bundle: Any) -> Any:
    """Write a bundle to a contiguous array, from a flat index."""

    def emit(context: Any, build: Any, _: Any, values: Any) -> None:
        build.store(values[2], address(context, build, array, values[0], values[1], bundle.count)[0], align=1)

    return types.void(array, types.intp, _WideType(array.dtype)), emit


@intrinsic
def multiply_add(_: Any, total: Any, bundle: Any, weight: Any) -> Any:
    """`total + bundle * weight`. Each int32 of the last two is a pair of int16, and both products count."""

    def emit(_: Any, build: Any, __: Any, values: Any) -> Any:
        count = total.count
        factors = values[1], broadcast(build, values[2], count)
        if not total.whole:
            shape = ir.FunctionType(total.vector, [total.vector] * 3)
            fused = cgutils.get_or_insert_function(build.module, shape, f"llvm.fmuladd.v{count}f64")
            return build.call(fused, [*factors, values[0]])
        # Even plus odd products of widened halves is what becomes one multiply-add.
        narrow, wide = (ir.VectorType(item, 2 * count) for item in (_I16, _I32))
        products = build.mul(*(build.sext(build.bitcast(factor, narrow), wide) for factor in factors))
        even, odd = (shuffle(build, products, range(first, 2 * count, 2)) for first in (0, 1))
        return build.add(values[0], build.add(even, odd))

    return (total(total, total, weight), emit) if total == _WideType(weight) else None


@intrinsic
def any_below(_: Any, bundle: Any, limit: Any) -> Any:
    """Whether any item is less than a limit. It takes half the instructions of `below`."""

    def emit(_: Any, build: Any, __: Any, values: Any) -> Any:
        count = bundle.count * REGISTER_BYTES // WIDE_BYTES
        least = shuffle(build, values[0], range(count))
        for first in range(count, bundle.count, count):
            other = shuffle(build, values[0], range(first, first + count))
            least = build.select(_less(build, bundle, other, least), other, least)
        return build.icmp_unsigned("!=", _bits_below(build, bundle, least, values[1]), _I64(0))

    return (types.boolean(bundle, limit), emit) if bundle == _WideType(limit) else None


@intrinsic
def mask_below(_: Any, bundle: Any, limit: Any) -> Any:
    """A bit for each item that is less than a limit, with the first item's lowest."""

    def emit(_: Any, build: Any, __: Any, values: Any) -> Any:
        return _bits_below(build, bundle, *values)

    return (types.int64(bundle, limit), emit) if bundle == _WideType(limit) else None


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, build, __, values: build.cttz(values[0], cgutils.true_bit)


@intrinsic
def unlikely(_: Any, condition: Any) -> Any:
    """The condition, with a hint that keeps the code that it guards out of the loop's way."""

    def emit(_: Any, build: Any, __: Any, values: Any) -> Any:
        shape = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        expect = cgutils.get_or_insert_function(build.module, shape, "llvm.expect.i1")
        return build.call(expect, [values[0], cgutils.false_bit])

    return types.boolean(types.boolean), emit
