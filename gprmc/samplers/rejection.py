"""The rejection sampler (Hansen et al. 2013, eq. 6)."""

import heapq
import math
from dataclasses import dataclass, field
from typing import Any

from .. import _checks
from ..priors.protocol import WithRedraw, offers, traits
from .protocol import SAMPLING, Chain, Kernel, Point, Posterior, Statistics, acceptance_probability

PILOT = "pilot"  # the one phase of warm-up, which sets the bound
_LEAST = 1000  # prior draws in a pilot
_BATCH = 100  # of them for each stored draw
_KEPT = 500  # of their log-likelihoods; lower ones add little to the pilot's worth
_ENOUGH = 10.0  # acceptances that the pilot must have been worth
_MARGIN = 0.5  # of the bound over the best log-likelihood seen
_PATIENCE = 25  # acceptances overdue at `min_acceptance`, which chance never explains
_FAR = 100  # log-likelihood from the best draw to the third best, if none is near the posterior


@dataclass(frozen=True, kw_only=True)
class Rejection:
    """Proposes independent prior draws, and accepts each with probability `L / L_max`.

    By default `L_max` is set during burn-in, just above the best of a thousand or more draws. A
    later draw may exceed it, so each accepted one also passes the test of Tierney (1994), which
    repeats such a draw as often as it deserves. The posterior is then exact for any `L_max`, and
    draws are independent wherever `L_max` is a true bound.

    Parameters
    ----------
    max_log_likelihood
        The log of `L_max`, if known. There is then no burn-in.
    min_acceptance
        A chain that accepts a smaller share of its proposals stops with an error.
    """

    max_log_likelihood: float | None = None
    min_acceptance: float = 2e-4

    def __post_init__(self) -> None:
        if self.max_log_likelihood is not None:
            _checks.number("max_log_likelihood", self.max_log_likelihood)
        _checks.between("min_acceptance", self.min_acceptance, 1e-12, 0.01)

    def bind(self, posterior: Posterior, cells: int) -> "RejectionKernel":
        """Check that every prior of the problem gives independent draws."""
        for name, prior in posterior.problem.priors.items():
            if traits(prior).region is not None and not offers(prior, WithRedraw):
                raise ValueError(
                    f"the prior of {name} cannot make independent draws inside its region; "
                    "leave out the sampler, or give the cells outside as hard_data"
                )
        return RejectionKernel(self, posterior)


@dataclass
class Bound:
    """A chain's log of `L_max`, and the best log-likelihoods among its pilot's `count` draws."""

    value: float
    best: list[float] = field(default_factory=list)
    count: int = 0
    accepted: int = 0


class RejectionKernel(Kernel):
    """Rejection sampling of one problem."""

    state_type, phases, statistics = Bound, (PILOT,), ("acceptance_rate", "above_bound")

    def __init__(self, settings: Rejection, posterior: Posterior) -> None:
        self.settings, self.posterior = settings, posterior
        peaks = [getattr(d.likelihood, "log_peak", math.inf) for d in posterior.problem.data]
        self.peak = float(sum(peaks))
        priors: dict[str, Any] = posterior.problem.priors
        self._priors = [(name, p, offers(p, WithRedraw)) for name, p in priors.items()]

    def begin(self, chain: Chain) -> Statistics:
        """Start the pilot, unless the bound is given."""
        given = self.settings.max_log_likelihood
        chain.state = Bound(self.peak if given is None else given)
        chain.phase = PILOT if given is None else SAMPLING
        return {"above_bound": 0.0}

    def advance(self, chain: Chain) -> Statistics:
        """Propose until one is accepted."""
        bound: Bound = chain.state
        if chain.phase == PILOT:
            return self._pilot(chain, bound)
        patience = int(_PATIENCE / self.settings.min_acceptance)
        for _ in range(patience):
            proposed = self._propose(chain)
            excess = proposed.fit.log_likelihood - bound.value
            if chain.rng.random() < acceptance_probability(excess):
                break
        else:
            raise self._hopeless(f"accepted none of {patience:,} prior draws in a row")
        held = max(chain.point.fit.log_likelihood - bound.value, 0) if bound.accepted else 0
        if chain.rng.random() < acceptance_probability(max(excess, 0) - held):
            chain.point = proposed
        bound.accepted += 1
        rate = bound.accepted / (chain.iteration - bound.count)
        return {"acceptance_rate": rate, "above_bound": float(excess > 1e-9)}

    def _propose(self, chain: Chain) -> Point:
        old, rng = chain.point.states, chain.rng
        states = {n: p.redraw(old[n], rng) if can else p.draw(rng) for n, p, can in self._priors}
        chain.iteration += 1
        return self.posterior.at(chain, states)

    def _pilot(self, chain: Chain, bound: Bound) -> Statistics:
        for _ in range(_BATCH):
            proposed = self._propose(chain)
            if proposed.fit.log_likelihood > -math.inf:
                bound.best.append(float(proposed.fit.log_likelihood))
                chain.point = max(chain.point, proposed, key=lambda p: p.fit.log_likelihood)
        bound.best, bound.count = heapq.nlargest(_KEPT, bound.best), bound.count + _BATCH
        worth = sum(math.exp(value - bound.best[0]) for value in bound.best)
        if worth >= _ENOUGH and bound.count >= _LEAST:
            bound.value, chain.phase = min(bound.best[0] + _MARGIN, self.peak), SAMPLING
        elif bound.count * self.settings.min_acceptance >= _ENOUGH or self._far(bound):
            raise self._hopeless(f"would accept only about {worth:.0f} of {bound.count:,} draws")
        return {"acceptance_rate": worth / bound.count, "above_bound": 0.0}

    def _far(self, bound: Bound) -> bool:
        """Tell early that the prior's best draws are nowhere near the posterior.

        Once the pilot is half an acceptance long at the least rate allowed, its best few draws
        should be within a few units of log-likelihood of each other.
        """
        if bound.count * self.settings.min_acceptance < 0.5 or len(bound.best) < 3:
            return False
        return bound.best[0] - bound.best[2] > _FAR

    def _hopeless(self, finding: str) -> RuntimeError:
        return RuntimeError(
            f"rejection sampling {finding}: the data say too much for it. Leave out the sampler "
            f"to use a Markov chain, or lower min_acceptance ({self.settings.min_acceptance:g}) "
            "or any max_log_likelihood"
        )
