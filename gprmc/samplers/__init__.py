"""Algorithms that turn a problem into draws. Give one to `gprmc.sample` as `sampler`."""

from collections.abc import Callable
from typing import Any

from ..problem import Problem
from ._chain import Sampler
from ._moves import Move
from .metropolis import Metropolis

__all__ = ["Metropolis", "Move", "default_sampler"]


def default_sampler(problem: Problem) -> Sampler:
    """Return the sampler that `gprmc.sample` uses for `problem` unless given another."""
    return Metropolis()


# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {"metropolis": Metropolis}
