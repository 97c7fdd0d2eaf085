"""The Gaussian prior by sequential simulation."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from .. import _checks
from ..covariance import Covariance
from ..covariance.kriging import Path, Sequential
from ..grid import Grid
from ._gaussian.prior import GaussianPrior
from .scalar import Scalar


class SequentialGaussian(GaussianPrior):
    """A Gaussian field, simulated cell by cell from the nearest earlier ones, as by VISIM.

    It takes the arguments of `FFTMA`. A box or scattered step of up to 400 cells redraws them
    given all the others, which stay unchanged (sequential Gibbs sampling).

    Parameters
    ----------
    grid, mean, covariance, hard_data, target, unknowns, steps, region
        As for `FFTMA`.
    neighbours
        Earlier cells on which each cell depends. More of them give the covariance more exactly.
    """

    def __init__(
        self,
        grid: Grid,
        mean: ArrayLike,
        covariance: Covariance | str,
        *,
        hard_data: ArrayLike | None = None,
        target: ArrayLike | None = None,
        unknowns: Mapping[str, Scalar] | None = None,
        steps: str = "box",
        region: ArrayLike | None = None,
        neighbours: int = 48,
    ) -> None:
        self.neighbours = _checks.count("neighbours", neighbours, most=400)
        super().__init__(
            grid, mean, covariance, hard_data=hard_data, target=target, unknowns=unknowns,
            steps=steps, region=region,
        )  # fmt: skip

    def _plan(self) -> None:
        self._path = Path(self.grid, self._typical_covariance, self.neighbours)

    def _engine(self, covariance: Covariance) -> Sequential:
        return Sequential(self.grid, covariance, self._path)
