"""Noise models: how far observed data may lie from a prediction."""

from collections.abc import Callable
from typing import Any

from .gaussian import Gaussian
from .generalised import GeneralisedGaussian
from .protocol import Layout, Likelihood, Noise
from .student import StudentT

__all__ = ["Gaussian", "GeneralisedGaussian", "Layout", "Likelihood", "Noise", "StudentT"]

# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {
    "gaussian": Gaussian,
    "generalised_gaussian": GeneralisedGaussian,
    "student_t": StudentT,
}
