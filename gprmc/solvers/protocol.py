"""What the package may ask of a solver.

Any function of named parameters that returns an array is a solver. Each protocol here is an
optional extra, whose methods take the same parameters as the solver. A solver may also have:

- `grid`, `survey`, `times` and `data_shape`, which label its data and are checked against them;
- `settings`, the constructor's arguments, by which a stored run recognises its problem;
- `powers`, for each parameter the power (0 for the logarithm) in which the data are most linear;
- `thread_safe = True`, if chains on threads may share it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

Gradient = Callable[[np.ndarray], Mapping[str, Any]]


@runtime_checkable
class WithAdjoint(Protocol):
    """A solver that gives gradients, which is all that `best_fit` and `Hamiltonian` need."""

    def adjoint(self, *args: Any, **model: Any) -> tuple[np.ndarray, Gradient]:
        """Return the data, and a function of `weights` of their shape.

        That returns the derivative of `sum(weights * data)` by each parameter, by name. Parameters
        of a few numbers may be left out, and are then differenced.
        """


@runtime_checkable
class WithJacobian(Protocol):
    """A solver that gives its whole derivative, from which gradients follow too."""

    def jacobian(self, *args: Any, of: Sequence[str], **model: Any) -> Mapping[str, Any]:
        """Return for each parameter in `of` an array `[*data, *cells]` or a sparse matrix."""


@runtime_checkable
class WithJacobianByTrace(Protocol):
    """A solver of data `[trace, time]` whose derivative is too large to hold."""

    def jacobian_by_trace(
        self, *args: Any, of: Sequence[str], traces: np.ndarray, **model: Any
    ) -> Iterator[tuple[int, Mapping[str, np.ndarray]]]:
        """Yield each of `traces`, in any order, with `[time, cell]` for each parameter in `of`."""


@runtime_checkable
class WithJacobianByRows(Protocol):
    """A solver of data with independent noise, whose derivative is too large to hold."""

    def jacobian_by_rows(
        self, *args: Any, of: Sequence[str], **model: Any
    ) -> Iterator[Iterator[tuple[np.ndarray, Mapping[str, Any]]]]:
        """Yield groups of some thousand data, each as an iterator of parts.

        A part has the flat indices of some data, and `[datum, cell]` for each parameter in `of`.
        """


@runtime_checkable
class WithMeshes(WithAdjoint, Protocol):
    """A solver that can trade accuracy for time. `cell_size` names its mesh."""

    cell_size: float

    def meshes(self, *args: Any, **model: Any) -> tuple[Sequence[Any], Any]:
        """Return it on each mesh from the cheapest to its own, and on a finer one."""
