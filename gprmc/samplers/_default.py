"""The choice of a sampler."""

import numpy as np

from ..priors.protocol import traits
from ..problem import Problem
from .metropolis import Metropolis
from .protocol import Sampler
from .two_stage import FEW_CELLS, TwoStage, obstacle

_LARGEST_JACOBIAN = 1.5e8  # numbers, of 4 bytes
_LARGEST_KEPT, _USUAL_RANK = 2.5e7, 1000  # numbers of its reduction, which each chain holds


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
        and cells * min(data, _USUAL_RANK) <= _LARGEST_KEPT
        and all(traits(prior).exact for prior in problem.priors.values())
        and any(hasattr(data.solver, "jacobian") for data in problem.data)
        and not obstacle(problem, sizes)
    )
    return TwoStage() if suited else Metropolis()
