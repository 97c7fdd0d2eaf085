"""Linear tomography whose prior and noise are those that make the data most probable.

The data are a kernel times a field, plus terms that many data share, plus noise. The field is a
level plus a Gaussian of exponential covariance. Its deviation and ranges, each term's spread and
the noise maximise the evidence (MacKay 1992), under weak priors about a first guess.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from ...grid import Grid
from .._survey.geometry import spread

DEGREES = 4.0  # of the Student noise that weighs the data
_GROSS = 4.0  # deviations, beyond which a datum is an outlier
_MOST_DATA = 800  # from which the evidence is computed
_EVALUATIONS = 20
_WIDEST = 8  # range across, in widths of the grid; the data cannot tell longer ones apart


class Term(NamedTuple):
    """Errors `basis @ values`, where the values are independent and of about this `spread`."""

    basis: np.ndarray
    spread: float
    doubt: float = 1.0  # of the spread's logarithm; with none it is not learnt


class Scales(NamedTuple):
    """The standard deviations and ranges of a linear problem."""

    std: float
    ranges: tuple[float, float]  # across and down
    noise: float
    spreads: dict[str, float]


class Solution(NamedTuple):
    """The most probable field, and the values of the terms with their deviations."""

    field: np.ndarray
    mean: float  # of the field, as the data weigh its cells
    mean_std: float
    values: dict[str, np.ndarray]
    stds: dict[str, np.ndarray]
    predicted: np.ndarray
    outliers: np.ndarray


class Tomography:
    """Data of relative `errors` about a `level` of the field, which is known to `level_std`."""

    def __init__(
        self, grid: Grid, kernel: Any, data: np.ndarray, errors: np.ndarray,
        terms: Mapping[str, Term], level: float, level_std: float,
    ) -> None:  # fmt: skip
        self.grid, self.kernel, self.data, self.errors = grid, kernel, data, errors
        self.level, self.lengths = level, kernel.sum(axis=1)
        self.terms = {**terms, "level": Term(self.lengths[:, None], level_std, 0)}
        cells = np.indices(grid.shape).reshape(len(grid.shape), -1) * grid.spacing
        squares = (cells[:, :, None] - cells[:, None]) ** 2
        self._squares = squares[1:].sum(axis=0), squares[0]  # of the lags across and down

    def solve(self, scales: Scales, rounds: int = 3) -> Solution:
        """Return the most probable model, by least squares that are reweighted against outliers."""
        root = scipy.linalg.cholesky(self._covariance(scales.std, scales.ranges)[0], lower=True)
        spreads = {name: scales.spreads.get(name, t.spread) for name, t in self.terms.items()}
        columns = [spreads[name] * term.basis for name, term in self.terms.items()]
        design, size = np.hstack([self.kernel @ root, *columns]), self.grid.size
        excess, weights = self.data - self.level * self.lengths, 1 / (scales.noise * self.errors)
        for _ in range(rounds):
            weighted = design * weights[:, None]
            lower = scipy.linalg.cholesky(weighted.T @ weighted + np.eye(design.shape[1]), True)
            best = scipy.linalg.cho_solve((lower, True), excess * weights @ weighted)
            misses = (excess - design @ best) / self.errors
            scale = max(scales.noise, spread(misses))
            weights = np.sqrt((DEGREES + 1) / (DEGREES + (misses / scale) ** 2))
            weights /= scales.noise * self.errors
        mean = np.r_[design[:, :size].sum(axis=0), np.zeros(design.shape[1] - size)]
        mean[-1], total = design[:, -1].sum(), self.lengths.sum()
        wanted = np.c_[np.eye(len(best))[:, size:], mean / total]
        stds = np.linalg.norm(scipy.linalg.solve_triangular(lower, wanted, lower=True), axis=0)
        ends = np.cumsum([each.shape[1] for each in columns])
        values, deviations = (
            {n: spreads[n] * part for n, part in zip(spreads, np.split(a, ends), strict=False)}
            for a in (best[size:], stds)
        )
        field = self.level + values["level"] + root @ best[:size]
        return Solution(
            field.reshape(self.grid.shape), self.level + mean @ best / total, stds[-1], values,
            deviations, self.data - misses * self.errors, np.abs(misses) > _GROSS * scale,
        )  # fmt: skip

    def learn(self, guess: Scales, start: Scales, outliers: np.ndarray) -> Scales:
        """Return the scales of the greatest evidence, searching from `start`."""
        rows = np.flatnonzero(~outliers)
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_DATA])
        kernel, excess = self.kernel[rows], (self.data - self.level * self.lengths)[rows]
        grams = {name: t.basis[rows] @ t.basis[rows].T for name, t in self.terms.items()}
        names = [name for name, term in self.terms.items() if term.doubt]
        known = sum(t.spread**2 * grams[n] for n, t in self.terms.items() if not t.doubt)
        parts = [np.diag(self.errors[rows] ** 2), *(grams[name] for name in names)]
        doubts = np.array([2, 1, 1, 2, *(self.terms[name].doubt for name in names)])

        def logs(scales: Scales) -> np.ndarray:
            spreads = (scales.spreads.get(name, self.terms[name].spread) for name in names)
            across, down = scales.ranges
            return np.log([scales.std, across, down / across, scales.noise, *spreads])

        def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
            std, across, ratio, *spreads = np.exp(point)
            covariance, lags = self._covariance(std, (across, across * ratio))
            added = [size**2 * part for size, part in zip(spreads, parts, strict=True)]
            lower = scipy.linalg.cholesky(
                kernel @ (kernel @ covariance).T + known + sum(added), True
            )
            inverse = scipy.linalg.lapack.dpotri(lower, lower=1)[0]
            inverse += np.tril(inverse, -1).T
            pull = inverse @ excess
            by_data = inverse - np.outer(pull, pull)
            by_cells = kernel.T @ (kernel.T @ by_data).T * covariance
            by_lags = by_cells * 1.5 / np.maximum(lags, 1e-9)
            slope = [
                by_cells.sum(),
                1.5 * np.vdot(by_cells, lags),
                np.vdot(by_lags, self._squares[1]) / (across * ratio) ** 2,
                *(np.vdot(by_data, part) for part in added),
            ]
            off = (point - centre) / doubts
            total = excess @ pull / 2 + np.log(lower.diagonal()).sum() + off @ off / 2
            return total, slope + off / doubts

        centre = logs(guess)
        bounds = np.c_[centre - 4, centre + 4]
        # Level rays cannot see upright bands, which would soak up every error that varies by angle.
        bounds[2, 1] = 0
        bounds[1] = np.log([2, _WIDEST * max(self.grid.shape[1:])]) + np.log(self.grid.spacing)
        found = scipy.optimize.minimize(
            cost, logs(start), jac=True, method="L-BFGS-B", bounds=bounds,
            options={"maxfun": _EVALUATIONS, "gtol": 0.5},
        ).x  # fmt: skip
        std, across, ratio, noise, *spreads = np.exp(found).tolist()
        return Scales(std, (across, across * ratio), noise, dict(zip(names, spreads, strict=True)))

    def _covariance(self, std: float, ranges: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        lags = np.sqrt(self._squares[0] / ranges[0] ** 2 + self._squares[1] / ranges[1] ** 2)
        return std**2 * np.exp(-3 * lags), lags
