"""Gaussian noise: independent, correlated, shared by antenna positions, or from the solver."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .. import _checks
from ..survey import Survey
from . import inputs
from ._whitening import Dense, Markov, Widened
from .protocol import Layout, Whitening


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """All that noise needs of a modelling error, and so all that a problem file keeps of one."""

    bias: Any
    factor: Any

    def __post_init__(self) -> None:
        for name in ("bias", "factor"):
            array = _checks.finite_array(f"the modelling error's {name}", getattr(self, name))
            object.__setattr__(self, name, array)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Gaussian noise. The covariances of all the parts that are given add up.

    Parameters
    ----------
    std
        Standard deviation in the data's unit: one for all, one a trace, or one a datum.
    correlation_time
        Practical range `a` in ns of the correlation `exp(-3 |dt| / a)` of `std` along each trace.
    times, survey
        Times of a trace's samples in ns, and the antennas, where the solver has none of its own.
    covariance
        A full matrix over the flattened data (SIPPI's `Cd`).
    source_std, receiver_std
        Standard deviation of a static error, which all data from one antenna position share.
    bias, modelling_covariance
        Mean and covariance of exact minus approximate predictions (SIPPI's `dt` and `Ct`).
    modelling_error
        The same as an object with a `bias` and a `factor` `[k, data]`, whose covariance is
        `factor.T @ factor`.
    level
        The name of an unknown that multiplies the noise of `std` and `covariance`.

    Examples
    --------
    >>> noise = gm.noise.Gaussian(0.5, correlation_time=10)
    >>> round(float(noise.draw((500, 100), 1, times=np.arange(100.0)).std()), 1)
    0.5
    """

    std: ArrayLike | None = None
    correlation_time: float | None = None
    _: KW_ONLY
    times: ArrayLike | None = None
    survey: Survey | None = None
    covariance: ArrayLike | None = None
    source_std: float | None = None
    receiver_std: float | None = None
    bias: ArrayLike | None = None
    modelling_covariance: ArrayLike | None = None
    modelling_error: Any = None
    level: str | None = None

    thread_safe = True

    def __post_init__(self) -> None:
        def amount(name: str, value: Any) -> float | None:
            return _checks.between(name, value, 0, np.inf) or None

        checks: dict[str, Any] = {
            "std": inputs.deviation, "correlation_time": amount, "times": _checks.increasing,
            "survey": lambda name, value: _checks.instance(name, value, Survey),
            "covariance": inputs.symmetric, "source_std": amount, "receiver_std": amount,
            "bias": _checks.finite_array, "modelling_covariance": inputs.symmetric,
        }  # fmt: skip
        for name, check in checks.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(f"the noise's {name}", value))
        if self.std is None and (self.covariance is None or self.correlation_time):
            raise ValueError("the noise needs a std, or a covariance and no correlation_time")
        inputs.level_name(self.level)
        self._error()

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments."""
        named = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return named | {"modelling_error": self._error()}

    def with_modelling_error(self, error: Any) -> "Gaussian":
        """Return this noise with `error` as its `modelling_error`."""
        return dataclasses.replace(self, modelling_error=error)

    def bind(self, layout: Layout) -> "GaussianLikelihood":
        """Return the likelihood of data laid out as `layout`."""
        shape, error = layout.use.shape, self._error()
        noise: Any = self._measurement(layout)
        if factors := list(self._factors(layout)):
            noise = Widened(noise, np.vstack(factors), shape)
        biases: list[Any] = [b for b in (self.bias, error and error.bias) if b is not None]
        bias = sum((inputs.per_datum("the bias", b, shape) for b in biases), 0.0)
        return GaussianLikelihood(noise, bias, self.level, int(layout.use.sum()))

    def draw(
        self,
        shape: int | tuple[int, ...],
        rng: np.random.Generator | int | None = None,
        *,
        times: ArrayLike | None = None,
        survey: Survey | None = None,
    ) -> np.ndarray:
        """Return simulated observed minus predicted data of `shape`, at a level of 1."""
        at = None if times is None else _checks.increasing("times", times)
        known = self.bind(Layout(np.ones(shape, bool), at, survey))
        return known.bias + known.noise.colour(np.random.default_rng(rng).standard_normal(shape))

    def _error(self) -> ErrorTerms | None:
        error = self.modelling_error
        if error is not None and not (hasattr(error, "bias") and hasattr(error, "factor")):
            raise TypeError(
                f"modelling_error needs a bias and a factor, but is {type(error).__name__}; "
                "give arrays as bias= and modelling_covariance="
            )
        return None if error is None else ErrorTerms(error.bias, error.factor)

    def _measurement(self, layout: Layout) -> Markov | Dense:
        use, lags = layout.use, self._lags(layout)
        std = inputs.per_datum("the noise's std", 0 if self.std is None else self.std, use.shape)
        if self.covariance is None:
            return Markov(std, use, lags)
        matrix = inputs.in_use("the noise's covariance", self.covariance, use)
        if lags is None:
            return Dense(matrix + np.diag(std[use] ** 2), use)
        trace, sample = np.divmod(np.flatnonzero(use), use.shape[-1])
        along = np.exp(-np.abs(lags[sample, None] - lags[sample])) * (trace[:, None] == trace)
        return Dense(matrix + along * np.outer(std[use], std[use]), use)

    def _lags(self, layout: Layout) -> np.ndarray | None:
        if self.correlation_time is None:
            return None
        times = layout.times if self.times is None else np.asarray(self.times)
        if times is None:
            raise ValueError(
                "correlation_time needs the times of the samples, and the solver has no `times`; "
                "give them as Gaussian(..., times=...)"
            )
        if times.shape != layout.use.shape[-1:]:
            raise ValueError(f"{len(times)} times do not match data of shape {layout.use.shape}")
        return 3 * times / self.correlation_time

    def _factors(self, layout: Layout) -> Iterator[np.ndarray]:
        """Yield matrices `[k, data]` whose rows, times independent normals, add to the noise."""
        use = layout.use
        for ends, std in (("sources", self.source_std), ("receivers", self.receiver_std)):
            if std:
                yield std * _shared(self.survey or layout.survey, ends, use)
        if self.modelling_covariance is not None:
            yield _root(self.modelling_covariance, use)
        if error := self._error():
            if error.factor.ndim < 2 or math.prod(error.factor.shape[1:]) != use.size:
                raise ValueError(
                    f"the modelling error's factor has shape {error.factor.shape}, but there are "
                    f"{use.size:,} data; estimate it for this survey"
                )
            if len(error.factor):
                yield error.factor.reshape(-1, use.size)


def _shared(survey: Survey | None, ends: str, use: np.ndarray) -> np.ndarray:
    """Return a row for each antenna position, which is 1 at its data."""
    if survey is None or len(survey) != len(use):
        raise ValueError(
            f"static errors need the antennas of all {len(use):,} traces, and the solver has no "
            "such `survey`; give it as Gaussian(..., survey=...)"
        )
    index = np.unique(getattr(survey, ends).round(6), axis=0, return_inverse=True)[1].ravel()
    count = int(index.max()) + 1
    _checks.fits_in_memory(
        f"static errors at {count:,} positions", 40 * count * use.size, "use fewer data"
    )
    return np.repeat(index, use.size // len(use)) == np.arange(count)[:, None]


def _root(covariance: Any, use: np.ndarray) -> np.ndarray:
    variances, vectors = linalg.eigh(inputs.in_use("modelling_covariance", covariance, use))
    if variances[0] < -1e-6 * abs(variances[-1]):
        raise ValueError(
            "modelling_covariance is not positive definite or semi-definite (its least eigenvalue "
            f"is {variances[0]:.3g}); check how it was estimated"
        )
    kept = variances >= 1e-14 * variances[-1]
    factor = np.zeros((kept.sum(), use.size))
    factor[:, use.ravel()] = (vectors[:, kept] * np.sqrt(variances[kept])).T
    return factor


class GaussianLikelihood:
    """An unknown level multiplies the measurement noise, but not the rest."""

    def __init__(self, noise: Any, bias: Any, level: str | None, size: int) -> None:
        self.parameters = self.required = () if level is None else (level,)
        self.noise, self.bias, self.log_peak, self._size = noise, bias, noise.log_peak, size
        self._base = noise.base if isinstance(noise, Widened) else noise
        if level is None:
            self.whiten = noise.whiten

    @property
    def scale(self) -> np.ndarray:
        """Each datum's standard deviation, at a level of 1."""
        return self.noise.std

    def __call__(self, residual: np.ndarray, **unknowns: float) -> tuple[float, float]:
        if (level := inputs.level(self.parameters, unknowns)) <= 0:
            return -math.inf, math.inf
        white = self._base.whiten(residual + self.bias).ravel() / level
        log_peak = self._base.log_peak - self._size * math.log(level)
        if isinstance(self.noise, Widened):
            directions, extra = self.noise.directions.double, self.noise.extra / level**2
            white -= (directions @ white * (1 - (1 + extra) ** -0.5)) @ directions
            log_peak -= np.log1p(extra).sum() / 2
        chi_square = float(np.square(white).sum())
        return float(log_peak - chi_square / 2), chi_square

    def slope(self, residual: np.ndarray, **unknowns: float) -> np.ndarray:
        level = inputs.level(self.parameters, unknowns)
        white = self._base.whiten(residual + self.bias).ravel()
        if isinstance(self.noise, Widened):
            directions, extra = self.noise.directions.double, self.noise.extra / level**2
            white -= (directions @ white * extra / (1 + extra)) @ directions
        return -(white @ self._base.matrix).reshape(residual.shape) / level**2

    def whitening(self, residual: np.ndarray, **unknowns: float) -> Whitening:
        level, noise = inputs.level(self.parameters, unknowns), self.noise
        if not isinstance(noise, Widened):
            return Whitening(noise.matrix / level)
        shrink = 1 - (1 + noise.extra / level**2) ** -0.5
        return Whitening(noise.base.matrix / level, noise.directions.double, shrink)
