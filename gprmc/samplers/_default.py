"""The choice of a sampler."""

import numpy as np

from .. import linear
from ..priors.protocol import bend, traits
from ..problem import Problem
from ..solvers.protocol import WithAdjoint, WithJacobian
from .hamiltonian import Hamiltonian
from .metropolis import Metropolis
from .protocol import Sampler
from .two_stage import TwoStage, obstacle

_BENT = 0.5  # share of a prior's variation that is not linear; beyond it the best fit misleads
_LARGEST_JACOBIAN = 1.5e8  # numbers, of 4 bytes
_LARGEST_KEPT, _USUAL_RANK = 2.5e7, 1000  # numbers of its reduction, which each chain holds


def default_sampler(problem: Problem) -> Sampler:
    """Return the sampler that `gprmc.sample` uses for `problem` unless given another.

    That is `Hamiltonian` for Gaussian fields, where the solvers and the noise give gradients. For
    other fields it is `TwoStage`, where the solvers have a Jacobian of modest size and the noise is
    Gaussian. Otherwise it is `Metropolis`.
    """
    states = {name: prior.draw(np.random.default_rng(0)) for name, prior in problem.priors.items()}
    sizes = {name: np.size(state.value) for name, state in states.items()}
    cells, data = sum(sizes.values()), sum(data.use.size for data in problem.data)
    derivatives = any(isinstance(d.solver, WithAdjoint | WithJacobian) for d in problem.data)
    if max(sizes.values()) <= linear.FEW_CELLS or not derivatives:
        return Metropolis()
    if not linear.obstacle(problem) and all(
        bend(problem.priors[n], s) <= _BENT for n, s in states.items()
    ):
        return Hamiltonian()
    suited = (
        cells * data <= _LARGEST_JACOBIAN
        and cells * min(data, _USUAL_RANK) <= _LARGEST_KEPT
        and all(traits(prior).exact for prior in problem.priors.values())
        and not obstacle(problem, sizes)
    )
    return TwoStage() if suited else Metropolis()
