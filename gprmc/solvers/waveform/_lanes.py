"""Eight float32 values that numba treats as one, so that short rows run at vector speed.

Numba's own vectoriser guards every loop with overlap checks and a scalar remainder, which cost more
than a row of this solver's mesh.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .._vectors import VectorType, intrinsic, is_plain, shuffle

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_lanes = VectorType("gprmc.Lanes", _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]], inbounds=True), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read `array.flat[index : index + LANES]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_lanes(array, types.intp), emit) if is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `array.flat[index : index + LANES]`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), emit) if is_plain(array) else None


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Put one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float32), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """Add up the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, half = args[0], LANES
        while half := half // 2:
            turn = [lane ^ half for lane in range(LANES)]
            sums = builder.fadd(sums, shuffle(builder, sums, sums, turn))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_lanes), emit


@intrinsic
def windows(_: Any, before: Any, here: Any, after: Any) -> Any:
    """Return the runs of lanes that start -3 to 3 places from `here`, among three in a row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        runs = []
        for block, start in (divmod(LANES + offset, LANES) for offset in range(-3, 4)):
            runs.append(shuffle(builder, args[block], args[block + 1], range(start, start + LANES)))
        return context.make_tuple(builder, signature.return_type, runs)

    return types.UniTuple(_lanes, 7)(_lanes, _lanes, _lanes), emit
