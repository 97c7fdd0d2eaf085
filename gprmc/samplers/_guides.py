"""First stages: walks that are reversible under the prior times a surrogate likelihood.

Each returns its last states, and how much the surrogate's log-likelihood rose on the way. A guide's
`effort` says how far it goes, and adapts like a step.
"""

import itertools
import math
from typing import Any, Protocol

import numpy as np

from ..priors.snesim.guide import CYCLE, SnesimGuide
from ._chain import acceptance_probability
from ._moves import Step, Walk, Walks
from ._surrogates import Cheap, Linear

States = dict[str, Any]

_LEAP_SHARE = 0.1  # of a subchain's steps are longer than the tuned one, to cross between modes


class Guide(Protocol):
    """A first stage for some of the unknowns."""

    efforts: tuple[float, float]
    acceptance: float

    def iterations(self, effort: float) -> float:
        """Return how many walks of this effort are worth one stored draw."""

    def walk(self, states: States, effort: float, rng: np.random.Generator) -> tuple[States, float]:
        """Walk exactly."""

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        """Walk far, by any means, with the log-likelihood divided by `temperature`."""


def values(states: States) -> dict[str, Any]:
    """Return the model of `states`."""
    return {name: state.value for name, state in states.items()}


class Compiled:
    """A categorical prior's own walk under the linearisation. The effort is its moves."""

    acceptance = 0.4

    def __init__(
        self, name: str, inner: SnesimGuide, linear: Linear, focus: np.ndarray, turn: int
    ) -> None:
        self.name, self.inner, self.linear, self.focus = name, inner, linear, focus
        self.turns = itertools.count(turn)
        self.efforts = (24.0, 10.0 * max(inner.size, 8))

    def iterations(self, effort: float) -> float:
        return len(CYCLE) * 7 / (1 + 6 * effort / self.efforts[1])

    def walk(self, states: States, effort: float, rng: np.random.Generator) -> tuple[States, float]:
        residual = self.linear.residual(values(states))
        before = residual.astype(float)
        state, heating = self.inner.walk(
            states[self.name], residual, round(effort), self.focus, next(self.turns), rng
        )
        gain = float((before - residual) @ (before + residual)) / 2
        return states | {self.name: state}, gain - heating

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        residual, moves = self.linear.residual(values(states)), 6 * self.inner.size
        state = self.inner.search(states[self.name], residual, temperature, moves, rng)
        return states | {self.name: state}


class Subchain:
    """Metropolis on the surrogate, by the priors' own walks. The effort is its iterations."""

    acceptance = 0.4

    def __init__(
        self,
        walks: Walks,
        surrogate: Linear | Cheap,
        steps: dict[str, Step],
        thin: int,
        adapting: bool,
    ) -> None:
        self.walks, self.surrogate, self.steps = walks, surrogate, steps
        self.thin, self.adapting, self.efforts = thin, adapting, (1.0, 2.0 * thin)

    def iterations(self, effort: float) -> float:
        return 4 * self.thin / (effort + 4)

    def walk(
        self,
        states: States,
        effort: float,
        rng: np.random.Generator,
        temperature: float = 1.0,
        bold: bool = False,
    ) -> tuple[States, float]:
        first, note = self.surrogate.evaluate(values(states), None)
        if first == -math.inf:
            return states, 0.0
        current = first
        for _ in range(round(effort)):
            walk: Walk = self.walks.choose(rng)
            step, leap = self.steps[walk.name], rng.random() < _LEAP_SHARE
            size = step.size
            if leap:
                size = min(
                    size * (walk.step_range[1] / size) ** (2 * rng.random()), walk.step_range[1]
                )
            proposed = walk.propose(states, size, rng, bold)
            if proposed[walk.unknown] is states[walk.unknown]:
                continue
            score, new_note = self.surrogate.evaluate(values(proposed), (values(states), note))
            probability = acceptance_probability((score - current) / temperature)
            if rng.random() < probability:
                states, current, note = proposed, score, new_note
            if self.adapting and not leap:
                step.adapt(probability, walk.acceptance, walk.step_range)
        return states, current - first

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        return self.walk(states, self.thin, rng, temperature, bold=temperature > 1)[0]
