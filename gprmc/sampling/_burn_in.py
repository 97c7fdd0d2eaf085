"""What the chains do together once each has ended its burn-in."""

import math
from dataclasses import replace

from ..samplers._chain import Chain, Kernel, Posterior

_RESTARTS = 5  # of one chain, at most


def conclude(posterior: Posterior, kernel: Kernel, chains: list[Chain]) -> list[Chain]:
    """Start stuck chains again from the prior, or if there are none, pool the chains' tuning.

    A chain is stuck if another fits the noise, and is more likely than it by far more than chance.
    """
    best = max((chain.point.fit for chain in chains), key=lambda fit: fit.log_likelihood)
    gap = 50 + 5 * math.sqrt(sum(data.size for data in posterior.problem.data))
    least = best.log_likelihood - gap if posterior.fits(best) else -math.inf
    chains = [
        _again(posterior, kernel, chain)
        if chain.point.fit.log_likelihood < least and not chain.given and chain.restarts < _RESTARTS
        else chain
        for chain in chains
    ]
    if all(chain.settled for chain in chains) and hasattr(kernel, "confer"):
        kernel.confer(chains)
    return chains


def _again(posterior: Posterior, kernel: Kernel, stuck: Chain) -> Chain:
    point = posterior.start(stuck.rng, {}).point
    chain = replace(stuck, point=point, settled=False, restarts=stuck.restarts + 1)
    kernel.begin(chain)
    return chain
