"""Priors: what is known of the ground before the data."""

from collections.abc import Callable
from typing import Any

from . import _previews  # noqa: F401  (gives each prior its sliders)
from .array import GaussianArray
from .channels import channel_image
from .cosine_field import CosineField
from .direct_sequential import DirectSequential
from .fftma import FFTMA
from .gaussian_facies import GaussianFacies
from .plurigaussian import Plurigaussian
from .protocol import Prior, State
from .scalar import Gaussian, GeneralisedGaussian, Uniform
from .sequential_gaussian import SequentialGaussian
from .snesim import Snesim

__all__ = [
    "FFTMA",
    "CosineField",
    "DirectSequential",
    "Gaussian",
    "GaussianArray",
    "GaussianFacies",
    "GeneralisedGaussian",
    "Plurigaussian",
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
    "direct_sequential": DirectSequential,
    "plurigaussian": Plurigaussian,
    "gaussian_facies": GaussianFacies,
    "gaussian": Gaussian,
    "generalised_gaussian": GeneralisedGaussian,
    "uniform": Uniform,
    "gaussian_array": GaussianArray,
    "cosine_field": CosineField,
}
