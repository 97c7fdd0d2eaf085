"""Two-stage sampling: long walks on a cheap surrogate, each judged by one true solve.

The first stage is reversible under the prior times the surrogate's likelihood. Accepting its end by
the ratio of true to surrogate likelihoods therefore keeps the exact posterior, however poor the
surrogate is (Liu's surrogate transitions; delayed acceptance).
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ... import _checks
from ...problem import Data, Problem
from .._linear import obstacle
from .._proposals import Move
from ..metropolis import Metropolis
from ..protocol import Posterior
from ._kernel import TwoStageKernel

__all__ = ["TwoStage", "obstacle"]


@dataclass(frozen=True)
class TwoStage:
    """Walks on a surrogate, and corrects with the true solver. The posterior stays exact.

    The surrogate adapts during burn-in only. A chain that it does not help goes on by `Metropolis`.

    Parameters
    ----------
    surrogate
        By default the solvers' linearisation. Otherwise a cheaper solver, or a `Data` with such a
        solver and a noise model of its own, or a list with one of these for each data set.
    search
        Length of the annealed search that opens burn-in, relative to the usual. 0 leaves it out.
    thin
        Second stages for each stored draw. By default it follows how far one of them goes.
    moves
        As for `Metropolis`.
    """

    surrogate: Any = None
    _: KW_ONLY
    search: float = 1.0
    thin: int | None = None
    moves: Mapping[str, Move] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _checks.between("search", self.search, 0, 1000)
        object.__setattr__(self, "moves", Metropolis(thin=self.thin, moves=self.moves).moves)

    def bind(self, posterior: Posterior, cells: int) -> TwoStageKernel:
        """Fit the defaults to a problem whose unknowns have `cells` numbers in all."""
        plain = Metropolis(moves=self.moves).bind(posterior, cells)
        return TwoStageKernel(plain, self._cheap(posterior.problem), self.search, self.thin, cells)

    def _cheap(self, problem: Problem) -> Problem | None:
        if self.surrogate is None:
            return None
        each = self.surrogate if isinstance(self.surrogate, Sequence) else [self.surrogate]
        if len(each) != len(problem.data):
            raise ValueError(
                f"there are {len(each)} surrogates for {len(problem.data)} data sets; give one each"
            )
        data = [
            cheap if isinstance(cheap, Data) else Data(d.observed, cheap, d.noise, use=d.use)
            for cheap, d in zip(each, problem.data, strict=True)
        ]
        priors, fixed = (
            {name: value for name, value in given.items() if any(d.takes(name) for d in data)}
            for given in (problem.priors, problem.fixed)
        )
        if not priors:
            raise ValueError(
                f"the surrogate takes none of the unknowns {', '.join(problem.priors)}"
            )
        return Problem(priors, data, fixed)
