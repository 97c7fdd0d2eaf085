"""The particle kernel, and the course of its warm-up.

Each chain finds its own way from the prior to the data, by linearising about ever better ensembles.
It then settles by exact moves. At the end all share one ensemble of what they have found. Where
few moves are accepted the posterior is rugged, and they settle and share twice more, for longer.
"""

import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...priors.protocol import traits
from ..protocol import SAMPLING, Chain, Kernel, Posterior, Statistics
from . import _windows
from ._ensemble import MOST_MEMBERS, Ensemble
from ._moves import Move, Moves

LINEARISING, SETTLING = "linearising", "settling"
# Fewer draws of the prior understate the first linearisation's error, and chains then skip cycles.
_PRIOR_DRAWS, _ROUND, _MOST_ROUNDS = 160, 64, 10  # and models in a later round
_FEW_PARTICLES = 32  # in those rounds
# A linearisation will do if, over so many models, its error in the log-likelihood has an
# interquartile range under this.
_CHECKED, _CLOSE = 20, 8.0
_SETTLING, _FOUND = (4, 25, 75), 32  # draws of each stage; the models that they keep, at least
_RUGGED, _NUDGES = 0.42, 2  # the first stage's acceptance; nudges that then go with each step
_BEHIND, _RESTARTS = 8.0, 3  # log evidence by which a chain may trail the best; new starts if not
_MANY_DATA = 20_000


@dataclass
class Settling:
    """What one draw of that phase has shown."""

    found: Ensemble
    jumps: np.ndarray  # [box]: the mean squared change that a visit makes
    acceptance: float
    log_evidence: float  # very roughly


@dataclass
class ParticlesState:
    """The ensemble from which a chain's moves follow, and their tuning."""

    identity: int  # of the ensemble, under which its moves are kept
    ensemble: Ensemble
    rounds: int  # of linearising
    stage: int  # of settling
    settling: list[Settling]
    log_means: list[float]  # for `Moves.leaps`, once they are needed
    visits: list[float]  # of each box in a sweep, once warm-up has ended


class ParticlesKernel(Kernel):
    """Particle sampling of one problem."""

    state_type, phases = ParticlesState, (LINEARISING, SETTLING)
    statistics = ("acceptance_rate", "log_weight", "proposal_log_weight")
    default_ess, default_draws, first_check, check_growth = 120.0, 1000, 34, 0.15

    def __init__(self, posterior: Posterior, particles: int, sweeps: int) -> None:
        self.posterior, self.particles, self.sweeps = posterior, particles, sweeps
        self.prior: Any
        ((self.name, self.prior),) = posterior.problem.priors.items()
        self.default_chains = 2 if sum(d.size for d in posterior.problem.data) > _MANY_DATA else 4
        self.boxes = _windows.boxes(self.prior.grid.shape)
        self._built: dict[int, Moves] = {}
        self._locks: dict[int, Any] = {}

    def begin(self, chain: Chain) -> Statistics:
        """Take draws of the prior as the first ensemble."""
        region, first = traits(self.prior).region, chain.point.model[self.name]
        draws = (self.prior.draw(chain.rng).value for _ in range(_PRIOR_DRAWS))
        models = (model if region is None else np.where(region, model, first) for model in draws)
        points = [self.posterior.at(chain, {self.name: self.prior.state_of(m)}) for m in models]
        points = [p for p in points if p.fit.log_likelihood > -math.inf] or [chain.point]
        ensemble = Ensemble.of(self.prior, points, [point.fit.log_likelihood for point in points])
        chain.state = ParticlesState(_identity(chain), ensemble, 0, 0, [], [], [])
        chain.point, chain.phase = points[-1], LINEARISING
        return {}

    def advance(self, chain: Chain) -> Statistics:
        """Make the sweeps of one draw, or a round of warm-up."""
        state: ParticlesState = chain.state
        moves = self._moves(state)
        if chain.phase == LINEARISING:
            return self._linearise(chain, moves)
        state.log_means = state.log_means or moves.log_means(chain)
        planned = (
            np.multiply(state.visits, self.sweeps) if state.visits else np.ones(len(self.boxes))
        )
        counts = (planned + chain.rng.random(len(planned))).astype(int)
        made, (own, proposed, *_) = moves.leaps(chain, max(counts[0], 1), state.log_means)
        order = chain.rng.permutation(np.repeat(np.arange(1, len(counts)), counts[1:]))
        for box in order:
            made.append(moves.step(chain, box))
            for _ in range(_NUDGES if state.stage else 0):
                moves.nudge(chain)
        chain.iteration += len(made)
        rate = float(np.mean([move.chance for move in made]))
        if not state.visits:
            self._settle(chain, made, rate, (own + proposed) / 2)
        return {"acceptance_rate": rate, "log_weight": own, "proposal_log_weight": proposed}

    def pool(self, chains: list[Chain]) -> None:
        """Start again the chains that have found far less evidence, or else share the tuning."""
        states: list[ParticlesState] = [chain.state for chain in chains]
        stage = min(state.stage for state in states)
        levels = [np.median([draw.log_evidence for draw in state.settling]) for state in states]
        for chain, level in zip(chains, levels, strict=True):
            if not stage and level < max(levels) - _BEHIND and chain.restarts < _RESTARTS:
                self._built.pop(chain.state.identity, None)
                chain.restarts += 1
                self.begin(chain)
        if any(chain.phase != SAMPLING for chain in chains):
            return
        draws, ensemble = [draw for state in states for draw in state.settling], _shared(states)
        rugged = stage or np.mean([draw.acceptance for draw in draws]) < _RUGGED
        again, visits = bool(rugged and stage + 1 < len(_SETTLING)), []
        if not again:
            variance = np.unique(self.prior.values)[ensemble.codes].var(axis=0)
            jumps = np.mean([draw.jumps for draw in draws], axis=0)
            visits = _windows.visits(self.boxes, variance, jumps).tolist()
        identity = _identity(chains[0])
        self._built.clear()
        for chain, state in zip(chains, states, strict=True):
            chain.state = ParticlesState(
                identity, ensemble, state.rounds, stage + again, [], [], visits
            )
            chain.phase = SETTLING if again else SAMPLING

    def _linearise(self, chain: Chain, moves: Moves) -> Statistics:
        """Renew the ensemble, unless its linearisation is close or the weights rise no further."""
        state, particles = chain.state, min(_FEW_PARTICLES, self.particles)
        draws = [moves.whole(chain, particles) for _ in range(_CHECKED)]
        _, log_means, excesses = zip(*draws, strict=True)
        low, high = np.quantile(excesses, [0.25, 0.75], method="lower")
        level = np.median(np.add(log_means, excesses)) <= np.median(state.ensemble.log_weights)
        if state.rounds == _MOST_ROUNDS or (state.rounds and (level or high < low + _CLOSE)):
            chain.phase = SETTLING
        else:
            draws += [moves.whole(chain, particles) for _ in range(_ROUND - _CHECKED)]
        points, logs = [draw[0] for draw in draws], [draw[1] + draw[2] for draw in draws]
        if max(logs) > -math.inf:
            chain.point = points[np.argmax(logs)]
        if chain.phase == LINEARISING:
            self._built.pop(state.identity, None)
            state.ensemble = state.ensemble.renewed(Ensemble.of(self.prior, points, logs))
            state.rounds, state.identity = state.rounds + 1, _identity(chain)
        return {}

    def _settle(self, chain: Chain, made: list[Move], rate: float, log_evidence: float) -> None:
        """Note how far the visit of each box moved the chain, and some models on its way."""
        state, jumps = chain.state, np.zeros(len(self.boxes))
        for box, old, new, chance in made:
            jumps[box] = chance * np.square(new.model[self.name] - old.model[self.name]).sum()
        length = _SETTLING[state.stage]
        chosen = np.linspace(len(made) - 1, 0, -(-_FOUND // length), False, dtype=int)
        found = Ensemble.of(self.prior, [made[i].old for i in chosen], np.zeros(len(chosen)))
        state.settling = [
            *state.settling[-2 * length :],
            Settling(found, jumps, rate, log_evidence),
        ]
        chain.phase = SAMPLING if len(state.settling) >= length else SETTLING

    def _moves(self, state: ParticlesState) -> Moves:
        with self._locks.setdefault(state.identity, threading.Lock()):
            if (moves := self._built.get(state.identity)) is None:
                moves = Moves(self.posterior, state.ensemble, self.boxes, self.particles)
                self._built[state.identity] = moves
        return moves

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_built": {}, "_locks": {}}


def _shared(states: list[ParticlesState]) -> Ensemble:
    """Return the latest models of all chains, and at first some of each one's ensemble.

    Those keep networks within reach that the chains have yet to visit.
    """
    parts, share = [], max(MOST_MEMBERS // len(states), 1)
    for state in states:
        found = Ensemble.joined([draw.found for draw in state.settling[::-1]])
        parts += [found] if state.stage else [found[:share], state.ensemble[: share // 3]]
    ensemble = Ensemble.joined(parts)
    return ensemble[:: -(-len(ensemble.codes) // (3 * MOST_MEMBERS))]


def _identity(chain: Chain) -> int:
    return int(chain.rng.integers(2**62))
