"""Sixteen doubles that kernels treat as one number, held in SIMD registers.

A recursion over time cannot be vectorised along time, but it can across parameter points. Written
with `Lanes`, it reads like the scalar formula and its states never leave the registers. LLVM splits
the vector to whatever width the processor has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
# Callers leave out the typing context, which a type checker cannot know.
_intrinsic: Any = intrinsic
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@_intrinsic
def spread(typing_context: Any, value: Any) -> Any:
    """One double in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, args: _as_vector(builder, args[0])


@_intrinsic
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """`array[start:start + WIDTH]` of a contiguous array of doubles. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _LANES(array, types.int64), generate


@_intrinsic
def store(typing_context: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _LANES), generate


@_intrinsic
def summed(typing_context: Any, lanes: Any) -> Any:
    """The sum of all lanes, by adding one half to the other until one is left."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, size = args[0], WIDTH
        while size := size // 2:
            halves = (ir.VectorType(ir.IntType(32), size)(list(range(at, at + size))) for at in (0, size))
            vector = builder.fadd(*[builder.shuffle_vector(vector, vector, half) for half in halves])
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_LANES), generate


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typer(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            return _LANES if _LANES in (left, right) and {left, right} <= {_LANES, types.float64} else None

        return result

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_as_vector(builder, value) for value in args))

    for operands in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(operation, *operands)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
