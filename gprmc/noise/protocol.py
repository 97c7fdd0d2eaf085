"""What a problem asks of a noise model."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..survey import Survey


@dataclass(frozen=True, eq=False)
class Layout:
    """What a noise model may know of its data. `use` is a mask of those that count.

    Parameters
    ----------
    times, survey
        The samples' times in ns and the antennas, where the solver has them.
    """

    use: np.ndarray
    times: np.ndarray | None = None
    survey: Survey | None = None


class Likelihood(Protocol):
    """A noise model fitted to a layout. A residual is predicted minus observed, 0 where unused.

    A Gaussian one of known level also has `whiten(residual)`, which makes the noise independent
    and of unit variance, and `bias`, which is added to the residual first. `whiten` is linear,
    takes any leading axes, and may return any trailing ones. With `scale`, the size of each
    datum's noise, the verdict can name the worst data.
    """

    def __call__(self, residual: np.ndarray) -> tuple[float, float]:
        """Return the log-likelihood and chi-square. Further arguments are unknowns, by name."""


class Whitening(NamedTuple):
    """The matrix `(I - directions.T @ diag(shrink) @ directions) @ matrix`, over the flat data.

    `matrix` may be sparse, and `directions` are a few orthonormal rows.
    """

    matrix: Any
    directions: np.ndarray | None = None
    shrink: Any = None

    def of(self, residual: np.ndarray) -> np.ndarray:
        """Return the matrix times a flat `residual`, or times columns of them."""
        return self._shrunk((self.matrix @ residual).T).T

    def rows(self, combinations: Any) -> Any:
        """Return `combinations` of the matrix's rows, which is dense if it has `directions`."""
        return self._shrunk(combinations) @ self.matrix

    def _shrunk(self, rows: Any) -> Any:
        if self.directions is None:
            return rows
        return rows - (rows @ self.directions.T * self.shrink) @ self.directions


@runtime_checkable
class Smooth(Protocol):
    """A likelihood that `best_fit` and `Hamiltonian` can use. One with `whiten` needs no more.

    With `steep = True` it says that its walls are too steep for gradients.
    """

    def slope(self, residual: np.ndarray) -> np.ndarray:
        """Return the log-likelihood's derivative by the residual."""

    def whitening(self, residual: np.ndarray) -> Whitening:
        """Return W, such that `W.T @ W` is about the curvature of minus the log-likelihood."""


@runtime_checkable
class Noise(Protocol):
    """Anything with this method is a noise model."""

    def bind(self, layout: Layout) -> Likelihood:
        """Check the model against the data, and do once what does not depend on the residual."""
