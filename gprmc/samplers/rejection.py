"""The rejection sampler (Hansen et al. 2013, eq. 6)."""

import heapq
import math
from dataclasses import dataclass, field

from .. import _checks
from ._chain import Chain, Point, Posterior, acceptance_probability

_PILOT = 1000  # prior draws, at least, from which a chain sets its bound
_BATCH = 100  # of them for each stored draw of burn-in
_ENOUGH = 10.0  # acceptances that the pilot must have been worth
_MARGIN = 0.5  # of the bound over the best log-likelihood seen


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
            if getattr(prior, "region", None) is not None and not hasattr(prior, "redraw"):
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


class RejectionKernel:
    """Rejection sampling of one problem."""

    default_draws = 1000

    def __init__(self, settings: Rejection, posterior: Posterior) -> None:
        self.settings, self.posterior = settings, posterior
        peaks = [getattr(d.likelihood, "log_peak", math.inf) for d in posterior.problem.data]
        self.peak = float(sum(peaks))

    def begin(self, chain: Chain) -> dict[str, float]:
        """Start the pilot, unless the bound is given."""
        given = self.settings.max_log_likelihood
        chain.memory = Bound(self.peak if given is None else given)
        chain.settled = given is not None
        return {"acceptance_rate": math.nan, "above_bound": 0.0}

    def advance(self, chain: Chain) -> dict[str, float]:
        """Propose until one is accepted."""
        bound: Bound = chain.memory
        if not chain.settled:
            return self._pilot(chain, bound)
        patience = int(25 / self.settings.min_acceptance)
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
        states, rng = {}, chain.rng
        for name, prior in self.posterior.problem.priors.items():
            redraw = getattr(prior, "redraw", None)
            states[name] = redraw(chain.point.states[name], rng) if redraw else prior.draw(rng)
        chain.iteration += 1
        return self.posterior.at(chain, states)

    def _pilot(self, chain: Chain, bound: Bound) -> dict[str, float]:
        for _ in range(_BATCH):
            proposed = self._propose(chain)
            if proposed.fit.log_likelihood > -math.inf:
                bound.best.append(float(proposed.fit.log_likelihood))
                chain.point = max(chain.point, proposed, key=lambda p: p.fit.log_likelihood)
        bound.best, bound.count = heapq.nlargest(500, bound.best), bound.count + _BATCH
        worth = sum(math.exp(value - bound.best[0]) for value in bound.best)
        if worth >= _ENOUGH and bound.count >= _PILOT:
            bound.value, chain.settled = min(bound.best[0] + _MARGIN, self.peak), True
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
        return bound.best[0] - bound.best[2] > 100

    def _hopeless(self, finding: str) -> RuntimeError:
        return RuntimeError(
            f"rejection sampling {finding}: the data say too much for it. Leave out the sampler "
            f"to use a Markov chain, or lower min_acceptance ({self.settings.min_acceptance:g}) "
            "or any max_log_likelihood"
        )
