"""Two sets of sixteen float32 values that numba treats as one vector.

An eikonal update is a long chain of dependent roots and divisions. Written for one wide vector, it
compiles to several such chains interleaved, which keeps the processor busy.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .._vectors import VectorType, intrinsic, is_plain, shuffle

LANES = 16
_HALF, _WHOLE = (ir.VectorType(ir.FloatType(), size) for size in (LANES, 2 * LANES))
_pair = VectorType("gprmc.Pair", _WHOLE)


def _halves(builder: Any, value: Any) -> list[Any]:
    return [shuffle(builder, value, value, range(at, at + LANES)) for at in (0, LANES)]


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return [builder.bitcast(builder.gep(data, [at]), _HALF.as_pointer()) for at in args[1:3]]


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def load(_: Any, array: Any, first: Any, second: Any) -> Any:
    """Read `LANES` values from each of two places in `array.flat`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (builder.load(at, align=4) for at in _addresses(context, builder, signature, args))
        return shuffle(builder, a, b, range(2 * LANES))

    return (_pair(array, types.intp, types.intp), emit) if is_plain(array) else None


@intrinsic
def keep_least(_: Any, array: Any, first: Any, second: Any, value: Any) -> Any:
    """Write to two places, which may be the same, in the lanes where `value` is less."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _addresses(context, builder, signature, args)
        for at, half in zip(places, _halves(builder, args[3]), strict=True):
            builder.store(_least(builder, half, builder.load(at, align=4)), at, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, _pair), emit) if is_plain(array) else None


@intrinsic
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
    return (types.none(*kinds), emit) if is_plain(array) else None


@intrinsic
def spread(_: Any, first: Any, second: Any) -> Any:
    """Fill each set with one number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(_HALF, ir.Undefined)
        a, b = (builder.insert_element(empty, value, ir.IntType(32)(0)) for value in args)
        return shuffle(builder, a, b, [0] * LANES + [LANES] * LANES)

    return _pair(types.float32, types.float32), emit


@intrinsic
def root(_: Any, value: Any) -> Any:
    """Take each lane's square root."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, kind = f"llvm.sqrt.v{2 * LANES}f32", ir.FunctionType(_WHOLE, [_WHOLE])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _pair(_pair), emit


@intrinsic
def if_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes where `a < b`, and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return _pair(_pair, _pair, _pair, _pair), emit


@intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    """Return, for each set, whether `a > b` in any lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = []
        for x, y in zip(*(_halves(builder, value) for value in args), strict=True):
            bits = builder.bitcast(builder.fcmp_ordered(">", x, y), ir.IntType(LANES))
            found.append(builder.icmp_unsigned("!=", bits, bits.type(0)))
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(types.boolean, 2)(_pair, _pair), emit
