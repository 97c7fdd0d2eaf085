"""Checks that the noise models share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks


def deviation(name: str, value: ArrayLike) -> np.ndarray | float:
    """Return `value` as one or many numbers above zero."""
    array = _checks.finite_array(name, value)
    _checks.positive(name, array.min(initial=np.inf))
    return array if array.ndim else float(array)


def per_datum(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Spread one number, one a trace or one a datum over data of `shape`."""
    array = np.asarray(value)
    if len(shape) == 2 and array.shape == shape[:1]:
        array = array[:, None]
    elif array.size == np.prod(shape) and 1 in (array.ndim, len(shape)):
        array = array.reshape(shape) if array.squeeze().ndim <= 1 else array
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(value)}, but the data have {shape}; "
            "give one number, one a trace or one a datum"
        ) from None


def symmetric(name: str, value: ArrayLike) -> np.ndarray:
    """Return `value` as a symmetric matrix."""
    matrix = _checks.finite_array(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(
            f"{name} must be a square matrix with a row for each datum, not of shape {matrix.shape}"
        )
    uneven = np.abs(matrix - matrix.T) > 1e-6 * np.abs(matrix).max()
    if uneven.any():
        i, j = _checks.first_index(uneven)
        raise ValueError(
            f"{name} must be symmetric, but has {matrix[i, j]:g} at [{i}, {j}] "
            f"and {matrix[j, i]:g} at [{j}, {i}]"
        )
    return matrix


def in_use(name: str, matrix: Any, use: np.ndarray) -> np.ndarray:
    """Return the rows and columns of a data covariance that count."""
    if len(matrix) != use.size:
        raise ValueError(
            f"{name} has {len(matrix):,} rows, but there are {use.size:,} data; "
            "give one for each datum, in use or not"
        )
    size = int(use.sum())
    _checks.fits_in_memory(f"{name} of {size:,} data", 32 * size**2, "use fewer data")
    return matrix[np.ix_(use.ravel(), use.ravel())]


def level_name(level: Any) -> None:
    """Refuse a `level` that is not the name of an unknown."""
    if level is not None and not (isinstance(level, str) and level.isidentifier()):
        raise TypeError(
            f'level must be the name of an unknown, such as "noise_level", not {level!r:.60}; '
            "list its prior among the problem's priors"
        )


def level(names: tuple[str, ...], unknowns: dict[str, float]) -> float:
    """Return the noise's level, which is 1 unless `names` holds an unknown."""
    return next((_checks.number(f"the noise's level, {n},", unknowns[n]) for n in names), 1.0)
