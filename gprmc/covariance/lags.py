"""A covariance between the cells of a grid, looked up by their lag."""

import numpy as np

from ..grid import Grid
from .model import Covariance, at_lags


def on_lags(covariance: Covariance, spacing: float, offsets: list[np.ndarray]) -> np.ndarray:
    """Return the covariance at every combination of `offsets`, in cells along each array axis."""
    return at_lags(covariance, [spacing * axis for axis in np.ix_(*offsets)][::-1])


class LagTable:
    """The covariance of flat cells i and j is `values[centre + keys[i] - keys[j]]`."""

    def __init__(self, grid: Grid, covariance: Covariance) -> None:
        table = on_lags(covariance, grid.spacing, [np.arange(1 - n, n) for n in grid.shape])
        self.values, self.centre = table.ravel(), table.size // 2
        self.keys = np.ravel_multi_index(tuple(np.indices(grid.shape)), table.shape).ravel()

    def matrix(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the covariance between two lists of flat cells."""
        result, keys = np.empty((len(rows), len(columns))), self.keys[columns] - self.centre
        for i in range(0, len(rows), 64):
            result[i : i + 64] = self.values[self.keys[rows[i : i + 64], None] - keys]
        return result
