"""Eight float32 values that numba treats as one, so that short rows run at vector speed.

Numba's own vectoriser guards every loop with overlap checks and a scalar remainder, which cost more
than a row of this solver's mesh.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .._vectors import intrinsic, shuffle, vectors

LANES = 8
_lanes, load, store, spread = vectors("gprmc.Lanes", LANES)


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
