"""The proposals that a chain chooses among: the priors' own walks."""

import bisect
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from ..priors.protocol import WithBoldWalk, offers, traits
from ..problem import Problem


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
class Proposal:
    """The walk of a prior, or of one of its parts, with its `Move` resolved."""

    name: str
    unknown: str
    walker: Any
    bold: bool  # whether it has a bolder walk for warm-up
    frequency: float
    step_range: tuple[float, float]
    acceptance: float

    def __call__(
        self, states: dict[str, Any], step: float, rng: np.random.Generator, bold: bool
    ) -> dict[str, Any]:
        """Return `states` with one perturbed. A `bold` proposal need not keep the prior."""
        walk = self.walker.explore if bold and self.bold else self.walker.perturb
        return states | {self.unknown: walk(states[self.unknown], step, rng)}


def proposals_of(problem: Problem, moves: Mapping[str, Move], acceptance: float) -> list[Proposal]:
    """Return every proposal that may be chosen. That of a part is called `<unknown>_<part>`."""
    walkers = {name: (name, prior) for name, prior in problem.priors.items()} | problem.parts
    for name, move in moves.items():
        _checks.one_of("unknown in moves:", name, walkers)
        _checks.instance(f"the move of {name}", move, Move)
    result = []
    for name, (unknown, walker) in walkers.items():
        move, bold = moves.get(name, Move()), offers(walker, WithBoldWalk)
        steps = (move.step,) * 2 if move.step else move.step_range or traits(walker).step_range
        target = move.acceptance or acceptance
        if move.frequency > 0:
            result.append(Proposal(name, unknown, walker, bold, move.frequency, steps, target))
    if not result:
        raise ValueError("every move has frequency 0; let at least one unknown change")
    return result


def choose(proposals: Sequence[Proposal], rng: np.random.Generator) -> Proposal:
    """Return one at random, by their frequencies."""
    if len(proposals) == 1:
        return proposals[0]
    edges = list(itertools.accumulate([proposal.frequency for proposal in proposals]))
    return proposals[bisect.bisect(edges[:-1], edges[-1] * rng.random())]
