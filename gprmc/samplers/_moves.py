"""The walks that a chain chooses among, and the adaptation of their steps."""

import bisect
import copy
import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks
from ..problem import Problem

_DEFAULT_RANGE = (1e-4, 1.0)
_INTERVAL = 20  # M of Cordua et al. (2012), eq. 6
_REMEMBERED = 10  # updates whose mean becomes the frozen step


@dataclass(frozen=True, kw_only=True)
class Move:
    """How a sampler perturbs one unknown.

    Parameters
    ----------
    frequency
        How often it is chosen, relative to the others. 0 leaves it at its start.
    step
        A fixed step. By default the step adapts during burn-in.
    step_range
        Bounds of that adaptation, by default the prior's.
    acceptance
        The acceptance probability that it aims for, by default the sampler's.
    """

    frequency: float = 1.0
    step: float | None = None
    step_range: tuple[float, float] | None = None
    acceptance: float | None = None

    def __post_init__(self) -> None:
        _checks.between("frequency", self.frequency, 0, math.inf)
        if self.step is not None:
            _checks.positive("step", self.step)
        if self.step_range is not None:
            low, high = _checks.pair("step_range", self.step_range, "the least and the most")
            if not 0 < low <= high:
                raise ValueError(f"step_range must rise from above 0, not ({low:g}, {high:g})")
            object.__setattr__(self, "step_range", (low, high))
        if self.acceptance is not None:
            _checks.between("acceptance", self.acceptance, 0.001, 0.999)


@dataclass(frozen=True)
class Walk:
    """A prior's walk, or that of one of its parts, with its settings resolved."""

    name: str
    unknown: str
    walker: Any
    step_range: tuple[float, float]
    acceptance: float

    def propose(
        self, states: dict[str, Any], step: float, rng: np.random.Generator, bold: bool = False
    ) -> dict[str, Any]:
        """Return `states` with one perturbed. A `bold` proposal need not keep the prior."""
        method = (bold and getattr(self.walker, "explore", None)) or self.walker.perturb
        return states | {self.unknown: method(states[self.unknown], step, rng)}


class Walks:
    """Every walk of a problem. That of a part is called `<unknown>_<part>`."""

    def __init__(self, problem: Problem, moves: Mapping[str, Move], acceptance: float) -> None:
        walkers = {name: (name, prior) for name, prior in problem.priors.items()} | problem.parts
        for name, move in moves.items():
            _checks.one_of("unknown in moves:", name, walkers)
            _checks.instance(f"the move of {name}", move, Move)
        self.all: list[Walk] = []
        self.frequencies: list[float] = []
        for name, (unknown, walker) in walkers.items():
            move = moves.get(name, Move())
            bounds: Any = move.step_range or getattr(walker, "step_range", _DEFAULT_RANGE)
            low, high = bounds if move.step is None else (move.step, move.step)
            if move.frequency > 0:
                target = move.acceptance or acceptance
                self.all.append(Walk(name, unknown, walker, (low, high), target))
                self.frequencies.append(move.frequency)
        if not self.all:
            raise ValueError("every move has frequency 0; let at least one unknown change")

    @property
    def rarest(self) -> float:
        """The least chance that any walk has of being chosen."""
        return min(self.frequencies) / sum(self.frequencies)

    @property
    def bold(self) -> bool:
        """Whether any has a bolder walk for burn-in."""
        return any(hasattr(walk.walker, "explore") for walk in self.all)

    def of(self, unknowns: Collection[str]) -> "Walks":
        """Return the walks of some unknowns."""
        part, kept = copy.copy(self), [i for i, w in enumerate(self.all) if w.unknown in unknowns]
        part.all, part.frequencies = (
            [self.all[i] for i in kept],
            [self.frequencies[i] for i in kept],
        )
        return part

    def choose(self, rng: np.random.Generator) -> Walk:
        """Return a walk at random, by their frequencies."""
        if len(self.all) == 1:
            return self.all[0]
        edges = list(itertools.accumulate(self.frequencies))
        return self.all[bisect.bisect(edges[:-1], edges[-1] * rng.random())]

    def steps(self) -> dict[str, "Step"]:
        """Return each walk's largest step."""
        return {walk.name: Step(walk.step_range[1]) for walk in self.all}


@dataclass
class Step:
    """A step that follows eq. 6 of Cordua et al. (2012): times the acceptance over its target.

    One update at most halves or doubles it, since twenty proposals say little.
    """

    size: float
    recent: list[float] = field(default_factory=list)
    history: list[float] = field(default_factory=list)

    def adapt(self, probability: float, target: float, bounds: tuple[float, float]) -> None:
        """Note one proposal's acceptance probability."""
        self.recent.append(probability)
        if len(self.recent) == _INTERVAL:
            factor = min(max(sum(self.recent) / _INTERVAL / target, 0.5), 2)
            self.size = min(max(self.size * factor, bounds[0]), bounds[1])
            self.recent, self.history = [], [*self.history[1 - _REMEMBERED :], self.size]

    def freeze(self) -> None:
        """Settle on the typical recent size."""
        if len(set(self.history)) > 1:
            self.size = math.exp(sum(map(math.log, self.history)) / len(self.history))
