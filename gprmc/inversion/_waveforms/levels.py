"""The means of the two fields, which the waves are not allowed to tell.

What traces say of a mean rests on how they change with angle, where the antennas' model and 2D
physics err most. So the waves see each field at a fixed mean, and the means come in as data.
"""

import numpy as np

from ... import noise, solvers
from ...grid import Grid
from ...problem import Data
from .._traveltimes.tomogram import Tomogram

_CONDUCTIVITY = 0.2  # the relative standard deviation of its mean
_DRIEST = 0.35  # of the lowest conductivity at any depth: the most that it can be uncertain by
_SLAB = 0.5  # wavelengths; the thickness over which the picks give a mean


class Levels:
    """The `tomogram` as a `permittivity` on a `grid`, whose cells have these `weights`."""

    conductivity: tuple[float, float] | None = None  # its mean and standard deviation, once held

    def __init__(
        self,
        tomogram: Tomogram,
        grid: Grid,
        permittivity: np.ndarray,
        weights: np.ndarray,
        wavelength: float,
    ) -> None:
        self.grid, self.weights, self._slab = grid, weights, _SLAB * wavelength
        self._logs, self._tomogram = np.log(permittivity), tomogram
        self.others: list[Data] = []

    def hold(self, conductivity: np.ndarray) -> float:
        """Take the mean of a `conductivity` as the one that is known, and return it."""
        mean, rows = np.average(conductivity, weights=self.weights), self.weights.any(axis=1)
        lowest = np.quantile(conductivity[rows].mean(axis=1), 0.05)
        self.conductivity = mean, max(min(_CONDUCTIVITY * mean, _DRIEST * lowest), 0.05 * mean)
        return float(mean)

    def data(self, missed: list[tuple[float, float, float]]) -> list[Data]:
        """Return the means as data. So are those of the picks, in slabs of the `missed` depths."""
        found, z, weights = self._tomogram, self.grid.z[:, None], [self.weights]
        between = self.weights.any(axis=0)
        for top, bottom, _ in missed:
            for first in np.arange(top - self._slab, bottom, self._slab):
                slab = 1.0 * between * ((z >= first) & (z < first + self._slab))
                weights += [slab] if slab.any() else []
        solver = solvers.Averages(self.grid, "permittivity", weights, logarithm=True)
        shared, own = 2 * found.mean_std / found.mean, np.full(len(weights), found.std / found.mean)
        own[0] = 0.1 * shared
        errors = noise.Gaussian(covariance=shared**2 + np.diag(own**2))
        sets = [Data(solver(permittivity=np.exp(self._logs)), solver, errors, name="tomogram")]
        if self.conductivity:
            (mean, std), solver = (
                self.conductivity,
                solvers.Averages(self.grid, "conductivity", weights[:1]),
            )
            sets.append(Data([mean], solver, noise.Gaussian(std), name="mean_conductivity"))
        return [*sets, *self.others]
