"""Models of a training image, drawn by particle filters and judged by the true solver.

A conditional filter redraws a window of the model under a linearised likelihood, and one true solve
accepts or rejects the result (particle Gibbs; Andrieu, Doucet and Holenstein 2010). Filters of the
whole model also propose independent ones, whose weights give the evidence. Every move is exact.
"""

from dataclasses import dataclass

from ... import _checks
from ...priors.protocol import WithFilter, offers
from ...problem import Problem
from .. import _linear
from ..protocol import Posterior
from ._kernel import ParticlesKernel

__all__ = ["Particles", "obstacle"]


@dataclass(frozen=True, kw_only=True)
class Particles:
    """Redraws windows and whole models of a training-image prior by particle filters, exactly.

    Parameters
    ----------
    particles
        Of a filter, on a lattice of average size. More help where most moves are accepted,
        and yet a place is slow to change.
    sweeps
        For each stored draw. One visits every uncertain place a few times.
    """

    particles: int = 64
    sweeps: int = 1

    def __post_init__(self) -> None:
        _checks.count("particles", self.particles, most=10_000)
        _checks.count("sweeps", self.sweeps, most=10_000)

    def bind(self, posterior: Posterior, cells: int) -> ParticlesKernel:
        """Check that the problem suits a filter."""
        if why := obstacle(posterior.problem, cells):
            raise ValueError(f"Particles cannot sample this problem, since {why}")
        return ParticlesKernel(posterior, self.particles, self.sweeps)


def obstacle(problem: Problem, cells: int) -> str | None:
    """Return why `Particles` cannot sample a problem of so many `cells`, if so."""
    (name, prior), *others = problem.priors.items()
    if others or not offers(prior, WithFilter):
        return "it takes one unknown, whose prior is a training image; use TwoStage"
    return _linear.obstacle(problem, {name: cells})
