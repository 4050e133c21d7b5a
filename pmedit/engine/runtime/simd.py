"""A SIMD vector type for kernels: eight float32 lanes, which usually hold the channels of one pixel.

Vectors support +, -, * and /, with another vector or with a number. The code names no instruction set, so LLVM
compiles it to AVX, SSE or NEON, with the same results.

Kernels call the `@intrinsic` functions without their first parameter, which is Numba's typing context. The
functions that take a `builder` emit LLVM code, and are used to write intrinsics.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

Vector: TypeAlias = Any

I16, I32, I64 = (ir.IntType(bits) for bits in (16, 32, 64))
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def broadcast(builder: Any, value: Any, count: int) -> Any:
    """Emit a vector of `count` copies of a value."""
    first_lane = builder.insert_element(ir.VectorType(value.type, count)(None), value, I32(0))
    return builder.shuffle_vector(first_lane, first_lane, ir.VectorType(I32, count)(None))


def shuffle(builder: Any, vector: Any, lanes: range) -> Any:
    """Emit a vector that holds the given lanes of `vector`."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(I32, len(lanes))(list(lanes)))


def call_llvm(builder: Any, name: str, arguments: Any) -> Any:
    """Emit a call to an LLVM intrinsic whose result has the type of its first argument."""
    signature = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: int) -> tuple[Any, Any]:
    """Emit a pointer to `count` items of a contiguous array at a flat index. Return it and the vector type."""
    struct = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(count - 1))):
            cgutils.do_boundscheck(context, builder, end, struct.nitems)
    vector_type = ir.VectorType(context.get_data_type(array_type.dtype), count)
    return builder.bitcast(builder.gep(struct.data, [index]), vector_type.as_pointer()), vector_type


def read(context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: int) -> Any:
    """Emit a load of `count` items of a contiguous array, starting at a flat index."""
    pointer, vector_type = address(context, builder, array_type, array, index, count)
    return builder.load(pointer, align=1, typ=vector_type)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Emit the arguments of a call as vectors, broadcasting any that are plain numbers."""
    return [
        value if type_ == _vector else broadcast(builder, context.cast(builder, value, type_, types.float32), LANES)
        for type_, value in zip(signature.args, values, strict=True)
    ]


def _define_operator(operation: Any, emit: Any) -> None:
    """Make the binary `operation` available in kernels, for two vectors or for a vector and a number."""

    def typer(left: Any, right: Any) -> Any:
        supported = all(type_ == _vector or isinstance(type_, types.Number) for type_ in (left, right))
        return _vector if supported and _vector in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    type_callable(operation)(lambda _: typer)
    for operand_types in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(operation, *operand_types)(lower)


def minimum(left: Vector, right: Vector) -> Vector:
    """Return the smaller value in each lane. Only kernels can call this; `_define_operator` supplies the code."""


def maximum(left: Vector, right: Vector) -> Vector:
    """Return the larger value in each lane. Only kernels can call this; `_define_operator` supplies the code."""


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, "f" + _name.removeprefix("true")))
_define_operator(minimum, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define_operator(maximum, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Return the square root of each lane."""
    return _vector(_vector), lambda _, builder, __, values: call_llvm(builder, "llvm.sqrt.v8f32", values)


def _swap_lanes(builder: Any, vector: Any, distance: int) -> Any:
    """Emit a vector in which lanes that are `distance` apart are swapped. `distance` is a power of two."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(I32, LANES)([i ^ distance for i in range(LANES)]))


@intrinsic
def swap_pairs(_: Any, value: Any) -> Any:
    """Return the vector with lanes 0 and 1 swapped, lanes 2 and 3 swapped, and so on."""
    return _vector(_vector), lambda _, builder, __, values: _swap_lanes(builder, values[0], 1)


@intrinsic
def sum_lanes(_: Any, value: Any) -> Any:
    """Return the sum of all lanes."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        sums = values[0]
        for distance in (4, 2, 1):
            sums = builder.fadd(sums, _swap_lanes(builder, sums, distance))
        return builder.extract_element(sums, I32(0))

    return types.float32(_vector), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a vector with the same number in every lane."""
    return _vector(value), lambda *call: _operands(*call)[0]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return eight items of a contiguous array, starting at a flat index. Pad the array so that all eight exist."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = read(context, builder, array, values[0], values[1], LANES)
        if array.dtype == types.float32:
            return items
        if array.dtype == types.float64:
            return builder.fptrunc(items, _FLOATS)
        return builder.sitofp(builder.zext(items, ir.VectorType(I32, LANES)), _FLOATS)

    return _vector(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write all eight lanes to a contiguous array at a flat index. For an integer array, values are truncated."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data, offset, items = values
        pointer, vector_type = address(context, builder, array, data, offset, LANES)
        if array.dtype != types.float32:
            items = builder.trunc(builder.fptosi(items, ir.VectorType(I32, LANES)), vector_type)
        builder.store(items, pointer, align=1)

    return types.void(array, types.intp, _vector), emit


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """Return the number in one lane."""
    return types.float32(_vector, types.intp), lambda _, builder, __, values: builder.extract_element(*values)
