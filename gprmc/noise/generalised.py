"""Independent noise with tails heavier or lighter than the Gaussian's."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from . import _inputs
from .protocol import Layout


@dataclass(frozen=True, eq=False)
class GeneralisedGaussian:
    """Independent noise of density proportional to `exp(-|r / scale|^norm / norm)`.

    Parameters
    ----------
    scale
        In the data's unit: one for all, one a trace, or one a datum.
    norm
        2 is Gaussian, 1 is Laplace and forgives outliers, and a large one is nearly uniform.
    level
        The name of an unknown that multiplies `scale`.
    """

    scale: ArrayLike
    norm: float
    _: KW_ONLY
    level: str | None = None

    thread_safe = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", _inputs.deviation("the noise's scale", self.scale))
        object.__setattr__(self, "norm", _checks.between("the noise's norm", self.norm, 0.1, 1000))
        _inputs.level_name(self.level)

    def bind(self, layout: Layout) -> "_Likelihood":
        """Return the likelihood of data laid out as `layout`."""
        return _Likelihood(self, layout.use)

    def draw(
        self, shape: int | tuple[int, ...], rng: np.random.Generator | int | None = None
    ) -> np.ndarray:
        """Return simulated noise for data of `shape`, at a level of 1."""
        rng, norm = np.random.default_rng(rng), self.norm
        noise = rng.uniform(-1, 1, shape) * (norm * rng.gamma(1 + 1 / norm, 1, shape)) ** (1 / norm)
        return noise * _inputs.per_datum("the noise's scale", self.scale, noise.shape)


class _Likelihood:
    """Its chi-square is the squared residual over the noise's variance, whatever the norm."""

    def __init__(self, noise: GeneralisedGaussian, use: np.ndarray) -> None:
        self.parameters = self.required = () if noise.level is None else (noise.level,)
        self._use, self._norm = use, noise.norm
        self._scale = _inputs.per_datum("the noise's scale", noise.scale, use.shape)[use]
        p = noise.norm
        constant = (1 - 1 / p) * math.log(p) - math.log(2) - math.lgamma(1 / p)
        self._log_peak = float((constant - np.log(self._scale)).sum())
        self._variance = math.exp(2 / p * math.log(p) + math.lgamma(3 / p) - math.lgamma(1 / p))

    def __call__(self, residual: np.ndarray, **unknowns: float) -> tuple[float, float]:
        levels = (_checks.number(f"the noise's level, {n},", unknowns[n]) for n in self.parameters)
        level = next(levels, 1.0)
        if level <= 0:
            return -math.inf, math.inf
        size = np.abs(residual[self._use]) / (self._scale * level)
        with np.errstate(over="ignore"):
            misfit = float((size**self._norm).sum()) / self._norm
        log_peak = self._log_peak - size.size * math.log(level)
        return log_peak - misfit, float(size @ size) / self._variance
