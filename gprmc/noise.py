"""Noise models: how far observed data may lie from a prediction."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from .survey import Survey

__all__ = ["Gaussian", "Layout", "Likelihood", "Noise"]


@dataclass(frozen=True, eq=False)
class Layout:
    """What a noise model may know of its data. `use` is a mask of those that count."""

    use: np.ndarray
    times: np.ndarray | None = None
    survey: Survey | None = None


class Likelihood(Protocol):
    """A noise model fitted to a layout. A residual is predicted minus observed, 0 where unused.

    A Gaussian one also has `whiten(residual)`, which makes the noise independent and of unit
    variance, and `bias`, which is added to the residual first. `whiten` is linear, takes any
    leading axes, and may return any trailing ones.
    """

    def __call__(self, residual: np.ndarray) -> tuple[float, float]:
        """Return the log-likelihood and chi-square. Further arguments are unknowns, by name."""


@runtime_checkable
class Noise(Protocol):
    """Anything with this method is a noise model."""

    def bind(self, layout: Layout) -> Likelihood:
        """Check the model against the data, and do once what does not depend on the residual."""


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Gaussian noise, independent from trace to trace.

    Parameters
    ----------
    std
        Standard deviation in the data's unit: one for all, one a trace, or one a datum.
    correlation_time
        Practical range `a` in ns of the correlation `exp(-3 |dt| / a)` along each trace.
    times
        Times of a trace's samples in ns, where the solver has no `times` of its own.
    """

    std: ArrayLike
    correlation_time: float | None = None
    _: KW_ONLY
    times: ArrayLike | None = None

    thread_safe = True

    def __post_init__(self) -> None:
        std = _checks.finite_array("the noise's std", self.std)
        _checks.positive("the noise's std", std.min(initial=np.inf))
        object.__setattr__(self, "std", std if std.ndim else float(std))
        if self.correlation_time is not None:
            time = _checks.between("correlation_time", self.correlation_time, 0, np.inf)
            object.__setattr__(self, "correlation_time", time or None)
        if self.times is not None:
            object.__setattr__(self, "times", _checks.increasing("the noise's times", self.times))

    def bind(self, layout: Layout) -> "_Markov":
        """Return the likelihood of data laid out as `layout`."""
        use = layout.use
        if self.correlation_time is None:
            return _Markov(self._std(use.shape), use, None)
        times = layout.times if self.times is None else np.asarray(self.times)
        if times is None:
            raise ValueError(
                "correlation_time needs the times of the samples, and the solver has no `times`; "
                "give them as Gaussian(..., times=...)"
            )
        if times.shape != use.shape[-1:]:
            raise ValueError(f"{len(times)} times do not match data of shape {use.shape}")
        return _Markov(self._std(use.shape), use, 3 * times / self.correlation_time)

    def draw(
        self,
        shape: tuple[int, ...],
        rng: np.random.Generator | int | None = None,
        *,
        times: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return simulated noise for data of `shape`, sampled at `times` in ns."""
        at = None if times is None else _checks.increasing("times", times)
        likelihood = self.bind(Layout(np.ones(shape, bool), at))
        return likelihood.colour(np.random.default_rng(rng).standard_normal(shape))

    def _std(self, shape: tuple[int, ...]) -> np.ndarray:
        std = np.asarray(self.std)
        if len(shape) == 2 and std.shape == shape[:1]:
            std = std[:, None]
        try:
            return np.broadcast_to(std, shape)
        except ValueError:
            raise ValueError(
                f"the noise's std has shape {std.shape}, but the data have {shape}; "
                "give one number, one a trace or one a datum"
            ) from None


class _Markov:
    """Exponentially correlated noise, in which a sample depends only on the last one in use."""

    bias = 0.0

    def __init__(self, std: np.ndarray, use: np.ndarray, lags: np.ndarray | None) -> None:
        self.std, self.correlated = std, lags is not None
        self.rho, self.previous = np.zeros(use.shape), np.zeros(use.shape, np.int64)
        if lags is not None:
            last = np.maximum.accumulate(np.where(use, np.arange(len(lags)), -1), axis=-1)
            before = np.insert(last[..., :-1], 0, -1, axis=-1)
            self.previous = before.clip(0)
            self.rho = np.where(use & (before >= 0), np.exp(lags[self.previous] - lags), 0)
        self.fresh = np.sqrt(1 - self.rho**2)
        if not self.fresh.all():
            raise ValueError("correlation_time is too long for these times; both are in ns")
        self.own = use / (std * self.fresh)
        earlier = np.take_along_axis(std, self.previous, -1)
        self.carried = self.rho / (earlier * self.fresh)
        flat = np.arange(use.size).reshape(use.shape)
        self._before = np.take_along_axis(flat, self.previous, -1)
        self.log_peak = float(np.log(self.own[use] / np.sqrt(2 * np.pi)).sum())

    def whiten(self, residual: np.ndarray) -> np.ndarray:
        white = residual * self.own
        if self.correlated:
            flat = residual.reshape(*residual.shape[: -self.own.ndim], -1)
            white -= flat[..., self._before] * self.carried
        return white

    def colour(self, white: np.ndarray) -> np.ndarray:
        noise = white * self.fresh
        for i in range(1, noise.shape[-1] if self.correlated else 0):
            noise[..., i] += self.rho[..., i] * noise[..., i - 1]
        return noise * self.std

    def __call__(self, residual: np.ndarray) -> tuple[float, float]:
        chi_square = float(np.square(self.whiten(residual)).sum())
        return self.log_peak - chi_square / 2, chi_square


# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {"gaussian": Gaussian}
