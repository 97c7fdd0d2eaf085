"""First-stage kernels: walks that are reversible under the prior times a surrogate likelihood."""

import itertools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...priors.protocol import LinearWalk
from .._adaptation import Step
from .._linear import Linear
from .._proposals import Proposal, choose
from ..protocol import Posterior, States, acceptance_probability, model_of
from ._cheap import Cheap

_ACCEPTANCE = 0.4  # of the second stage, which a long walk is worth keeping high
_LEAP_SHARE = 0.1  # of a subchain's steps are longer than the tuned one, to cross between modes
_FEWEST_MOVES = 24.0  # of a compiled walk: those for a window of one cell
_MOST_SWEEPS, _SEARCH_SWEEPS = 10.0, 6  # its moves for each cell: at most, and in a search
_SOLVE_COST = 6  # a solve is reckoned to cost a compiled walk of the greatest length over this
_THINS, _SOLVE_STEPS = 4, 4  # a draw costs so many times `thin` steps, and a solve so many steps


class FirstStage(Protocol):
    """A walk of some of the unknowns. Its length adapts within `lengths`, towards `acceptance`."""

    lengths: tuple[float, float]
    acceptance: float

    def iterations(self, length: float) -> float:
        """Return how many walks of this length are worth one stored draw."""

    def walk(self, states: States, length: float, rng: np.random.Generator) -> tuple[States, float]:
        """Walk exactly. Return the end, and how much the surrogate's log-likelihood rose."""

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        """Walk far, by any means, with the log-likelihood divided by `temperature`."""


class Compiled:
    """A categorical prior's own walk under the linearisation. The length is its moves."""

    acceptance = _ACCEPTANCE

    def __init__(
        self, name: str, inner: LinearWalk, linear: Linear, weights: np.ndarray, turn: int
    ) -> None:
        self.name, self.inner, self.linear, self.weights = name, inner, linear, weights
        self.turns = itertools.count(turn)
        self.lengths = (_FEWEST_MOVES, _MOST_SWEEPS * max(inner.size, 8))

    def iterations(self, length: float) -> float:
        """One cycle of the longest walks, or as many shorter ones as cost the same."""
        return self.inner.cycle * (1 + _SOLVE_COST) / (1 + _SOLVE_COST * length / self.lengths[1])

    def walk(self, states: States, length: float, rng: np.random.Generator) -> tuple[States, float]:
        residual = self.linear.residual(model_of(states))
        before = residual.astype(float)
        state, heating = self.inner.walk(
            states[self.name], residual, round(length), self.weights, next(self.turns), rng
        )
        gain = float((before - residual) @ (before + residual)) / 2
        return states | {self.name: state}, gain - heating

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        residual, moves = self.linear.residual(model_of(states)), _SEARCH_SWEEPS * self.inner.size
        state = self.inner.search(states[self.name], residual, temperature, moves, rng)
        return states | {self.name: state}


@dataclass
class Subchain:
    """Metropolis on the surrogate, by the priors' own walks. The length is its iterations."""

    posterior: Posterior
    proposals: list[Proposal]
    surrogate: Linear | Cheap
    steps: dict[str, Step]
    thin: int
    adapting: bool

    def __post_init__(self) -> None:
        self.lengths, self.acceptance = (1.0, 2.0 * self.thin), _ACCEPTANCE

    def iterations(self, length: float) -> float:
        return _THINS * self.thin / (length + _SOLVE_STEPS)

    def walk(
        self, states: States, length: float, rng: np.random.Generator, temperature: float = 1.0
    ) -> tuple[States, float]:
        first, note = self.surrogate.evaluate(model_of(states), None)
        if first == -math.inf:
            return states, 0.0
        current = first
        for _ in range(round(length)):
            self.posterior.check()
            propose = choose(self.proposals, rng)
            step, leap = self.steps[propose.name], rng.random() < _LEAP_SHARE
            size, largest = step.size, propose.step_range[1]
            if leap:
                size = min(size * (largest / size) ** (2 * rng.random()), largest)
            proposed = propose(states, size, rng, bold=temperature > 1)
            if proposed[propose.unknown] is states[propose.unknown]:
                continue
            score, new_note = self.surrogate.evaluate(model_of(proposed), (model_of(states), note))
            probability = acceptance_probability((score - current) / temperature)
            if rng.random() < probability:
                states, current, note = proposed, score, new_note
            if self.adapting and not leap:
                step.adapt(probability, propose.acceptance, propose.step_range)
        return states, current - first

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        return self.walk(states, self.thin, rng, temperature)[0]
