"""A Gaussian field inside a region, given the cells outside it."""

import numpy as np
from scipy import linalg

from ... import _checks
from ...covariance import Covariance
from ...covariance.lags import LagTable
from ...grid import Grid

MOST_INSIDE = 6500
MOST_OUTSIDE = 6500  # of a larger grid only the nearest cells count; they screen the others
_NUGGET = 1e-8  # of the sill


class Conditional:
    """Inside, the field is `centre(field) + root @ latent`, with one standard normal a cell.

    `root` is the symmetric root of the kriging covariance, so each normal acts around its cell.
    """

    def __init__(self, grid: Grid, covariance: Covariance, free: np.ndarray) -> None:
        self.inside, self._outside = np.flatnonzero(free), _nearest_outside(free)
        count = len(self.inside)
        if count > MOST_INSIDE:
            raise ValueError(
                f"the region has {count:,} cells, over a Gaussian prior's limit of "
                f"{MOST_INSIDE:,}; make it smaller, or use larger cells"
            )
        _checks.fits_in_memory(
            f"a region of {count:,} cells",
            8.0 * (count + len(self._outside)) ** 2 + 24.0 * count**2,
            "make it smaller, or use larger cells",
        )
        table, nugget = LagTable(grid, covariance), _NUGGET * covariance.sill
        within = table.matrix(self.inside, self.inside)
        self._weights = table.matrix(self.inside, self._outside).T
        if self._weights.size:
            around = table.matrix(self._outside, self._outside).T
            around[np.diag_indices_from(around)] += nugget
            lower = linalg.cho_factor(around, lower=True, overwrite_a=True, check_finite=False)[0]
            solve = linalg.blas.dtrsm
            half = solve(1.0, lower, self._weights, lower=1, overwrite_b=1)
            within -= half.T @ half
            self._weights = solve(1.0, lower, half, lower=1, trans_a=1, overwrite_b=1)
        variances, self._vectors = np.linalg.eigh(within)
        self._std = np.sqrt(variances.clip(nugget))
        self.root = (self._vectors * self._std) @ self._vectors.T

    def centre(self, field: np.ndarray) -> np.ndarray:
        """Return the mean inside, given `field` outside."""
        return field.ravel()[self._outside] @ self._weights

    def latent_of(self, field: np.ndarray) -> np.ndarray:
        """Return the normals that give `field` inside."""
        rest = field.ravel()[self.inside] - self.centre(field)
        return self._vectors @ (rest @ self._vectors / self._std)


def _nearest_outside(free: np.ndarray) -> np.ndarray:
    outside = np.flatnonzero(~free)
    if len(outside) <= MOST_OUTSIDE:
        return outside
    from scipy.ndimage import distance_transform_edt

    distance = distance_transform_edt(~free).ravel()[outside]
    return outside[np.argsort(distance, kind="stable")[:MOST_OUTSIDE]]
