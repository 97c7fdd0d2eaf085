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


def vectors(name: str, lanes: int) -> tuple[Any, Any, Any, Any]:
    """Return the type of a vector of so many `lanes`, and its `load`, `store` and `spread`."""
    held = ir.VectorType(ir.FloatType(), lanes)
    kind = VectorType(name, held)

    def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.bitcast(builder.gep(data, [args[1]], inbounds=True), held.as_pointer())

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """Read `array.flat[index : index + lanes]`, unchecked."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(address(context, builder, signature, args), align=4)

        return (kind(array, types.intp), emit) if is_plain(array) else None

    @intrinsic
    def store(_: Any, array: Any, index: Any, value: Any) -> Any:
        """Write `array.flat[index : index + lanes]`, unchecked."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            builder.store(args[2], address(context, builder, signature, args), align=4)
            return context.get_dummy_value()

        return (types.none(array, types.intp, kind), emit) if is_plain(array) else None

    @intrinsic
    def spread(_: Any, value: Any) -> Any:
        """Put one number in every lane."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = ir.Constant(held, ir.Undefined)
            for lane in range(lanes):
                vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
            return vector

        return kind(types.float32), emit

    return kind, load, store, spread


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
