"""Traveltimes along rays that were bent once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .. import _checks
from ..grid import Grid
from ..survey import Survey
from ._model import checked_basis, checked_weights, model_array
from .eikonal import Eikonal
from .protocol import Gradient


class FixedRays:
    """The integral of slowness along the fastest paths of one model, plus static errors.

    It is linear, and by Fermat's principle right to first order near that model.

    Parameters
    ----------
    grid, survey
        The model's cells, and the antennas, in 2D or 3D.
    through
        The slowness in ns/m that bends the rays.
    basis
        `[trace, k]`: the delay that a unit of each of the `statics` gives each trace.
    """

    thread_safe = True

    def __init__(self, grid: Grid, survey: Survey, through: ArrayLike, basis: ArrayLike) -> None:
        lengths = Eikonal(grid, survey).kernel(through)
        self.grid, self.survey, self.data_shape = grid, survey, (len(survey),)
        self.through, self.basis = np.array(through, float), checked_basis(basis, len(survey))
        self.settings = {n: getattr(self, n) for n in ("grid", "survey", "through", "basis")}
        self._by = {"slowness": lengths, "statics": scipy.sparse.csr_array(self.basis)}
        self._transposed = {name: matrix.T for name, matrix in self._by.items()}

    def __call__(self, slowness: ArrayLike, statics: ArrayLike = 0.0) -> np.ndarray:
        """Return each trace's time in ns, for a `slowness` in ns/m."""
        cells = np.broadcast_to(model_array(self.grid, "slowness", slowness), self.grid.shape)
        errors = np.broadcast_to(statics, self.basis.shape[1])
        return self._by["slowness"] @ cells.ravel() + self._by["statics"] @ errors

    def adjoint(self, slowness: ArrayLike, statics: ArrayLike = 0.0) -> tuple[np.ndarray, Gradient]:
        """Return the times, and a function that gives the gradient of a weighted sum of them."""

        def gradient(weights: ArrayLike) -> dict[str, Any]:
            felt = checked_weights(weights, self.data_shape)
            return {name: matrix @ felt for name, matrix in self._transposed.items()}

        return self(slowness, statics), gradient

    def jacobian(self, *_: Any, of: Iterable[str], **model: Any) -> dict[str, Any]:
        """Return the sparse derivative `[trace, cell]` by each parameter in `of`."""
        return {name: self._by[_checks.one_of("parameter", name, self._by)] for name in of}
