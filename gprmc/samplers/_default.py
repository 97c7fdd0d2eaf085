"""The choice of a sampler."""

from typing import Any

import numpy as np

from .. import linear
from ..priors.protocol import traits
from ..problem import Problem
from ..solvers.protocol import WithAdjoint, WithJacobian
from . import particles
from ._linear import LARGEST_JACOBIAN, is_dense
from .hamiltonian import Hamiltonian
from .metropolis import Metropolis
from .protocol import Sampler
from .two_stage import TwoStage, obstacle

# Share of a small step's effect that a prior's tangent misses. Beyond it the values jump, as they
# do across a gap in a target, and gradients are no guide.
_JUMPY, _SMALL_STEP = 0.4, 0.03
_LARGEST_KEPT, _USUAL_RANK = 2.5e7, 1000  # numbers of its reduction, which each chain holds


def default_sampler(problem: Problem) -> Sampler:
    """Return the sampler that `gprmc.sample` uses for `problem` unless given another.

    That is `Hamiltonian` for Gaussian fields, where the solvers and the noise give gradients. Where
    the solvers have a Jacobian and the noise is Gaussian, it is `Particles` for a training image
    alone, and `TwoStage` for other fields of modest size. Otherwise it is `Metropolis`.
    """
    states = {name: prior.draw(np.random.default_rng(0)) for name, prior in problem.priors.items()}
    sizes = {name: np.size(state.value) for name, state in states.items()}
    cells, data = sum(sizes.values()), sum(data.use.size for data in problem.data)
    derivatives = any(isinstance(d.solver, WithAdjoint | WithJacobian) for d in problem.data)
    if max(sizes.values()) <= linear.FEW_CELLS or not derivatives:
        return Metropolis()
    if not linear.obstacle(problem) and not any(map(_jumps, problem.priors.values())):
        return Hamiltonian()
    held = sum(d.use.size for d in problem.data if not is_dense(d, cells))
    if cells * held > LARGEST_JACOBIAN or cells * min(data, _USUAL_RANK) > _LARGEST_KEPT:
        return Metropolis()
    each = [traits(prior) for prior in problem.priors.values()]
    if not particles.obstacle(problem, cells) and each[0].region is None:
        return particles.Particles()
    suited = held == data and all(prior.exact for prior in each) and not obstacle(problem, sizes)
    return TwoStage() if suited else Metropolis()


def _jumps(prior: Any) -> bool:
    rng, missed, whole = np.random.default_rng(0), 0.0, 0.0
    for state in (prior.draw(rng) for _ in range(8)):
        step = _SMALL_STEP * rng.standard_normal(np.shape(state.latent))
        up, down = (prior.from_latent(state.latent + s, state).value for s in (step, -step))
        missed += np.square((up - down) / 2 - prior.tangent(state).push(step[None])[0]).sum()
        whole += np.square((up - down) / 2).sum()
    return bool(missed > _JUMPY**2 * whole)
