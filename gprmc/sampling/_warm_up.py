"""The start of a chain's warm-up, and what the chains do together at its end."""

import math
from dataclasses import replace

from ..samplers.protocol import SAMPLING, WARM_UP, Chain, Kernel, Posterior, Statistics

_RESTARTS = 5  # of one chain, at most
_GAP, _GAP_PER_ROOT = 50, 5  # log-likelihood; chance spreads it by 0.7 times the root of the data


def begin(kernel: Kernel, chain: Chain) -> Statistics:
    """Hand a new chain to `kernel`."""
    chain.phase = WARM_UP
    return kernel.begin(chain)


def conclude(posterior: Posterior, kernel: Kernel, chains: list[Chain]) -> None:
    """Start stuck chains again from the prior, or if there are none, pool the chains' tuning.

    A chain is stuck if another fits the noise, and is more likely than it by far more than chance.
    """
    best = max((chain.point.fit for chain in chains), key=lambda fit: fit.log_likelihood)
    gap = _GAP + _GAP_PER_ROOT * math.sqrt(sum(data.size for data in posterior.problem.data))
    least = best.log_likelihood - gap if posterior.problem.fits(best) else -math.inf
    for i, chain in enumerate(chains):
        stuck = chain.point.fit.log_likelihood < least
        if stuck and not chain.given and chain.restarts < _RESTARTS:
            point = posterior.start(chain.rng, {}).point
            chains[i] = replace(chain, point=point, restarts=chain.restarts + 1)
            begin(kernel, chains[i])
    if all(chain.phase == SAMPLING for chain in chains):
        kernel.pool(chains)
