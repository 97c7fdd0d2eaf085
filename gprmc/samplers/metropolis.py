"""The extended Metropolis algorithm (Mosegaard and Tarantola 1995; Cordua et al. 2012)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .. import _checks
from ._burn_in import BurnIn, Plateau
from ._chain import Chain, Posterior, acceptance_probability
from ._moves import Move, Step, Walk, Walks

_ITERATIONS = 25_000  # of a chain after burn-in, unless told otherwise


@dataclass(frozen=True, kw_only=True)
class Metropolis:
    """Proposes by the prior's own walk, and accepts by the ratio of likelihoods.

    Parameters
    ----------
    thin
        Iterations for each stored draw. By default one for every 50 cells, from 10 to 200.
    burn_in
        Iterations of burn-in. By default it ends when the likelihood levels off.
    temperature
        Where annealing starts; 1 turns it off. By default it follows the starting misfit.
    acceptance
        The acceptance probability to which steps adapt during burn-in.
    moves
        A `Move` for any unknown that needs its own frequency, step or acceptance.
    """

    thin: int | None = None
    burn_in: int | None = None
    temperature: float | None = None
    acceptance: float = 0.25
    moves: Mapping[str, Move] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.thin is not None:
            _checks.count("thin", self.thin)
        if self.burn_in is not None:
            _checks.count("burn_in", self.burn_in, least=0)
        if self.temperature is not None:
            _checks.between("temperature", self.temperature, 1, math.inf)
        _checks.between("acceptance", self.acceptance, 0.001, 0.999)
        object.__setattr__(self, "moves", dict(_checks.instance("moves", self.moves, Mapping)))

    def bind(self, posterior: Posterior, cells: int) -> "MetropolisKernel":
        """Fit the defaults to a problem whose unknowns have `cells` numbers in all."""
        return MetropolisKernel(self, posterior, cells)


@dataclass
class Tuning:
    """A chain's steps, and how far its burn-in has come."""

    steps: dict[str, Step]
    burn_in: BurnIn


class MetropolisKernel:
    """Metropolis on one problem."""

    def __init__(self, settings: Metropolis, posterior: Posterior, cells: int) -> None:
        self.settings, self.posterior = settings, posterior
        self.walks = Walks(posterior.problem, settings.moves, settings.acceptance)
        self.thin = settings.thin or min(max(cells // 50, 10), 200)
        self.default_draws = max(_ITERATIONS // self.thin, 200)
        self.annealing = min(max(3 * cells // 2, 500), 20_000)
        self.window = max(self.annealing // 6, min(int(200 / self.walks.rarest), 5000))
        self.noise_band = 3 * sum(math.sqrt(2 * data.size) for data in posterior.problem.data)

    def iterate(
        self, chain: Chain, walk: Walk, step: float, temperature: float, bold: bool
    ) -> float:
        """Make one iteration. Return its acceptance probability, or NaN if nothing would change."""
        current = chain.point
        proposed = self.posterior.at(chain, walk.propose(current.states, step, chain.rng, bold))
        log_ratio = proposed.fit.log_likelihood - current.fit.log_likelihood
        probability = acceptance_probability(log_ratio / temperature)
        if chain.rng.random() < probability:
            chain.point = proposed
        return math.nan if proposed is current else probability

    def begin(self, chain: Chain) -> dict[str, float]:
        """Start at the largest steps, and hot enough to forget the starting model."""
        length, hottest = self.settings.burn_in, self.settings.temperature
        if hottest is None:
            hottest = min(max(self.posterior.excess(chain.point.fit) / 200, 1), 1e12)
        annealing = self.annealing if length is None else int(0.6 * length)
        annealing *= hottest > 1
        burn_in = BurnIn(hottest, annealing, length, Plateau(self.window), self.walks.bold)
        chain.memory = Tuning({w.name: Step(w.step_range[1]) for w in self.walks.all}, burn_in)
        chain.settled = length == 0
        return self._statistics(chain.memory, 0, {})

    def advance(self, chain: Chain) -> dict[str, float]:
        """Make `thin` iterations."""
        tuning: Tuning = chain.memory
        probabilities: dict[str, list[float]] = {}
        for _ in range(self.thin):
            walk = self.walks.choose(chain.rng)
            step, burning = tuning.steps[walk.name], not chain.settled
            temperature = tuning.burn_in.temperature(chain.iteration)
            bold = burning and tuning.burn_in.bold
            probability = self.iterate(chain, walk, step.size, temperature, bold)
            chain.iteration += 1
            if not math.isnan(probability):
                probabilities.setdefault(walk.name, []).append(probability)
            if burning:
                self._tune(chain, walk, probability)
        return self._statistics(tuning, chain.iteration, probabilities)

    def _tune(self, chain: Chain, walk: Walk, probability: float) -> None:
        tuning: Tuning = chain.memory
        step, fit = tuning.steps[walk.name], chain.point.fit
        if not math.isnan(probability):
            step.adapt(probability, walk.acceptance, walk.step_range)
        fits = self.posterior.excess(fit) <= self.noise_band
        chain.settled = tuning.burn_in.ended(chain.iteration, fit.log_likelihood, fits)
        for step in tuning.steps.values() if chain.settled else ():
            step.freeze()

    def _statistics(
        self, tuning: Tuning, iteration: int, probabilities: dict[str, list[float]]
    ) -> dict[str, float]:
        def mean(values: list[float]) -> float:
            return float(np.mean(values)) if values else math.nan

        result = {
            "temperature": tuning.burn_in.temperature(iteration),
            "acceptance_rate": mean([p for values in probabilities.values() for p in values]),
        }
        for name, step in tuning.steps.items():
            result[f"step_{name}"] = step.size
            result[f"acceptance_{name}"] = mean(probabilities.get(name, []))
        return result
