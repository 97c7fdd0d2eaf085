"""Parallel tempering: hotter copies of a chain cross between modes, and hand their models down."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from .. import _checks
from . import metropolis
from ._adaptation import Step
from ._proposals import Move
from .metropolis import Metropolis, MetropolisKernel, MetropolisState, average, summarise
from .protocol import SAMPLING, Chain, Kernel, Point, Posterior, Statistics, acceptance_probability

_PRIOR_DRAWS = 8  # at least, whose misfits tell the temperature at which data hardly matter
_RESPACING = 200  # iterations, which give each pair of neighbours 100 tries at a swap


@dataclass(frozen=True)
class Tempering:
    """Metropolis at several temperatures, whose models swap. Only the coldest is kept.

    Parameters
    ----------
    temperatures
        Numbers that divide the log-likelihood, rising from 1. Or how many of them to use: they then
        reach up to where the data hardly matter, and are spaced for even swapping during burn-in.
    thin, burn_in, acceptance, moves
        As for `Metropolis`. An iteration moves every temperature once.
    """

    temperatures: int | Sequence[float] = 8
    _: KW_ONLY
    thin: int | None = None
    burn_in: int | None = None
    acceptance: float = 0.25
    moves: Mapping[str, Move] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if np.ndim(self.temperatures):
            ladder = _checks.increasing("temperatures", self.temperatures)
            if ladder[0] != 1 or len(ladder) < 2:
                raise ValueError(f"temperatures must be 1 and then higher, not {ladder.tolist()}")
            object.__setattr__(self, "temperatures", tuple(ladder.tolist()))
        else:
            _checks.count("the number of temperatures", self.temperatures, least=2, most=1000)
        object.__setattr__(self, "moves", self._metropolis().moves)

    def bind(self, posterior: Posterior, cells: int) -> "TemperingKernel":
        """Fit the defaults to a problem whose unknowns have `cells` numbers in all."""
        return TemperingKernel(self._metropolis().bind(posterior, cells), self.temperatures)

    def _metropolis(self) -> Metropolis:
        return Metropolis(
            thin=self.thin, burn_in=self.burn_in, acceptance=self.acceptance, moves=self.moves
        )


@dataclass
class TemperingState:
    """The ladder of one chain. Its warm-up has the phases of the coldest replica's."""

    temperatures: list[float]
    coldest: MetropolisState
    hot_points: list[Point]
    hot_steps: list[dict[str, Step]]
    refusals: list[float]  # of swaps, summed for each neighbouring pair since the last spacing


class TemperingKernel(Kernel):
    """Parallel tempering of one problem."""

    state_type, phases = TemperingState, MetropolisKernel.phases

    def __init__(self, plain: MetropolisKernel, temperatures: int | Sequence[float]) -> None:
        self.plain, self.posterior, self.temperatures = plain, plain.posterior, temperatures
        self.default_draws, self.statistics = plain.default_draws, (*plain.statistics, "swap_rate")

    def begin(self, chain: Chain) -> Statistics:
        """Start the hot replicas at prior draws."""
        ladder, given = self.temperatures, {name: chain.point.states[name] for name in chain.given}
        hot = (len(ladder) if isinstance(ladder, Sequence) else ladder) - 1
        points = [
            self.posterior.start(chain.rng, given).point for _ in range(max(hot, _PRIOR_DRAWS))
        ]
        if not isinstance(ladder, Sequence):
            spread = np.std([point.fit.log_likelihood for point in points])
            excess = np.median([self.posterior.problem.excess(point.fit) for point in points])
            hottest = np.clip(max(spread, excess / 2), 2, metropolis.HOTTEST)
            ladder = np.geomspace(1, hottest, hot + 1).tolist()
        coldest = self.plain.start_warm_up(chain)
        steps = [self.plain.largest_steps() for _ in range(hot)]
        chain.state = TemperingState(list(ladder), coldest, points[:hot], steps, [0.0] * hot)
        return summarise(coldest.steps, coldest.temperature, {})

    def advance(self, chain: Chain) -> Statistics:
        """Move each replica and then swap neighbours, `thin` times."""
        state: TemperingState = chain.state
        seen: metropolis.Probabilities = {}
        coldest, swaps = state.coldest, []
        for _ in range(self.plain.thin):
            points = [chain.point, *state.hot_points]
            heats = [max(temperature, coldest.temperature) for temperature in state.temperatures]
            for k, steps in enumerate([coldest.steps, *state.hot_steps]):
                chain.point = points[k]
                self.plain.iterate(chain, steps, {} if k else seen, heats[k])
                points[k] = chain.point
            # Even and odd pairs take turns, so that a model keeps its direction on the ladder.
            for k in range(chain.iteration % 2, len(points) - 1, 2):
                gain = points[k + 1].fit.log_likelihood - points[k].fit.log_likelihood
                swaps.append(acceptance_probability(gain * (1 / heats[k] - 1 / heats[k + 1])))
                state.refusals[k] += (1 - swaps[-1]) * (chain.phase != SAMPLING)
                if chain.rng.random() < swaps[-1]:
                    points[k], points[k + 1] = points[k + 1], points[k]
            chain.point, *state.hot_points = points
            chain.iteration += 1
            if chain.phase != SAMPLING:
                self._warm_up(chain, state)
        return summarise(coldest.steps, coldest.temperature, seen) | {"swap_rate": average(swaps)}

    def _warm_up(self, chain: Chain, state: TemperingState) -> None:
        """Now and then, space the temperatures so that all pairs refuse swaps equally often."""
        if chain.iteration % _RESPACING == 0:
            if state.coldest.temperature == 1 and not isinstance(self.temperatures, Sequence):
                barrier = np.array([0, *itertools.accumulate(r + 1 for r in state.refusals)])
                even = np.linspace(0, barrier[-1], len(barrier))
                spaced = np.interp(even, barrier, np.log(state.temperatures))
                state.temperatures = np.exp(spaced).tolist()
            state.refusals = [0.0] * len(state.refusals)
        self.plain.warm_up(chain, state.coldest)
        for steps in state.hot_steps if chain.phase == SAMPLING else ():
            for step in steps.values():
                step.freeze()
