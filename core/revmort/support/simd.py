"""Eight numbers that a compiled kernel works on at once, with the processor's vector instructions.

Numba vectorises long loops by itself, but not a loop over eight anchors. In a kernel, `load` gives eight neighbours
along an array's last axis, which must be contiguous and hold them all. They take +, -, * and / with each other or
with a plain number. The arithmetic is in double precision, on any processor.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

Vector: TypeAlias = Any
Typed = tuple[Any, Callable[..., Any]] | None

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLE = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_NUMBA_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def padded(count: int) -> int:
    """The length of an axis that holds this many numbers in whole SIMD vectors."""
    return -(-count // WIDTH) * WIDTH


def zeros(*shape: int) -> np.ndarray:
    """As NumPy's, but no vector straddles two lines of the processor's cache, which would slow each sum."""
    spare = np.zeros(math.prod(shape) + WIDTH)
    first = -(spare.ctypes.data // spare.itemsize) % WIDTH
    return spare[first : first + math.prod(shape)].reshape(shape)


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A vector as it is, and a plain number eight times."""
    if kind == _NUMBA_VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the vector that starts at array[index], which are a function's first two arguments."""
    array_kind, index_kinds = signature.args[:2]
    array = context.make_array(array_kind)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_kinds, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    first = cgutils.get_item_pointer(context, builder, array_kind, array, index)
    return builder.bitcast(first, ir.VectorType(context.get_data_type(array_kind.dtype), WIDTH).as_pointer())


def _fits(array: Any, index: Any) -> bool:
    return array.layout == "C" and array.ndim == len(index) and isinstance(array.dtype, types.Float)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Typed:
    """The vector that starts at array[index]. The array may be in single precision."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = builder.load(_address(context, builder, signature, arguments), align=4)
        return values if array.dtype == types.float64 else builder.fpext(values, _VECTOR)

    return (_NUMBA_VECTOR(array, index), code) if _fits(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Typed:
    """Write a vector, or eight copies of a number, from array[index] on. The array may be in single precision."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _vector(context, builder, values, arguments[2])
        address = _address(context, builder, signature, arguments)
        stored = vector if array.dtype == types.float64 else builder.fptrunc(vector, _SINGLE)
        builder.store(stored, address, align=4)

    return (types.void(array, index, values), code) if _fits(array, index) else None


@intrinsic
def same(_: Any, number: Any) -> Typed:
    """One number eight times."""
    return _NUMBA_VECTOR(number), lambda context, builder, _, arguments: _vector(context, builder, number, arguments[0])


@intrinsic
def total(_: Any, values: Any) -> Typed:
    """The sum of a vector, taken by adding its halves until one number is left."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while (half := vector.type.count // 2) > 0:
            places = (ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, own) for own in places))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_NUMBA_VECTOR), code


def _on_pairs(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two vectors, either of which may be a plain number."""

    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Typed:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(signature.args, arguments, strict=True)
            return instruction(builder, *(_vector(context, builder, kind, value) for kind, value in pairs))

        return _NUMBA_VECTOR(left, right), code

    return function


lesser = _on_pairs(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
#: The first, where it is above the second; and elsewhere 0.
if_above = _on_pairs(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, _VECTOR(None)))


def _define(operation: Any, instruction: str) -> None:
    function = _on_pairs(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    @overload(operation)
    def on_vectors(left, right):  # type: ignore[no-untyped-def]  # Numba wants the signature of the lambda.
        return (lambda left, right: function(left, right)) if _NUMBA_VECTOR in (left, right) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
