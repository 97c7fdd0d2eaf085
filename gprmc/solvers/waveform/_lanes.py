"""Eight float32 values that numba treats as one, so that short rows run at vector speed.

Numba's own vectoriser guards every loop with overlap checks and a scalar remainder, which cost more
than a row of this solver's mesh. LLVM maps this type to whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

_intrinsic: Any = intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="gprmc.Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]], inbounds=True), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read `array.flat[index : index + LANES]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_lanes(array, types.intp), emit) if _is_plain(array) else None


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `array.flat[index : index + LANES]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), emit) if _is_plain(array) else None


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """Put one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float32), emit


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """Add up the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, half = args[0], LANES
        while half := half // 2:
            turn = ir.VectorType(ir.IntType(32), LANES)([lane ^ half for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, turn))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_lanes), emit


@_intrinsic
def windows(_: Any, before: Any, here: Any, after: Any) -> Any:
    """Return the runs of lanes that start -3 to 3 places from `here`, among three in a row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        runs = []
        for block, start in (divmod(LANES + offset, LANES) for offset in range(-3, 4)):
            order = ir.VectorType(ir.IntType(32), LANES)(list(range(start, start + LANES)))
            runs.append(builder.shuffle_vector(args[block], args[block + 1], order))
        return context.make_tuple(builder, signature.return_type, runs)

    return types.UniTuple(_lanes, 7)(_lanes, _lanes, _lanes), emit


def _define(function: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _lanes(_lanes, _lanes), emit

    @overload(function)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares it with the lambda
        return (lambda a, b: apply(a, b)) if a == _lanes and b == _lanes else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
