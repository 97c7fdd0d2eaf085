"""Measurements of a field itself."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .. import _checks
from ..errors import OutOfRangeError
from ..grid import Grid
from ._model import model_array


class Averages:
    """Weighted means of one field, such as a borehole log measures.

    Parameters
    ----------
    grid
        The model's cells.
    name
        The field, such as `"permittivity"`.
    weights
        `[datum, z, x]`. Those of each datum are scaled to add up to 1.
    logarithm
        Whether to average the field's logarithm instead.
    """

    thread_safe = True

    def __init__(self, grid: Grid, name: str, weights: ArrayLike, logarithm: bool = False) -> None:
        self.grid, self.name = _checks.instance("grid", grid, Grid), name
        self.weights = _checks.finite_array("weights", weights)
        if self.weights.shape[1:] != grid.shape:
            raise ValueError(
                f"weights have shape {self.weights.shape}; give an array of the grid's "
                f"{grid.shape} for each datum"
            )
        rows = self.weights.reshape(-1, grid.size)
        _checks.positive("each datum's sum of weights", rows.sum(axis=1).min())
        self.parameters = self.required = (_checks.instance("name", name, str),)
        self.logarithm = _checks.instance("logarithm", logarithm, bool)
        self.settings = {n: getattr(self, n) for n in ("grid", "name", "weights", "logarithm")}
        self._matrix = scipy.sparse.csr_array(rows / rows.sum(axis=1, keepdims=True))

    def __call__(self, **model: Any) -> np.ndarray:
        """Return each mean of the field, which is given by its name."""
        return self._matrix @ (np.log if self.logarithm else np.asarray)(self._cells(model))

    def jacobian(self, *, of: Iterable[str], **model: Any) -> dict[str, Any]:
        """Return the sparse derivative `[datum, cell]`."""
        slopes = self._matrix / self._cells(model) if self.logarithm else self._matrix
        return {self.name: slopes.tocsr()}

    def _cells(self, model: dict[str, Any]) -> np.ndarray:
        field = model_array(self.grid, self.name, model[self.name])
        if self.logarithm and field.min() <= 0:
            raise OutOfRangeError(f"{self.name} {field.min():g} has no logarithm")
        return np.broadcast_to(field, self.grid.shape).ravel()
