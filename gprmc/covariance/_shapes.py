"""Correlation functions of distance in practical ranges. A new model is one more entry."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special


class Shape(NamedTuple):
    """A model's name in the text form, and its correlation given distance and smoothness."""

    word: str
    correlation: Callable[[np.ndarray, float], np.ndarray]


def _spherical(h: np.ndarray, _: float) -> np.ndarray:
    h = np.minimum(h, 1)
    return 1 - h * (1.5 - 0.5 * h * h)


def _bessel(x: np.ndarray, smoothness: float) -> np.ndarray:
    scale = (1 - smoothness) * np.log(2) - special.gammaln(smoothness)
    with np.errstate(all="ignore"):
        result = np.exp(scale + smoothness * np.log(x) - x) * special.kve(smoothness, x)
    return np.where(np.isfinite(result), np.minimum(result, 1), x < 1)


@functools.lru_cache(64)
def matern_scale(smoothness: float) -> float:
    """Return the argument at which the correlation is exp(-3), as for the exponential model."""
    from scipy.optimize import brentq

    return brentq(lambda x: _bessel(np.array(x), smoothness) - np.exp(-3), 1e-6, 100)


SHAPES = {
    "nugget": Shape("Nug", lambda h, _: (h == 0) * 1.0),
    "exponential": Shape("Exp", lambda h, _: np.exp(-3 * h)),
    "spherical": Shape("Sph", _spherical),
    "gaussian": Shape("Gau", lambda h, _: np.exp(-3 * h * h)),
    "matern": Shape("Mat", lambda h, nu: _bessel(h * matern_scale(nu), nu)),
}
