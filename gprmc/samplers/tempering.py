"""Parallel tempering: hotter copies of a chain cross between modes, and hand their models down."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from .. import _checks
from ._chain import Chain, Point, Posterior, acceptance_probability
from ._moves import Move
from .metropolis import Metropolis, MetropolisKernel, Probabilities, Tuning, average, statistics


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

    def bind(self, posterior: Posterior, cells: int) -> "_Kernel":
        """Fit the defaults to a problem whose unknowns have `cells` numbers in all."""
        return _Kernel(self._metropolis().bind(posterior, cells), self.temperatures)

    def _metropolis(self) -> Metropolis:
        return Metropolis(
            thin=self.thin, burn_in=self.burn_in, acceptance=self.acceptance, moves=self.moves
        )


@dataclass
class _Ladder:
    """Each temperature with its steps, and the points of all but the coldest."""

    temperatures: list[float]
    tunings: list[Tuning]
    hot: list[Point]
    refusals: list[float]  # summed for each neighbouring pair since the last spacing


class _Kernel:
    def __init__(self, plain: MetropolisKernel, temperatures: int | Sequence[float]) -> None:
        self.plain, self.posterior, self.temperatures = plain, plain.posterior, temperatures
        self.default_draws = plain.default_draws

    def begin(self, chain: Chain) -> dict[str, float]:
        ladder = self.temperatures
        count = len(ladder) if isinstance(ladder, Sequence) else ladder
        given = {name: chain.point.states[name] for name in chain.given}
        starts = [self.posterior.start(chain.rng, given).point for _ in range(max(count - 1, 8))]
        if not isinstance(ladder, Sequence):
            scores = [point.fit.log_likelihood for point in starts]
            excess = np.median([self.posterior.excess(point.fit) for point in starts])
            ladder = np.geomspace(
                1, np.clip(max(np.std(scores), excess / 2), 2, 1e12), count
            ).tolist()
        tunings = [self.plain.tuning(chain) for _ in range(count)]
        chain.memory = _Ladder(list(ladder), tunings, starts[: count - 1], [0.0] * (count - 1))
        chain.settled = self.plain.settings.burn_in == 0
        return statistics(tunings[0], {}) | {"swap_rate": np.nan}

    def advance(self, chain: Chain) -> dict[str, float]:
        ladder: _Ladder = chain.memory
        burn_in, swaps = ladder.tunings[0].burn_in, []
        probabilities: Probabilities = {}
        for _ in range(self.plain.thin):
            points, bold = [chain.point, *ladder.hot], not chain.settled and burn_in.bold
            heats = [max(temperature, burn_in.temperature) for temperature in ladder.temperatures]
            for k, tuning in enumerate(ladder.tunings):
                chain.point = points[k]
                self.plain.move(chain, tuning, {} if k else probabilities, heats[k], bold)
                points[k] = chain.point
            # Even and odd pairs take turns, so that a model keeps its direction on the ladder.
            for k in range(chain.iteration % 2, len(points) - 1, 2):
                gain = points[k + 1].fit.log_likelihood - points[k].fit.log_likelihood
                swaps.append(acceptance_probability(gain * (1 / heats[k] - 1 / heats[k + 1])))
                ladder.refusals[k] += (1 - swaps[-1]) * (not chain.settled)
                if chain.rng.random() < swaps[-1]:
                    points[k], points[k + 1] = points[k + 1], points[k]
            chain.point, ladder.hot, chain.iteration = points[0], points[1:], chain.iteration + 1
            if not chain.settled:
                self._tune(chain, ladder)
        return statistics(ladder.tunings[0], probabilities) | {"swap_rate": average(swaps)}

    def _tune(self, chain: Chain, ladder: _Ladder) -> None:
        burn_in, fit = ladder.tunings[0].burn_in, chain.point.fit
        if chain.iteration % 200 == 0:
            if burn_in.temperature == 1 and not isinstance(self.temperatures, Sequence):
                barrier = np.array([0, *itertools.accumulate(r + 1 for r in ladder.refusals)])
                even = np.linspace(0, barrier[-1], len(barrier))
                spaced = np.interp(even, barrier, np.log(ladder.temperatures))
                ladder.temperatures = np.exp(spaced).tolist()
            ladder.refusals = [0.0] * len(ladder.refusals)
        chain.settled = burn_in.ended(fit.log_likelihood, self.posterior.fits(fit))
        for tuning in ladder.tunings if chain.settled else ():
            tuning.freeze()
