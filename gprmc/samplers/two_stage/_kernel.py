"""The two-stage kernel, and the course of its warm-up.

A chain searches, tunes its first stages, and then samples on a frozen surrogate. One that the
surrogate does not help falls back to Metropolis, and goes through that sampler's phases instead.
"""

import math

import numpy as np

from ...problem import Problem
from .._adaptation import Plateau, Step
from ..metropolis import MetropolisKernel, Probabilities, average, summarise
from ..protocol import (
    SAMPLING,
    SMALL_MODEL,
    Chain,
    Kernel,
    Point,
    Statistics,
    acceptance_probability,
)  # fmt: skip
from . import _search
from ._first_stages import FirstStage
from ._linearisation import Means, averaged, first_point
from ._state import Search, TwoStageState
from ._surrogates import Surrogates
from ._weights import ProposalWeights

SEARCH, TUNING = "search", "tuning"
# This share of walks is cut to as little as this, for where the surrogate is worse than usual.
_SHORT_SHARE, _SHORTEST = 0.2, 0.05
_PLAIN_SHARE = 0.05  # Metropolis iterations for each second stage, which reach what it cannot
_FIRST_LENGTH = 0.25  # of the greatest; two updates can reach that
_TRIALS = 10  # second stages, at least, and Metropolis iterations beside them, in a draw of tuning
_WINDOW = 10  # draws between looks at the tuning
_RELINEARISE = (1, 3, 8, 16)  # after these windows: ever more rarely, so that the lengths settle
_FALL_BACK, _LEAST_WINDOWS = 3, 4  # windows before a surrogate is judged, and before tuning may end


class TwoStageKernel(Kernel):
    """Two-stage sampling of one problem."""

    state_type, phases = TwoStageState, (SEARCH, TUNING, *MetropolisKernel.phases)

    def __init__(
        self,
        plain: MetropolisKernel,
        cheap: Problem | None,
        search: float,
        thin: int | None,
        cells: int,
    ) -> None:
        self.plain, self.posterior, self.search, self.thin = plain, plain.posterior, search, thin
        self.surrogates = Surrogates(plain, cheap)
        self.statistics = (*plain.statistics, "effort", "fallen_back")
        self.default_draws = 2500 if cells < SMALL_MODEL else 500
        others = any(proposal.unknown not in self.surrogates.takes for proposal in plain.proposals)
        self._plain_share = 1.0 if others else _PLAIN_SHARE

    def iterate(self, chain: Chain, first_stage: FirstStage, length: float) -> float:
        """Make both stages. Return the second's acceptance probability."""
        current = chain.point
        if chain.rng.random() < _SHORT_SHARE:
            length = max(length * _SHORTEST ** chain.rng.random(), first_stage.lengths[0])
        states, surrogate_gain = first_stage.walk(current.states, length, chain.rng)
        proposed = self.posterior.at(chain, states)
        gain = proposed.fit.log_likelihood - current.fit.log_likelihood
        probability = acceptance_probability(gain - surrogate_gain)
        if chain.rng.random() < probability:
            chain.point = proposed
        return probability

    def begin(self, chain: Chain) -> Statistics:
        """Linearise at the prior's mean, and plan the search."""
        about = first_point(self.posterior.problem, chain, self.surrogates.latent)
        shapes = {name: chain.point.model[name].shape for name in self.surrogates.compiled}
        chain.state = TwoStageState(
            identity=int(chain.rng.integers(2**62)), linearisation=about, relinearisations=0,
            linear=False, means=Means(), search=Search([], 1, 1, -math.inf),
            plateau=Plateau(_WINDOW), lengths=[], subchain_steps=self.plain.largest_steps(),
            weights={name: ProposalWeights(np.ones(shape)) for name, shape in shapes.items()},
            jumps=[0.0, 0.0], metropolis=self.plain.start_warm_up(chain), fallen_back=False,
            reserve=chain.point,
        )  # fmt: skip
        _search.begin(self.surrogates, chain, self.search)
        chain.phase = SEARCH if self.search else TUNING
        return _summarise(chain.state, {}, [])

    def advance(self, chain: Chain) -> Statistics:
        """Move on to the next draw."""
        state: TwoStageState = chain.state
        if state.fallen_back:
            return self._advance_plainly(chain, state)
        if chain.phase == SEARCH:
            _search.advance(self.surrogates, chain)
            chain.phase = SEARCH if state.search.temperatures else TUNING
            return _summarise(state, {}, [])
        stages, tuning = self.surrogates.first_stages(chain), chain.phase == TUNING
        state.lengths = state.lengths or [Step(s.lengths[1] * _FIRST_LENGTH) for s in stages]
        turns = list(zip(stages, state.lengths, strict=True))
        wanted = round(sum(stage.iterations(length.size) for stage, length in turns))
        count = max(wanted, _TRIALS) if tuning else self.thin or max(wanted, 1)
        seen: Probabilities = {}
        second, rarity = [], count // _TRIALS
        for i in range(count):
            (stage, length), before = turns[chain.iteration % len(turns)], chain.point
            second.append(self.iterate(chain, stage, length.size))
            chain.iteration, between = chain.iteration + 1, chain.point
            trial = tuning and i % rarity == 0
            if trial or chain.rng.random() < self._plain_share:
                self.plain.iterate(chain, state.metropolis.steps, seen)
            if tuning:
                length.adapt(second[i], stage.acceptance, stage.lengths)
                state.jumps[0] += self._jump(state, before, between)
                state.jumps[1] += rarity * self._jump(state, between, chain.point) if trial else 0
                self.surrogates.observe(chain)
                for name, weights in state.weights.items():
                    weights.see(chain.point.model[name])
        if tuning:
            self._tune(chain, state)
        return _summarise(state, seen, second)

    def pool(self, chains: list[Chain]) -> None:
        """Give all chains the proposal weights that they have found together."""
        states = [chain.state for chain in chains if not chain.state.fallen_back]
        for name in self.surrogates.compiled if states else ():
            pooled = ProposalWeights.pooled([state.weights[name] for state in states])
            for state in states:
                state.weights[name] = pooled

    def _tune(self, chain: Chain, state: TwoStageState) -> None:
        """After each window, fall back, end warm-up, or go on with a better linearisation."""
        fit, plateau = chain.point.fit, state.plateau
        level = plateau.reached(fit.log_likelihood, self.posterior.problem.fits(fit))
        if plateau.values:
            return
        for weights in state.weights.values():
            weights.adapt()
        if plateau.windows >= _FALL_BACK and state.jumps[0] <= state.jumps[1]:
            if state.reserve and not self.posterior.problem.fits(fit):  # the search led astray
                chain.point, state.reserve = state.reserve, chain.point
            else:
                state.reserve = None
            state.fallen_back, state.metropolis = True, self.plain.start_warm_up(chain)
        elif plateau.windows >= _LEAST_WINDOWS and level:
            chain.phase, state.reserve = SAMPLING, None
            steps = (*state.subchain_steps.values(), *state.metropolis.steps.values())
            for step in (*state.lengths, *steps):
                step.freeze()
        elif plateau.windows in _RELINEARISE and state.means.count and not state.linear:
            state.linearisation = averaged(state.linearisation, state.means, self.surrogates.powers)
            state.relinearisations, state.means = state.relinearisations + 1, Means()
        state.jumps = [0.0, 0.0]
        if chain.phase != TUNING:
            state.means = Means()

    def _advance_plainly(self, chain: Chain, state: TwoStageState) -> Statistics:
        """Advance by Metropolis. If the search's end fitted better than its warm-up, go there."""
        result = self.plain.advance(chain, state.metropolis)
        if chain.phase == SAMPLING and state.reserve:
            if state.reserve.fit.log_likelihood > chain.point.fit.log_likelihood:
                chain.point = state.reserve
                state.metropolis = self.plain.start_warm_up(chain)
            state.reserve = None
        return result | {"effort": 0.0, "fallen_back": 1.0}

    def _jump(self, state: TwoStageState, old: Point, new: Point) -> float:
        """Return the mean squared change, in units of the prior's spread."""
        return sum(
            float(np.mean(np.square(new.states[name].value - old.states[name].value)))
            / (state.linearisation.spread[name] or 1) ** 2
            for name in self.surrogates.takes
            if new.states[name] is not old.states[name]
        )


def _summarise(state: TwoStageState, seen: Probabilities, second: list[float]) -> Statistics:
    temperature = next(iter(state.search.temperatures), 1.0)
    return summarise(state.metropolis.steps, temperature, seen) | {
        "acceptance_rate": average(second),
        "effort": state.lengths[0].size if state.lengths else math.nan,  # as runs name the length
        "fallen_back": state.fallen_back,
    }
