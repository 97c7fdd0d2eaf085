"""Whole, independent models of a training image, weighed by the true solver.

A particle filter draws a model under the linearised likelihood, and estimates that likelihood's
prior mean. That estimate, times the ratio of true to linearised likelihood, is the model's
importance weight. A chain that moves to each new model by the ratio of weights keeps the exact
posterior (particle independent Metropolis-Hastings; Andrieu, Doucet and Holenstein 2010), and the
mean weight is the evidence.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import logsumexp

from .. import _checks
from ..priors.protocol import WithFilter, offers, traits
from ..problem import Problem
from . import _linear
from .protocol import (
    SAMPLING,
    SMALL_MODEL,
    Chain,
    Kernel,
    Point,
    Posterior,
    Statistics,
    acceptance_probability,
)  # fmt: skip

LINEARISING, WEIGHING = "linearising", "weighing"
_ENSEMBLE = 32  # models in a round of warm-up
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 14  # with one of weighing, they fill warm-up's blocks of five
_FITTING = 2.5  # deviations of the noise's chi-square, within which an ensemble fits
_NOISY, _MOST_PARTICLES = 2.5, 4  # deviation of the filter's log estimate; times the usual number
_WORTH, _TRIALS = 2.0, 48  # independent models that a draw is to be worth; proposals that show it
_STEADY = 300  # proposals, after which the power grows as the cube root of their number
_PRIOR_CELLS = 8  # over the number of cells, the share of proposals that ignore the data
_MANY_DATA = 20_000


@dataclass(frozen=True, kw_only=True)
class Particles:
    """Draws whole models of a training-image prior by a particle filter, and weighs them.

    The chain is exact where the weights are even enough. Otherwise they are raised to a power under
    1, which warm-up finds and which slowly grows to 1. The verdict measures the bias that is left.

    Parameters
    ----------
    particles
        Of a filter, on a lattice of average size. Warm-up raises it where the filter is noisy.
    proposals
        Filters, each with one true solve, for a stored draw. More allow a higher power.
    exact
        True keeps the power at 1, however slowly the chain then moves.
    """

    particles: int = 80
    proposals: int = 8
    exact: bool = False

    def __post_init__(self) -> None:
        _checks.count("particles", self.particles, most=100_000)
        _checks.count("proposals", self.proposals, most=100_000)
        _checks.instance("exact", self.exact, bool)

    def bind(self, posterior: Posterior, cells: int) -> "ParticlesKernel":
        """Check that the problem suits a filter."""
        if why := obstacle(posterior.problem, cells):
            raise ValueError(f"Particles cannot sample this problem, since {why}")
        return ParticlesKernel(self, posterior, cells)


def obstacle(problem: Problem, cells: int) -> str | None:
    """Return why `Particles` cannot sample a problem of so many `cells`, if so."""
    (name, prior), *others = problem.priors.items()
    if others or not offers(prior, WithFilter):
        return "it takes one unknown, whose prior is a training image; use TwoStage"
    return _linear.obstacle(problem, {name: cells})


@dataclass
class ParticlesState:
    """The ensemble from which a chain's proposal follows, and its tuning."""

    identity: int  # tells this chain's proposal from the others'
    rounds: int
    models: np.ndarray  # [member, ...]: indices in the prior's values
    predicted: tuple[np.ndarray, ...]  # [member, ...] of each data set
    chi_square: float  # the ensemble's median, in all
    particles: int
    log_means: list[float]  # roughly, of each filter's likelihood under the prior
    power: float
    log_weight: float  # of the chain's point


class _Proposal(NamedTuple):
    """Two filters: one under the residual `offset + features @ columns`, and one under no data."""

    rounds: int
    filters: tuple[Any, Any]
    columns: np.ndarray
    offset: np.ndarray


class ParticlesKernel(Kernel):
    """Particle sampling of one problem. Chains share nothing, so each is a replicate."""

    state_type, phases = ParticlesState, (LINEARISING, WEIGHING)
    statistics = ("acceptance_rate", "log_weight", "weight_power", "log_evidence")
    default_ess, default_draws, first_check, check_growth = 120.0, 250, 30, 0.2

    def __init__(self, settings: Particles, posterior: Posterior, cells: int) -> None:
        self.settings, self.posterior, self.problem = settings, posterior, posterior.problem
        self.prior: Any
        ((self.name, self.prior),) = self.problem.priors.items()
        self.values, self.size = (
            np.unique(self.prior.values),
            sum(d.size for d in self.problem.data),
        )
        self.feature = _linear.powers(self.problem)[self.name]
        self.blind = min(_PRIOR_CELLS / cells, 0.5)
        self.exact = settings.exact or cells < SMALL_MODEL
        self.default_chains = 2 if self.size > _MANY_DATA else 4
        self._proposals: dict[int, _Proposal] = {}

    def begin(self, chain: Chain) -> Statistics:
        """Take draws of the prior as the first ensemble."""
        region, first = traits(self.prior).region, chain.point.model[self.name]
        draws = (self.prior.draw(chain.rng).value for _ in range(_ENSEMBLE))
        models = (model if region is None else np.where(region, model, first) for model in draws)
        points = [self._at(chain, self.prior.state_of(model)) for model in models]
        chain.state, chain.phase = ParticlesState(
            int(chain.rng.integers(2**62)), 0, np.empty(0), (), math.inf, self.settings.particles,
            [0.0, 0.0], 1.0, -math.inf,
        ), LINEARISING  # fmt: skip
        self._gather(chain, points)
        return {}

    def advance(self, chain: Chain) -> Statistics:
        """Make the proposals of one draw, or a round of warm-up."""
        state: ParticlesState = chain.state
        if chain.phase != SAMPLING:
            return self._linearise(chain) if chain.phase == LINEARISING else self._weigh(chain)
        weights, accepted = [], 0.0
        power = min(state.power * max(chain.iteration / _STEADY, 1) ** (1 / 3), 1)
        for _ in range(self.settings.proposals):
            point, log_weight = self._propose(chain)
            probability = acceptance_probability(power * (log_weight - state.log_weight))
            if chain.rng.random() < probability and log_weight > -math.inf:
                chain.point, state.log_weight = point, log_weight
            weights.append(log_weight)
            accepted += probability
        return {
            "acceptance_rate": accepted / len(weights), "log_weight": state.log_weight,
            "weight_power": power, "log_evidence": _log_mean(weights),
        }  # fmt: skip

    def _propose(self, chain: Chain) -> tuple[Point, float]:
        """Return a draw of either filter, and its weight under their mixture."""
        state, proposal = chain.state, self._proposal(chain)
        which, chain.iteration = int(chain.rng.random() < self.blind), chain.iteration + 1
        drawn, log_mean = proposal.filters[which].draw(state.particles, chain.rng)
        residual = proposal.offset + self._changes(drawn.value) @ proposal.columns
        shares = np.log([1 - self.blind, self.blind]) - state.log_means
        density = np.logaddexp(shares[0] - residual @ residual / 2, shares[1])
        point = self._at(chain, drawn)
        return point, point.fit.log_likelihood - density + log_mean - state.log_means[which]

    def _linearise(self, chain: Chain) -> Statistics:
        """Draw a new ensemble under the last one's linearisation, until it fits or levels off."""
        state, own = chain.state, self._proposal(chain).filters[0]
        draws = [own.draw(state.particles, chain.rng) for _ in range(_ENSEMBLE)]
        before, state.rounds = state.chi_square, state.rounds + 1
        self._gather(chain, [self._at(chain, drawn) for drawn, _ in draws])
        excess = min(before - state.chi_square, (state.chi_square - self.size) / _FITTING)
        level = excess < math.sqrt(2 * self.size)
        if (level and state.rounds >= _LEAST_ROUNDS) or state.rounds == _MOST_ROUNDS:
            spread = np.ptp(np.quantile([log_mean for _, log_mean in draws], [0.16, 0.84])) / 2
            more = np.clip(np.nan_to_num(spread / _NOISY) ** 2, 1, _MOST_PARTICLES)
            chain.phase, state.particles = WEIGHING, round(more * state.particles)
        return {}

    def _weigh(self, chain: Chain) -> Statistics:
        """Find the highest power at which a draw's proposals are worth enough."""
        state, filters = chain.state, self._proposal(chain).filters
        for which, count in enumerate((_ENSEMBLE // 4, 1)):
            logs = [filters[which].draw(state.particles, chain.rng)[1] for _ in range(count)]
            state.log_means[which] = _log_mean(logs)
        points, logs = zip(*(self._propose(chain) for _ in range(_TRIALS)), strict=True)
        wanted = min(_WORTH / self.settings.proposals, 0.5) * np.isfinite(logs).sum()
        for power in 0.9 ** np.arange(100):
            weights = np.exp(power * (np.nan_to_num(logs, neginf=-1e300) - max(*logs, -1e300)))
            if self.exact or weights.sum() ** 2 >= wanted * (weights @ weights):
                break
        chosen = chain.rng.choice(len(points), p=weights / weights.sum())
        if logs[chosen] > -math.inf:
            chain.point, state.log_weight = points[chosen], logs[chosen]
        state.power, chain.phase = float(power), SAMPLING
        return {"weight_power": state.power}

    def _gather(self, chain: Chain, points: list[Point]) -> None:
        """Make the `points` that the solvers took the chain's ensemble."""
        points = [p for p in points if p.fit.log_likelihood > -math.inf] or [chain.point]
        state, sizes = chain.state, [data.size for data in self.problem.data]
        models = [point.model[self.name] for point in points]
        state.models = self.values.searchsorted(models).astype(np.uint8)
        each = zip(*(point.fit.predicted for point in points), strict=True)
        state.predicted = tuple(np.nan_to_num(np.array(data, np.float32)) for data in each)
        state.chi_square = float(np.median([np.dot(p.fit.chi_square, sizes) for p in points]))
        chain.point = points[-1]

    def _proposal(self, chain: Chain) -> _Proposal:
        state: ParticlesState = chain.state
        if self._proposals.get(state.identity, (-1,))[0] != state.rounds:
            self._proposals.pop(state.identity, None)
            self._proposals[state.identity] = self._build(state)
        return self._proposals[state.identity]

    def _build(self, state: ParticlesState) -> _Proposal:
        """Linearise about the ensemble's mean. Its errors there count as further noise."""
        name, models = self.name, self.values[state.models]
        about = _linear.LinearisationPoint(
            {name: self.feature.inverse(self.feature(models).mean(axis=0))}, {},
            tuple(data.mean(axis=0, dtype=float) for data in state.predicted),
            {name: float(np.ptp(self.values)) / 2},
        )  # fmt: skip
        linear = _linear.Linear(self.problem, about, self.posterior.check)
        errors = np.array([
            linear.projected(predicted) - linear.residual({name: model})
            for model, *predicted in zip(models, *state.predicted, strict=True)
        ], float)  # fmt: skip
        lower = np.linalg.cholesky(np.eye(errors.shape[1]) + errors.T @ errors / len(errors))
        whiten = scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True).T
        columns = linear.columns[name] @ whiten.astype(np.float32)
        offset = (
            linear.offset @ whiten + (self.feature(self.values[0]) - linear.centre[name]) @ columns
        )
        features = self.feature(self.prior.values) - self.feature(self.values[0])
        ensemble = [self.prior.state_of(model) for model in models]
        filters = (
            self.prior.particle_filter(columns, features, offset, ensemble),
            self.prior.particle_filter(0 * columns[:, :1], features, np.zeros(1), ensemble[:1]),
        )
        return _Proposal(state.rounds, filters, columns, offset)

    def _changes(self, model: np.ndarray) -> np.ndarray:
        return (self.feature(model) - self.feature(self.values[0])).ravel().astype(np.float32)

    def _at(self, chain: Chain, state: Any) -> Point:
        return self.posterior.at(chain, {self.name: state})

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_proposals": {}}


def _log_mean(logs: list[float]) -> float:
    return float(logsumexp(logs) - math.log(len(logs)))
