"""A pixel's channels as one value in a kernel: eight floats in a vector register.

Lanes add, subtract, multiply and divide, with each other or with a number. No instruction set is named,
so LLVM lowers the same code to AVX, SSE or NEON, with the same results.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

Vector: TypeAlias = Any

_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def broadcast(build: Any, value: Any, count: int) -> Any:
    """Emit a vector of `count` copies of a value."""
    one = build.insert_element(ir.VectorType(value.type, count)(None), value, _I32(0))
    return build.shuffle_vector(one, one, ir.VectorType(_I32, count)(None))


def shuffle(build: Any, vector: Any, lanes: range) -> Any:
    """Emit a vector of some of another's lanes."""
    return build.shuffle_vector(vector, vector, ir.VectorType(_I32, len(lanes))(list(lanes)))


def address(context: Any, build: Any, kind: Any, array: Any, index: Any, count: int) -> tuple[Any, Any]:
    """Emit a pointer to `count` items of a contiguous array from a flat index, and give their vector type."""
    parts = context.make_array(kind)(context, build, array)
    if context.enable_boundscheck:
        for end in (index, build.add(index, index.type(count - 1))):
            cgutils.do_boundscheck(context, build, end, parts.nitems)
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return build.bitcast(build.gep(parts.data, [index]), vector.as_pointer()), vector


def read(context: Any, build: Any, kind: Any, array: Any, index: Any, count: int) -> Any:
    """Emit a load of `count` items of a contiguous array from a flat index."""
    pointer, vector = address(context, build, kind, array, index, count)
    return build.load(pointer, align=1, typ=vector)


def _operands(context: Any, build: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value if kind == _vector else broadcast(build, context.cast(build, value, kind, types.float32), LANES)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _define(operation: Any, emit: Any) -> None:
    def typer(left: Any, right: Any) -> Any:
        fits = all(kind == _vector or isinstance(kind, types.Number) for kind in (left, right))
        return _vector if fits and _vector in (left, right) else None

    def lower(context: Any, build: Any, signature: Any, values: Any) -> Any:
        return emit(build, *_operands(context, build, signature, values))

    type_callable(operation)(lambda _: typer)
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(operation, *kinds)(lower)


def minimum(left: Vector, right: Vector) -> Vector:
    """The smaller of the two in each lane."""


def maximum(left: Vector, right: Vector) -> Vector:
    """The larger of the two in each lane."""


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, "f" + _name.removeprefix("true")))
_define(minimum, lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))
_define(maximum, lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The square root of each lane."""

    def emit(_: Any, build: Any, __: Any, values: Any) -> Any:
        shape = ir.FunctionType(_FLOATS, [_FLOATS])
        return build.call(cgutils.get_or_insert_function(build.module, shape, "llvm.sqrt.v8f32"), values)

    return _vector(_vector), emit


def _exchange(build: Any, vector: Any, apart: int) -> Any:
    return build.shuffle_vector(vector, vector, ir.VectorType(_I32, LANES)([i ^ apart for i in range(LANES)]))


@intrinsic
def swap_pairs(_: Any, value: Any) -> Any:
    """Each even lane exchanged with the one after it."""
    return _vector(_vector), lambda _, build, __, values: _exchange(build, values[0], 1)


@intrinsic
def sum_lanes(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(_: Any, build: Any, __: Any, values: Any) -> Any:
        sums = values[0]
        for apart in (4, 2, 1):
            sums = build.fadd(sums, _exchange(build, sums, apart))
        return build.extract_element(sums, _I32(0))

    return types.float32(_vector), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _vector(value), lambda *call: _operands(*call)[0]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight items of a contiguous array, from a flat index. The array must be padded to hold them."""

    def emit(context: Any, build: Any, signature: Any, values: Any) -> Any:
        items = read(context, build, array, values[0], values[1], LANES)
        if array.dtype == types.float32:
            return items
        if array.dtype == types.float64:
            return build.fptrunc(items, _FLOATS)
        return build.sitofp(build.zext(items, ir.VectorType(_I32, LANES)), _FLOATS)

    return _vector(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write all eight lanes to a contiguous array, from a flat index. Integers are truncated."""

    def emit(context: Any, build: Any, signature: Any, values: Any) -> None:
        (pointer, vector), items = address(context, build, array, values[0], values[1], LANES), values[2]
        if array.dtype != types.float32:
            items = build.trunc(build.fptosi(items, ir.VectorType(_I32, LANES)), vector)
        build.store(items, pointer, align=1)

    return types.void(array, types.intp, _vector), emit


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float32(_vector, types.intp), lambda _, build, __, values: build.extract_element(*values)
