"""Two sets of sixteen float32 values that numba treats as one vector.

An eikonal update is a long chain of dependent roots and divisions. Written for one wide vector, it
compiles to several such chains interleaved, which keeps the processor busy.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_intrinsic: Any = intrinsic

LANES = 16
_HALF, _WHOLE = (ir.VectorType(ir.FloatType(), size) for size in (LANES, 2 * LANES))


class _PairType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="gprmc.Pair")


_pair = _PairType()


@register_model(_PairType)
class _PairModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WHOLE)


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def _halves(builder: Any, value: Any) -> list[Any]:
    return [_shuffle(builder, value, value, range(at, at + LANES)) for at in (0, LANES)]


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return [builder.bitcast(builder.gep(data, [at]), _HALF.as_pointer()) for at in args[1:3]]


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@_intrinsic
def load(_: Any, array: Any, first: Any, second: Any) -> Any:
    """Read `LANES` values from each of two places in `array.flat`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (builder.load(at, align=4) for at in _addresses(context, builder, signature, args))
        return _shuffle(builder, a, b, range(2 * LANES))

    return (_pair(array, types.intp, types.intp), emit) if _is_plain(array) else None


@_intrinsic
def keep_least(_: Any, array: Any, first: Any, second: Any, value: Any) -> Any:
    """Write to two places, which may be the same, in the lanes where `value` is less."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _addresses(context, builder, signature, args)
        for at, half in zip(places, _halves(builder, args[3]), strict=True):
            builder.store(_least(builder, half, builder.load(at, align=4)), at, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, _pair), emit) if _is_plain(array) else None


@_intrinsic
def keep_unless_below(
    _: Any, array: Any, first: Any, second: Any, value: Any, a: Any, b: Any
) -> Any:
    """Write to two places, which may be the same, except in the lanes where `a < b`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = (_halves(builder, each) for each in args[3:])
        for at, new, x, y in zip(
            _addresses(context, builder, signature, args), *halves, strict=True
        ):
            below = builder.fcmp_unordered("<", x, y)
            builder.store(builder.select(below, builder.load(at, align=4), new), at, align=4)
        return context.get_dummy_value()

    kinds = array, types.intp, types.intp, _pair, _pair, _pair
    return (types.none(*kinds), emit) if _is_plain(array) else None


@_intrinsic
def spread(_: Any, first: Any, second: Any) -> Any:
    """Fill each set with one number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(_HALF, ir.Undefined)
        a, b = (builder.insert_element(empty, value, ir.IntType(32)(0)) for value in args)
        return _shuffle(builder, a, b, [0] * LANES + [LANES] * LANES)

    return _pair(types.float32, types.float32), emit


@_intrinsic
def root(_: Any, value: Any) -> Any:
    """Take each lane's square root."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, kind = f"llvm.sqrt.v{2 * LANES}f32", ir.FunctionType(_WHOLE, [_WHOLE])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _pair(_pair), emit


@_intrinsic
def if_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes where `a < b`, and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return _pair(_pair, _pair, _pair, _pair), emit


@_intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    """Return, for each set, whether `a > b` in any lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = []
        for x, y in zip(*(_halves(builder, value) for value in args), strict=True):
            bits = builder.bitcast(builder.fcmp_ordered(">", x, y), ir.IntType(LANES))
            found.append(builder.icmp_unsigned("!=", bits, bits.type(0)))
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(types.boolean, 2)(_pair, _pair), emit


def _define(function: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _pair(_pair, _pair), emit

    @overload(function)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares it with the lambda
        return (lambda a, b: apply(a, b)) if a == _pair and b == _pair else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
