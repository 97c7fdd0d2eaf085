"""Linear maps that make Gaussian noise independent and of unit variance.

Each has `whiten`, its inverse `colour`, each datum's `std`, and `log_peak`, the log-density at
zero. The first two kinds also give `whiten` as a `matrix`.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

_HALF_LOG_TAU = 0.5 * np.log(2 * np.pi)


class _Both:
    """An array in double precision, and in single for residuals that are."""

    def __init__(self, array: np.ndarray) -> None:
        self.double, self._single = array, array.astype(np.float32)

    def like(self, residual: np.ndarray) -> np.ndarray:
        return self._single if residual.dtype == np.float32 else self.double


class Markov:
    """Exponentially correlated noise, in which a sample depends only on the last one in use."""

    def __init__(self, std: np.ndarray, use: np.ndarray, lags: np.ndarray | None) -> None:
        self.std, self.correlated = std, lags is not None
        self.rho, previous = np.zeros(use.shape), np.zeros(use.shape, np.int64)
        if lags is not None:
            last = np.maximum.accumulate(np.where(use, np.arange(len(lags)), -1), axis=-1)
            before = np.insert(last[..., :-1], 0, -1, axis=-1)
            previous = before.clip(0)
            gap = np.where(use & (before >= 0), lags - lags[previous], np.inf)
            self.rho = np.exp(-gap)
        self.fresh = np.sqrt(1 - self.rho**2)
        if not self.fresh.all():
            raise ValueError("correlation_time is too long for these times; both are in ns")
        own = use / (std * self.fresh)
        self._own = _Both(own)
        self._carried = _Both(self.rho / (np.take_along_axis(std, previous, -1) * self.fresh))
        flat = np.arange(use.size).reshape(use.shape)
        self._before = np.take_along_axis(flat, previous, -1)
        self.log_peak = float((np.log(own[use]) - _HALF_LOG_TAU).sum())

    def whiten(self, residual: np.ndarray) -> np.ndarray:
        white = residual * self._own.like(residual)
        if self.correlated:
            flat = residual.reshape(*residual.shape[: -self.rho.ndim], self.rho.size)
            white -= flat.take(self._before, axis=-1) * self._carried.like(residual)
        return white

    @cached_property
    def matrix(self) -> sparse.csr_array:
        rows = np.arange(self.rho.size)
        entries = -self._carried.double.ravel(), (rows, self._before.ravel())
        carried = sparse.csr_array(entries, shape=(len(rows),) * 2)
        return (sparse.diags_array(self._own.double.ravel()) + carried).tocsr()

    def colour(self, white: np.ndarray) -> np.ndarray:
        noise = white * self.fresh
        for i in range(1, noise.shape[-1] if self.correlated else 0):
            noise[..., i] += self.rho[..., i] * noise[..., i - 1]
        return noise * self.std


class Dense:
    """Noise with any covariance among the data in use."""

    def __init__(self, covariance: np.ndarray, use: np.ndarray) -> None:
        try:
            lower = linalg.cholesky(covariance, lower=True)
        except linalg.LinAlgError:
            lower = np.zeros_like(covariance)
        if (lower.diagonal() ** 2 <= 1e-13 * np.abs(covariance.diagonal())).any():
            least = linalg.eigvalsh(covariance, subset_by_index=(0, 0))[0]
            raise ValueError(
                "the noise's covariance is not positive definite (its least eigenvalue is "
                f"{least:.3g}); check it, or add independent noise with std="
            )
        self._shape, self._used = use.shape, np.flatnonzero(use)
        self.std = np.ones(use.shape)
        self.std[use] = np.sqrt(covariance.diagonal())
        self._inverse = _Both(linalg.lapack.dtrtri(lower, lower=1)[0])
        self.log_peak = float(-(np.log(lower.diagonal()) + _HALF_LOG_TAU).sum())

    def whiten(self, residual: np.ndarray) -> np.ndarray:
        flat, inverse = residual.reshape(-1, np.prod(self._shape)), self._inverse.like(residual)
        white = np.zeros(flat.shape, inverse.dtype)
        white[:, self._used] = flat[:, self._used] @ inverse.T
        return white.reshape(residual.shape)

    @cached_property
    def matrix(self) -> Any:
        if len(self._used) == self.std.size:
            return self._inverse.double
        picks = sparse.eye_array(self.std.size, format="csr")[self._used]
        return picks.T @ sparse.csr_array(self._inverse.double) @ picks

    def colour(self, white: np.ndarray) -> np.ndarray:
        noise = linalg.solve_triangular(self._inverse.double, white.ravel(), lower=True)
        return noise.reshape(white.shape)


class Widened:
    """Noise `base` plus errors of covariance `factor.T @ factor`, at a cost linear in the data.

    Once whitened by `base`, the sum has variance `1 + extra` along the orthonormal `directions`
    and 1 across them, which is Woodbury's identity in diagonal form.
    """

    def __init__(self, base: Markov | Dense, factor: np.ndarray, shape: tuple[int, ...]) -> None:
        white: Any = base.whiten(factor.reshape(-1, *shape)).reshape(factor.shape)
        if len(white) > white.shape[1]:
            white = np.linalg.qr(white, mode="r")
        self.std = np.hypot(base.std, np.linalg.norm(factor, axis=0).reshape(shape))
        _, singular, directions = linalg.svd(white, full_matrices=False)
        kept = singular > 1e-7
        self.base, self.extra, self.directions = base, singular[kept] ** 2, _Both(directions[kept])
        self._shrink = _Both(1 - (1 + self.extra) ** -0.5)
        self.log_peak = base.log_peak - float(np.log1p(self.extra).sum()) / 2

    def whiten(self, residual: np.ndarray) -> np.ndarray:
        white, directions = self.base.whiten(residual), self.directions.like(residual)
        flat = white.reshape(-1, directions.shape[1])
        flat = flat - (flat @ directions.T * self._shrink.like(residual)) @ directions
        return flat.reshape(white.shape)

    def colour(self, white: np.ndarray) -> np.ndarray:
        directions = self.directions.double
        more = (directions @ white.ravel() * (np.sqrt(1 + self.extra) - 1)) @ directions
        return self.base.colour(white + more.reshape(white.shape))
