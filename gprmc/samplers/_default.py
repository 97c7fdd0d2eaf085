"""The choice of a sampler."""

import numpy as np

from ..problem import Problem
from ._chain import Sampler
from ._surrogates import FEW_CELLS, obstacle
from .metropolis import Metropolis
from .two_stage import TwoStage

_LARGEST_JACOBIAN = 1.5e8  # numbers, of 4 bytes
_LARGEST_KEPT = 2.5e7


def default_sampler(problem: Problem) -> Sampler:
    """Return the sampler that `gprmc.sample` uses for `problem` unless given another.

    That is `TwoStage` where the solvers have a Jacobian of modest size and the noise is Gaussian,
    and otherwise `Metropolis`.
    """
    rng = np.random.default_rng(0)
    sizes = {name: np.size(prior.draw(rng).value) for name, prior in problem.priors.items()}
    cells, data = sum(sizes.values()), sum(data.use.size for data in problem.data)
    suited = (
        max(sizes.values()) > FEW_CELLS
        and cells * data <= _LARGEST_JACOBIAN
        and cells * min(data, 1000) <= _LARGEST_KEPT
        and all(getattr(prior, "exact", True) for prior in problem.priors.values())
        and any(hasattr(data.solver, "jacobian") for data in problem.data)
        and not obstacle(problem, sizes)
    )
    return TwoStage() if suited else Metropolis()
