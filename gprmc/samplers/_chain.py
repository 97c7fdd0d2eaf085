"""What all samplers share: a chain's state, and the problem as a chain sees it."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..errors import OutOfRangeError
from ..problem import Fit, Problem

_STARTS = 100  # prior draws to try before giving up on finding one that the solvers take


class CancelledError(Exception):
    """The run was interrupted, and this chain's work is no longer wanted."""


class Point(NamedTuple):
    """A state for each unknown, and how well they fit."""

    states: dict[str, Any]
    fit: Fit

    @property
    def model(self) -> dict[str, Any]:
        """The value of each unknown."""
        return {name: state.value for name, state in self.states.items()}


@dataclass
class Chain:
    """All that decides a chain's future. It is saved with the run, so it holds only plain data."""

    rng: np.random.Generator
    point: Point
    given: tuple[str, ...] = ()  # the unknowns whose start the user chose
    settled: bool = False  # whether its burn-in has ended
    iteration: int = 0
    solves: int = 0
    out_of_range: int = 0
    restarts: int = 0
    memory: Any = None  # the sampler's own


@dataclass
class Posterior:
    """A problem, ready to be evaluated by chains."""

    problem: Problem
    cancel: threading.Event = field(default_factory=threading.Event)

    def start(self, rng: np.random.Generator, given: Mapping[str, Any]) -> Chain:
        """Return a chain at the `given` states, and at prior draws of the other unknowns."""
        priors = self.problem.priors
        for attempt in range(_STARTS, 0, -1):
            states = {n: given[n] if n in given else prior.draw(rng) for n, prior in priors.items()}
            try:
                fit = self.problem.fit({name: state.value for name, state in states.items()})
            except OutOfRangeError:
                if attempt == 1 or given.keys() == priors.keys():
                    raise
            else:
                break
        return Chain(rng, Point(states, fit), tuple(given), solves=1)

    def at(self, chain: Chain, states: dict[str, Any], near: Point | None = None) -> Point:
        """Evaluate `states`, reusing what it can of `near`, by default the chain's point."""
        if self.cancel.is_set():
            raise CancelledError
        near = near or chain.point
        if all(state is near.states[name] for name, state in states.items()):
            return near
        chain.solves += 1
        model = {name: state.value for name, state in states.items()}
        try:
            return Point(states, self.problem.fit(model, like=(near.model, near.fit)))
        except OutOfRangeError:
            chain.out_of_range += 1
            return Point(states, near.fit._replace(log_likelihood=-math.inf))

    def excess(self, fit: Fit) -> float:
        """Return the total chi-square above what the noise explains."""
        pairs = zip(fit.chi_square, self.problem.data, strict=True)
        return sum(max(chi_square - 1, 0) * data.size for chi_square, data in pairs)

    def fits(self, fit: Fit) -> bool:
        """Return whether `fit` is at the noise level."""
        return self.excess(fit) <= 3 * sum(math.sqrt(2 * data.size) for data in self.problem.data)

    def __reduce__(self) -> tuple:
        return Posterior, (self.problem,)


class Kernel(Protocol):
    """A sampler fitted to a problem. Chains on several threads share it.

    If it has `confer(chains)`, that is called once, when burn-in ends, to pool their tuning.
    """

    default_draws: int  # the most that a chain makes unless told otherwise

    def begin(self, chain: Chain) -> dict[str, float]:
        """Set up a new chain's `memory`, and return statistics named as by `advance`."""

    def advance(self, chain: Chain) -> dict[str, float]:
        """Move `chain` on to its next draw, and return statistics of the way there."""


@runtime_checkable
class Sampler(Protocol):
    """An algorithm and its settings."""

    def bind(self, posterior: Posterior, cells: int) -> Kernel:
        """Check the settings against a problem whose unknowns have `cells` numbers in all."""


def acceptance_probability(log_ratio: float) -> float:
    """Return `min(1, exp(log_ratio))`. Between two impossible models, it is 1."""
    return math.exp(log_ratio) if log_ratio < 0 else 1.0
