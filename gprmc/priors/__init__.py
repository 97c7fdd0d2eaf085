"""Priors: what is known of the ground before the data."""

from collections.abc import Callable
from typing import Any

from .channels import channel_image
from .fftma import FFTMA
from .protocol import Prior, State
from .scalar import Gaussian, GeneralisedGaussian, Uniform
from .sequential_gaussian import SequentialGaussian
from .snesim import Snesim

__all__ = [
    "FFTMA",
    "Gaussian",
    "GeneralisedGaussian",
    "Prior",
    "SequentialGaussian",
    "Snesim",
    "State",
    "Uniform",
    "channel_image",
]

# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {
    "snesim": Snesim,
    "fftma": FFTMA,
    "sequential_gaussian": SequentialGaussian,
    "gaussian": Gaussian,
    "generalised_gaussian": GeneralisedGaussian,
    "uniform": Uniform,
}
