"""Algorithms that turn a problem into draws. Give one to `gprmc.sample` as `sampler`."""

from collections.abc import Callable
from typing import Any

from ._default import default_sampler
from ._proposals import Move
from .hamiltonian import Hamiltonian
from .metropolis import Metropolis
from .particles import Particles
from .rejection import Rejection
from .tempering import Tempering
from .two_stage import TwoStage

__all__ = [
    "Hamiltonian",
    "Metropolis",
    "Move",
    "Particles",
    "Rejection",
    "Tempering",
    "TwoStage",
    "default_sampler",
]

# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {
    "hamiltonian": Hamiltonian,
    "particles": Particles,
    "two_stage": TwoStage,
    "metropolis": Metropolis,
    "tempering": Tempering,
    "rejection": Rejection,
}
