"""The exact moves: a step redraws a window, and a leap proposes a whole, independent model."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...priors.protocol import Window
from ..protocol import Chain, Point, Posterior, acceptance_probability
from ._ensemble import Ensemble, linear_misfit
from ._windows import Box

_BLIND_CELLS = 8  # over the number of cells, the share of leaps that ignore the data
# A chain sticks where the linear likelihood is far too low. So some steps heed only this power of
# it: a share within this range, which is half where the linearisation errs by this chi-square.
_LOOSE, _LOOSE_SHARES, _POOR = 0.3, (0.1, 0.5), 10.0
_NUDGES = (0.25, 0.6)  # their sizes, on a logarithmic scale through the prior's `step_range`
_KEPT = 64  # windows, of a few MB each; a larger model builds the others anew for each step
_TRIALS = 4  # filters that give a rough mean of a likelihood


class Move(NamedTuple):
    """One that was proposed, in the box of this index."""

    box: int
    old: Point
    new: Point
    chance: float  # of acceptance


class Moves:
    """The filters that follow from an ensemble. The first of the `boxes` is the whole model."""

    def __init__(
        self, posterior: Posterior, ensemble: Ensemble, boxes: list[Box], particles: int
    ) -> None:
        prior: Any
        ((self._name, prior),), self._posterior = posterior.problem.priors.items(), posterior
        columns, features, offset, error = linear_misfit(posterior, ensemble)
        states = [prior.state_of(model) for model in np.unique(prior.values)[ensemble.codes]]
        self._filter = prior.particle_filter(columns, features, offset, states)
        self._prior, self._boxes, self._particles = prior, boxes, particles
        self._windows: dict[tuple[int, float], Window] = {}
        self._wholes = self._window(0, 1.0), self._window(0, 0.0)
        self._loose_share = np.clip(error / _POOR / 2, *_LOOSE_SHARES)
        self._blind_share = min(_BLIND_CELLS / ensemble.codes[0].size, 0.5)

    def step(self, chain: Chain, box: int) -> Move:
        """Redraw a window, and correct for its linear likelihood."""
        power = _LOOSE if chain.rng.random() < self._loose_share else 1.0
        window, old = self._window(box, power), chain.point
        new = self._at(chain, self._draw(chain, window, self._particles, retrace=True)[0])
        return _judge(chain, box, new, self._excess(new, window) - self._excess(old, window))

    def nudge(self, chain: Chain) -> None:
        """Make a small move by the prior's own walk, which owes nothing to the linearisation."""
        (low, high), old = self._prior.step_range, chain.point
        size = low * (high / low) ** chain.rng.uniform(*_NUDGES)
        new = self._at(chain, self._prior.perturb(old.states[self._name], size, chain.rng))
        _judge(chain, 0, new, new.fit.log_likelihood - old.fit.log_likelihood)

    def leaps(self, chain: Chain, count: int, log_means: list[float]) -> tuple[list[Move], Any]:
        """Return the moves, and the log weights of the chain's model and of each proposal.

        Proposals come from a mixture of the filters with and without the data, which `log_means`
        roughly normalise. A weight is random, so the chain's is drawn anew, by retracing its model.
        """
        shares = np.log([1 - self._blind_share, self._blind_share]) - log_means

        def densities(point: Point) -> np.ndarray:
            return shares + [w.log_likelihood(point.states[self._name]) for w in self._wholes]

        def weighed(which: int, retrace: bool) -> tuple[Point, float]:
            state, log_mean = self._draw(chain, self._wholes[which], self._particles, retrace)
            point = chain.point if retrace else self._at(chain, state)
            density = np.logaddexp(*densities(point)) + log_means[which]
            return point, float(point.fit.log_likelihood + log_mean - density)

        own = weighed(int(np.argmax(densities(chain.point) + chain.rng.gumbel(size=2))), True)[1]
        moves, log_weights = [], [own]
        for _ in range(count):
            point, log_weight = weighed(int(chain.rng.random() < self._blind_share), False)
            moves.append(_judge(chain, 0, point, log_weight - own))
            log_weights.append(log_weight)
            own = log_weight if chain.point is point else own
        return moves, log_weights

    def log_means(self, chain: Chain) -> list[float]:
        """Return those that `leaps` need."""
        logs = [[self._draw(chain, w, 1)[1] for _ in range(_TRIALS)] for w in self._wholes]
        return list(map(float, logsumexp(logs, axis=1) - math.log(_TRIALS)))

    def whole(self, chain: Chain, particles: int) -> tuple[Point, float, float]:
        """Return an independent model, and the filter's and the solver's part of its log weight."""
        state, log_mean = self._draw(chain, self._wholes[0], particles)
        point = self._at(chain, state)
        return point, log_mean, self._excess(point, self._wholes[0])

    def _window(self, box: int, power: float) -> Window:
        window = self._windows.get((box, power)) or self._filter.window(self._boxes[box], power)
        if len(self._windows) < _KEPT:
            self._windows[box, power] = window
        return window

    def _draw(
        self, chain: Chain, window: Window, particles: int, retrace: bool = False
    ) -> tuple[Any, float]:
        return window.draw(chain.point.states[self._name], particles, chain.rng, retrace)

    def _at(self, chain: Chain, state: Any) -> Point:
        # A copy, so that a leap to the same model is still told from a refusal.
        return Point(*self._posterior.at(chain, {self._name: state}))

    def _excess(self, point: Point, window: Window) -> float:
        """Return the true less the linear log-likelihood."""
        return point.fit.log_likelihood - window.log_likelihood(point.states[self._name])


def _judge(chain: Chain, box: int, new: Point, log_ratio: float) -> Move:
    possible = new.fit.log_likelihood > -math.inf
    move = Move(box, chain.point, new, acceptance_probability(log_ratio) if possible else 0.0)
    if chain.rng.random() < move.chance:
        chain.point = new
    return move
