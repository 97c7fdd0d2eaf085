"""The models that solvers are given."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..grid import Grid


def model_array(grid: Grid, name: str, value: ArrayLike) -> np.ndarray:
    """Return one number or an array on `grid`. A float64 array is neither copied nor scanned."""
    plain = type(value) is np.ndarray and value.dtype == np.float64
    array = np.asarray(value) if plain else _checks.finite_array(name, value)
    if array.shape not in ((), grid.shape):
        hint = "; transpose it" if array.shape[::-1] == grid.shape else ""
        raise ValueError(
            f"{name} has shape {array.shape}, but the grid needs one number or "
            f"({', '.join('n' + axis for axis in grid.dims)}) = {grid.shape}{hint}"
        )
    return array


def checked_weights(weights: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Return a weight for each datum of a solver whose data have `shape`."""
    array = _checks.finite_array("weights", weights)
    if array.shape != shape:
        raise ValueError(f"weights have shape {array.shape}, but the solver's data have {shape}")
    return array


def checked_basis(basis: ArrayLike, traces: int) -> np.ndarray:
    """Return a matrix with a row for each of so many `traces`."""
    array = _checks.finite_array("basis", basis)
    if array.ndim != 2 or len(array) != traces:
        raise ValueError(f"basis has shape {array.shape}; give a row for each of {traces:,} traces")
    return array
