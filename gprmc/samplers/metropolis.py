"""The extended Metropolis algorithm (Mosegaard and Tarantola 1995; Cordua et al. 2012)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from .. import _checks
from ._burn_in import BurnIn, Plateau
from ._chain import Chain, Posterior, acceptance_probability
from ._moves import Move, Step, Walk, Walks

_ITERATIONS = 25_000  # of a chain after burn-in, unless told otherwise

Probabilities = dict[str, list[float]]  # of acceptance, by walk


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

    def freeze(self) -> None:
        """Fix the steps."""
        for step in self.steps.values():
            step.freeze()


class MetropolisKernel:
    """Metropolis on one problem."""

    def __init__(self, settings: Metropolis, posterior: Posterior, cells: int) -> None:
        self.settings, self.posterior = settings, posterior
        self.walks = Walks(posterior.problem, settings.moves, settings.acceptance)
        self.thin = settings.thin or min(max(cells // 50, 10), 200)
        self.default_draws = max(_ITERATIONS // self.thin, 200)
        self.annealing = min(max(3 * cells // 2, 500), 20_000)
        self.window = max(self.annealing // 6, min(int(200 / self.walks.rarest), 5000))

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
        """Set a chain's tuning up."""
        chain.memory, chain.settled = self.tuning(chain), self.settings.burn_in == 0
        return statistics(chain.memory, {})

    def tuning(self, chain: Chain) -> Tuning:
        """Start at the largest steps, and hot enough to forget the starting model."""
        length, hottest = self.settings.burn_in, self.settings.temperature
        if hottest is None:
            hottest = min(max(self.posterior.excess(chain.point.fit) / 200, 1), 1e12)
        annealing = (self.annealing if length is None else int(0.6 * length)) * (hottest > 1)
        plateau = Plateau(self.window)
        return Tuning(
            self.walks.steps(), BurnIn(hottest, annealing, length, plateau, self.walks.bold)
        )

    def advance(self, chain: Chain, tuning: Tuning | None = None) -> dict[str, float]:
        """Make `thin` iterations."""
        tuning = tuning or chain.memory
        probabilities: Probabilities = {}
        for _ in range(self.thin):
            burning = not chain.settled
            self.move(
                chain,
                tuning,
                probabilities,
                tuning.burn_in.temperature,
                burning and tuning.burn_in.bold,
            )
            chain.iteration += 1
            if burning:
                fit = chain.point.fit
                chain.settled = tuning.burn_in.ended(fit.log_likelihood, self.posterior.fits(fit))
                if chain.settled:
                    tuning.freeze()
        return statistics(tuning, probabilities)

    def move(
        self,
        chain: Chain,
        tuning: Tuning,
        probabilities: Probabilities,
        temperature: float = 1.0,
        bold: bool = False,
    ) -> None:
        """Iterate with a random walk, note the probability, and during burn-in adapt its step."""
        walk = self.walks.choose(chain.rng)
        step = tuning.steps[walk.name]
        probability = self.iterate(chain, walk, step.size, temperature, bold)
        if not math.isnan(probability):
            probabilities.setdefault(walk.name, []).append(probability)
            if not chain.settled:
                step.adapt(probability, walk.acceptance, walk.step_range)


def average(values: list[float]) -> float:
    """Return the mean, or NaN of nothing."""
    return sum(values) / len(values) if values else math.nan


def statistics(tuning: Tuning, probabilities: Probabilities) -> dict[str, float]:
    """Return what a run records of a stretch of iterations."""
    result = {
        "temperature": float(tuning.burn_in.temperature),
        "acceptance_rate": average([p for values in probabilities.values() for p in values]),
    }
    for name, step in tuning.steps.items():
        result[f"step_{name}"] = float(step.size)
        result[f"acceptance_{name}"] = average(probabilities.get(name, []))
    return result
