"""The Gaussian prior by FFT moving average."""

from ..covariance import Covariance
from ..covariance.kriging import Path, Sequential
from ._gaussian.moving_average import MovingAverage, torus_for
from ._gaussian.prior import GaussianPrior
from ._gaussian.unknowns import extremes


class FFTMA(GaussianPrior):
    """A Gaussian field, made by convolving white noise (Le Ravalec et al. 2000).

    The grid is padded so that the covariance holds from edge to edge. Where a range far
    beyond the grid would take 30 times its cells, the noise is filtered sequentially instead. A
    box or scattered step renews the noise there, and its effect fades over about a range.

    Parameters
    ----------
    grid
        The model's cells.
    mean
        One number, or one a cell.
    covariance
        A `Covariance`, or its text.
    hard_data
        Known cells, as rows of `(x, z, value)` or `(x, y, z, value)`.
    target
        A sample of the values' distribution, to which a normal-score transform takes the field.
        It then sets the level and the variance; a varying mean adds only its variation.
    unknowns
        A prior of one number for any of `range`, `range_2`, `range_3`, `angle`, `angle_2`,
        `angle_3`, `sill` and `mean`.
    steps
        `"box"`, `"scattered"` or `"pcn"` (preconditioned Crank-Nicolson).
    region
        Mask of the cells that steps may change.

    Examples
    --------
    >>> prior = gm.priors.FFTMA(gm.Grid(20, 40, 0.25), 9.0, "1 Sph(6,90,0.25)")
    >>> prior.draw(np.random.default_rng(1)).value.shape
    (40, 20)
    """

    def _plan(self) -> None:
        covariances = extremes(self.covariance, self.unknowns)
        self._torus = torus_for(self.grid, covariances, max(30 * self.grid.size, 5e4))
        if self._torus is None:
            affordable = 0 if self.unknowns else round((1e9 / self.grid.size) ** (1 / 3))
            self._path = Path(self.grid, self._typical_covariance, max(affordable, 64))

    def _engine(self, covariance: Covariance) -> MovingAverage | Sequential:
        if self._torus is None:
            return Sequential(self.grid, covariance, self._path, gibbs=False)
        return MovingAverage(self.grid, covariance, self._torus)
