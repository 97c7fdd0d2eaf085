"""Independent noise with occasional gross errors."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from .. import _checks
from ._independent import Independent


@dataclass(frozen=True, eq=False)
class StudentT(Independent):
    """Independent noise of density proportional to `(1 + (r / scale)^2 / n)^(-(n + 1) / 2)`.

    The farther a datum lies beyond a few scales, the less it pulls on the model.

    Parameters
    ----------
    scale
        The spread of the good data, in their unit: one for all, one a trace, or one a datum.
    degrees
        Degrees of freedom `n`. About 4 forgives bad picks, and a large number is Gaussian.
    level
        The name of an unknown that multiplies `scale`.
    """

    scale: ArrayLike
    degrees: float = 4.0
    _: KW_ONLY
    level: str | None = None

    def __post_init__(self) -> None:
        self._check()
        degrees = _checks.between("the noise's degrees", self.degrees, 0.5, 1e6)
        object.__setattr__(self, "degrees", degrees)

    def _log_density(self, size: np.ndarray) -> np.ndarray:
        n = self.degrees
        peak = math.lgamma((n + 1) / 2) - math.lgamma(n / 2) - math.log(n * math.pi) / 2
        return peak - (n + 1) / 2 * np.log1p(size**2 / n)

    def _pull(self, size: np.ndarray) -> np.ndarray:
        return (self.degrees + 1) * size / (self.degrees + size**2)

    def _curvature(self, size: np.ndarray) -> np.ndarray:
        return (self.degrees + 1) ** 2 / (self.degrees + 3) / (self.degrees + size**2)

    def _beyond(self, size: np.ndarray) -> np.ndarray:
        return 2 * scipy.special.stdtr(self.degrees, -size)

    def _draw(self, shape: int | tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return rng.standard_t(self.degrees, shape)
