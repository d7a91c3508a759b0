"""SIMD types for compiled code, so that an equation written once serves four points at a time.

`Scalar` is a double in each of four lanes, and `Vector` is a 3-vector of `Scalar`. Both take + − × ÷, with each
other and with floats. They map straight onto LLVM vectors, because Numba's vectoriser gives up on loops this short.
Arrays given to `load` and `store` are two-dimensional and C-contiguous, and are not bounds-checked.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model, type_callable

WIDTH = 4
Scalar: TypeAlias = Any
Vector: TypeAlias = Any

_REGISTER = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_CACHE_LINE = 64  # bytes
_FUSE = ("contract",)
# The arguments of llvm.prefetch.
_FOR_READING = _INDEX(0)
_KEEP_CLOSEST = _INDEX(3)
_DATA_CACHE = _INDEX(1)


class ScalarType(types.Type):
    pass


class Vector3Type(types.Type):
    pass


SCALAR = ScalarType("Scalar")
VECTOR = Vector3Type("Vector")
register_model(ScalarType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REGISTER))
register_model(Vector3Type)(lambda manager, kind: models.StructModel(manager, kind, [(axis, SCALAR) for axis in "xyz"]))
for _axis in "xyz":
    make_attribute_wrapper(Vector3Type, _axis, _axis)


def _fill_register(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_REGISTER(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _vectors(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The LLVM vectors of a value: three for a Vector, else one."""
    if kind == VECTOR:
        return [builder.extract_value(value, axis) for axis in range(3)]
    if kind == SCALAR:
        return [value]
    return [_fill_register(builder, context.cast(builder, value, kind, types.float64))]


def _value(builder: Any, vectors: list[Any]) -> Any:
    return vectors[0] if len(vectors) == 1 else cgutils.pack_struct(builder, vectors)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return next((kind for kind in (VECTOR, SCALAR) if kind in (left, right)), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_vectors(context, builder, *typed) for typed in zip(signature.args, arguments, strict=True))
        emit = getattr(builder, instruction)
        if len(left) == 1:  # a scalar applies to each axis of the other operand
            left = left * len(right)
        elif len(right) == 1:
            right = right * len(left)
        return _value(builder, [emit(a, b, flags=_FUSE) for a, b in zip(left, right, strict=True)])

    type_callable(operation)(lambda context: result_type)
    for kinds in itertools.product((ScalarType, Vector3Type, types.Number), repeat=2):
        if kinds != (types.Number, types.Number):
            lower_builtin(operation, *kinds)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _on_vectors(result: Any, kinds: tuple[Any, ...], emit: Callable[..., list[Any]]) -> tuple[Any, Any]:
    """An intrinsic that `emit` builds from the vectors of each argument."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (_vectors(context, builder, *typed) for typed in zip(kinds, arguments, strict=True))
        return _value(builder, emit(builder, *operands))

    return result(*kinds), generate


def _call(builder: Any, name: str, *vectors: Any) -> list[Any]:
    kind = ir.FunctionType(_REGISTER, [_REGISTER] * len(vectors))
    return [builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), vectors)]


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """A float in every lane."""
    return _on_vectors(SCALAR, (number,), lambda builder, vectors: vectors)


@intrinsic
def make_vector(typing: Any, x: Any, y: Any, z: Any) -> Any:
    return _on_vectors(VECTOR, (x, y, z), lambda builder, x, y, z: x + y + z)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _on_vectors(SCALAR, (value,), lambda builder, vectors: _call(builder, "sqrt", *vectors))


@intrinsic
def log(typing: Any, value: Any) -> Any:
    return _on_vectors(SCALAR, (value,), lambda builder, vectors: _call(builder, "log", *vectors))


@intrinsic
def copysign(typing: Any, size: Any, sign: Any) -> Any:
    return _on_vectors(SCALAR, (size, sign), lambda builder, size, sign: _call(builder, "copysign", *size, *sign))


@intrinsic
def dot(typing: Any, left: Any, right: Any) -> Any:
    def emit(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
        x, y, z = (builder.fmul(*pair, flags=_FUSE) for pair in zip(a, b, strict=True))
        return [builder.fadd(builder.fadd(x, y, flags=_FUSE), z, flags=_FUSE)]

    return _on_vectors(SCALAR, (left, right), emit)


@intrinsic
def cross(typing: Any, left: Any, right: Any) -> Any:
    def emit(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
        return [builder.fsub(builder.fmul(a[i], b[j]), builder.fmul(a[j], b[i])) for i, j in ((1, 2), (2, 0), (0, 1))]

    return _on_vectors(VECTOR, (left, right), emit)


@intrinsic
def first(typing: Any, value: Any) -> Any:
    """The float in lane 0."""
    return types.float64(value), lambda context, builder, _, values: builder.extract_element(values[0], _INDEX(0))


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _INDEX(index)) for index in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(value), generate


@intrinsic
def exceeds(typing: Any, value: Any, limit: Any) -> Any:
    """1 in each lane where the value is above the limit, else 0."""

    def emit(builder: Any, value: list[Any], limit: list[Any]) -> list[Any]:
        return [builder.uitofp(builder.fcmp_ordered(">", value[0], limit[0]), _REGISTER)]

    return _on_vectors(SCALAR, (value, limit), emit)


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    """One lane of a Scalar or a Vector, copied to all four."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _vectors(context, builder, value, arguments[0])
        return _value(builder, [_fill_register(builder, builder.extract_element(v, arguments[1])) for v in vectors])

    return value(value, types.intp), generate


def _address(context: Any, builder: Any, kind: Any, arguments: Any, down: int, across: int = 0) -> Any:
    array = context.make_array(kind)(context, builder, arguments[0])
    row = builder.add(arguments[1], arguments[1].type(down))
    column = builder.add(arguments[2], arguments[2].type(across))
    return builder.gep(array.data, [builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)])


def _loader(result: Any, array: Any, rows: int) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (_address(context, builder, array, arguments, down) for down in range(rows))
        return _value(builder, [builder.load(builder.bitcast(at, _REGISTER.as_pointer()), align=8) for at in places])

    return result(array, types.intp, types.intp), generate


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column:column + 4]"""
    return _loader(SCALAR, array, 1)


@intrinsic
def load_vector(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row:row + 3, column:column + 4]"""
    return _loader(VECTOR, array, 3)


@intrinsic
def broadcast_vector(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """The 3-vector array[row, column:column + 3], in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (_address(context, builder, array, arguments, 0, across) for across in range(3))
        return _value(builder, [_fill_register(builder, builder.load(place)) for place in places])

    return VECTOR(array, types.intp, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """The reverse of `load`, or of `load_vector`. A float fills four columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for down, vector in enumerate(_vectors(context, builder, value, arguments[3])):
            place = _address(context, builder, array, arguments, down)
            builder.store(vector, builder.bitcast(place, _REGISTER.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Have array[index], which need not exist, brought into the processor's cache meanwhile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        made = context.make_array(array)(context, builder, arguments[0])
        size = builder.extract_value(made.strides, 0)
        byte = ir.IntType(8).as_pointer()
        start = builder.gep(builder.bitcast(made.data, byte), [builder.mul(arguments[1], size)])
        kind = ir.FunctionType(ir.VoidType(), [byte, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(_CACHE_LINE)) as (offset, _):
            builder.call(function, [builder.gep(start, [offset]), _FOR_READING, _KEEP_CLOSEST, _DATA_CACHE])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate
