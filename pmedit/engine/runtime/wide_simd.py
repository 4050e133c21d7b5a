"""Wide SIMD vectors, which span several registers. Exact search uses them to update many running sums at once.

A wide vector holds either int32, which wrap around on overflow, or float64. As in `simd`, the code names no
instruction set.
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
from pmedit.engine.runtime.simd import I16, I32, I64, address, broadcast, call_llvm, read, shuffle

# The size is chosen so that the kernel's four wide vectors fill half of the registers. Larger vectors would spill to
# memory, and smaller ones would share each read among fewer shifts.
# The size does not affect results, and the kernel cache is keyed on the same CPU features.
_HAS_AVX512 = "+avx512bw" in cpu_target.target_context.codegen().magic_tuple()[2]
WIDE_BYTES, REGISTER_BYTES = (256, 64) if _HAS_AVX512 else (64, 32)
CACHE_LINE = 64

WideVector: TypeAlias = Any


class _WideType(types.Type):
    def __init__(self, item: Any) -> None:
        super().__init__(f"WideVector({item})")
        self.is_integer = item == types.int32
        self.count = 8 * WIDE_BYTES // item.bitwidth
        self.llvm_type = ir.VectorType(I32 if self.is_integer else ir.DoubleType(), self.count)


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, wide_type: Any) -> None:
        super().__init__(manager, wide_type, wide_type.llvm_type)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return a (*shape, lanes) array of zeros, aligned so that no register load crosses a cache line."""
    length = math.prod(shape) * WIDE_BYTES
    buffer = np.zeros(length + CACHE_LINE, np.uint8)
    return buffer[-buffer.ctypes.data % CACHE_LINE :][:length].view(dtype).reshape(*shape, -1)


def _define_operator(operation: Any, name: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return left if isinstance(left, _WideType) and left == right else None

    def lower(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, name if signature.return_type.is_integer else "f" + name)(*values)

    type_callable(operation)(lambda _: typer)
    lower_builtin(operation, _WideType, _WideType)(lower)


_define_operator(operator.add, "add")
_define_operator(operator.sub, "sub")


def _less(builder: Any, wide_type: _WideType, left: Any, right: Any) -> Any:
    return (builder.icmp_signed if wide_type.is_integer else builder.fcmp_ordered)("<", left, right)


def _bits_below(builder: Any, wide_type: _WideType, vector: Any, limit: Any) -> Any:
    count = vector.type.count
    less = _less(builder, wide_type, vector, broadcast(builder, limit, count))
    return builder.zext(builder.bitcast(less, ir.IntType(count)), I64)


@intrinsic
def lane_count(_: Any, array: Any) -> Any:
    """Return the number of lanes in a wide vector of this array's dtype, as a compile-time constant."""
    return types.intp(array), lambda *_: I64(_WideType(array.dtype).count)


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Any:
    """Return a wide vector of items of a contiguous array, starting at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return read(context, builder, array, values[0], values[1], signature.return_type.count)

    return _WideType(array.dtype)(array, types.intp), emit


@intrinsic
def store_wide(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a wide vector to a contiguous array, starting at a flat index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer, _ = address(context, builder, array, values[0], values[1], vector.count)
        builder.store(values[2], pointer, align=1)

    return types.void(array, types.intp, _WideType(array.dtype)), emit


@intrinsic
def multiply_add(_: Any, total: Any, vector: Any, weight: Any) -> Any:
    """Return `total + vector * weight`.

    With int32, each lane of `vector`, and `weight` too, is a packed pair of int16. Both products are added.
    """

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        count = total.count
        factors = values[1], broadcast(builder, values[2], count)
        if not total.is_integer:
            return call_llvm(builder, f"llvm.fmuladd.v{count}f64", [*factors, values[0]])
        # LLVM turns this pattern (widen, multiply, add even and odd lanes) into one multiply-add instruction.
        narrow, wide = (ir.VectorType(item, 2 * count) for item in (I16, I32))
        products = builder.mul(*(builder.sext(builder.bitcast(factor, narrow), wide) for factor in factors))
        even, odd = (shuffle(builder, products, range(first, 2 * count, 2)) for first in (0, 1))
        return builder.add(values[0], builder.add(even, odd))

    return (total(total, total, weight), emit) if total == _WideType(weight) else None


@intrinsic
def any_below(_: Any, vector: Any, limit: Any) -> Any:
    """Return whether any lane is less than `limit`. This needs half as many instructions as `mask_below`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        count = vector.count * REGISTER_BYTES // WIDE_BYTES
        smallest = shuffle(builder, values[0], range(count))
        for first in range(count, vector.count, count):
            other = shuffle(builder, values[0], range(first, first + count))
            smallest = builder.select(_less(builder, vector, other, smallest), other, smallest)
        return builder.icmp_unsigned("!=", _bits_below(builder, vector, smallest, values[1]), I64(0))

    return (types.boolean(vector, limit), emit) if vector == _WideType(limit) else None


@intrinsic
def mask_below(_: Any, vector: Any, limit: Any) -> Any:
    """Return a bit mask in which bit i is set if lane i is less than `limit`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _bits_below(builder, vector, *values)

    return (types.int64(vector, limit), emit) if vector == _WideType(limit) else None


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def unlikely(_: Any, condition: Any) -> Any:
    """Return `condition`, and tell LLVM that it is rarely true, so that the rare branch is moved out of the loop."""
    signature = types.boolean(types.boolean)
    return signature, lambda _, builder, __, values: call_llvm(builder, "llvm.expect.i1", [*values, cgutils.false_bit])
