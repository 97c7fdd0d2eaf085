"""Float32 values that numba treats as one vector, which LLVM maps to what the processor has."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Any = extending.intrinsic


class VectorType(types.Type):
    """Numba's type for the LLVM vector `held`. Two of one type add, subtract, multiply, divide."""

    def __init__(self, name: str, held: ir.VectorType) -> None:
        super().__init__(name=name)
        self.held = held


@extending.register_model(VectorType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.held)


def is_plain(array: Any) -> bool:
    """Return whether vectors can be read from an array of this numba type."""
    return bool(array.dtype == types.float32 and array.layout == "C")


def shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    """Emit the vector of the lanes `order`, counted through `a` and then `b`."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def _define(function: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return a(a, a), emit

    @extending.overload(function)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares it with the lambda
        return (lambda a, b: apply(a, b)) if isinstance(a, VectorType) and a == b else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
