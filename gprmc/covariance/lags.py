"""A covariance between the cells of a grid, by their lag: looked up, or as a convolution."""

import numpy as np
from scipy import fft

from ..grid import Grid
from .model import Covariance, at_lags


def on_lags(covariance: Covariance, spacing: float, offsets: list[np.ndarray]) -> np.ndarray:
    """Return the covariance at every combination of `offsets`, in cells along each array axis."""
    return at_lags(covariance, [spacing * axis for axis in np.ix_(*offsets)][::-1])


def torus_offsets(torus: tuple[int, ...]) -> list[np.ndarray]:
    """Return each cell's shortest offset from the first, along each axis of a torus."""
    return [(np.arange(p) + p // 2) % p - p // 2 for p in torus]


def padded_fft(array: np.ndarray, torus: tuple[int, ...]) -> np.ndarray:
    """Pad each axis only when its turn comes, which saves transforming rows of zeros."""
    spectrum = fft.rfft(array, torus[-1])
    for axis in range(array.ndim - 2, -1, -1):
        spectrum = fft.fft(spectrum, torus[axis], axis, overwrite_x=True)
    return spectrum


def cropped_ifft(spectrum: np.ndarray, torus: tuple[int, ...], grid: Grid) -> np.ndarray:
    """Undo `padded_fft` of an array on `grid`. This overwrites `spectrum`."""
    for axis, size in enumerate(grid.shape[:-1]):
        spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)
        spectrum = spectrum[(slice(None),) * axis + (slice(size),)]
    return np.ascontiguousarray(fft.irfft(spectrum, torus[-1])[..., : grid.nx])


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
