"""Noise models: how far observed data may lie from a prediction."""

from collections.abc import Callable
from typing import Any

from .coherent import Coherent
from .gaussian import Gaussian
from .generalised import GeneralisedGaussian
from .protocol import Layout, Likelihood, Noise
from .student import StudentT

__all__ = [
    "Coherent",
    "Gaussian",
    "GeneralisedGaussian",
    "Layout",
    "Likelihood",
    "Noise",
    "StudentT",
]

# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {
    "gaussian": Gaussian,
    "generalised_gaussian": GeneralisedGaussian,
    "student_t": StudentT,
    "coherent": Coherent,
}
