"""Independent noise with tails heavier or lighter than the Gaussian's."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from .. import _checks
from ._independent import Independent


@dataclass(frozen=True, eq=False)
class GeneralisedGaussian(Independent):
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

    def __post_init__(self) -> None:
        self._check()
        object.__setattr__(self, "norm", _checks.between("the noise's norm", self.norm, 0.1, 1000))

    @property
    def _heavy(self) -> bool:
        return self.norm < 2

    @property
    def _steep(self) -> bool:
        return self.norm > 6

    def _moment(self, power: float) -> float:
        p = self.norm
        return math.exp(power / p * math.log(p) + math.lgamma((power + 1) / p) - math.lgamma(1 / p))

    def _chi_square(self, size: np.ndarray) -> float:
        return float(size @ size) / self._moment(2)

    def _log_density(self, size: np.ndarray) -> np.ndarray:
        p = self.norm
        return (1 - 1 / p) * math.log(p) - math.log(2) - math.lgamma(1 / p) - size**p / p

    def _pull(self, size: np.ndarray) -> np.ndarray:
        # A norm under 1 has a cusp, whose slope is bounded here.
        return np.maximum(size, 0.1 * (self.norm < 1)) ** (self.norm - 1)

    def _curvature(self, size: np.ndarray) -> float:
        return self._moment(2 * max(self.norm, 1) - 2)

    def _beyond(self, size: np.ndarray) -> np.ndarray:
        p = self.norm
        flat = 1 - size / (p ** (1 / p) * math.gamma(1 + 1 / p))  # where the power underflows
        return np.where(size**p > 1e-20, scipy.special.gammaincc(1 / p, size**p / p), flat)

    def _draw(self, shape: int | tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        p = self.norm
        return rng.uniform(-1, 1, shape) * (p * rng.gamma(1 + 1 / p, 1, shape)) ** (1 / p)
