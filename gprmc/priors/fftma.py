"""The Gaussian prior by FFT moving average."""

from ..covariance import Covariance
from ._gaussian import GaussianPrior
from ._moving_average import MovingAverage, torus_for
from ._unknowns import extremes


class FFTMA(GaussianPrior):
    """A Gaussian field, made by convolving white noise (Le Ravalec et al. 2000).

    The grid is padded so that the covariance holds from edge to edge, at any range. A box or
    scattered step renews the noise there, and its effect fades over about a range.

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
    """

    title = "Gaussian field (FFT-MA)"

    def _plan(self) -> None:
        self._torus = torus_for(self.grid, extremes(self.covariance, self.unknowns))

    def _engine(self, covariance: Covariance) -> MovingAverage:
        return MovingAverage(self.grid, covariance, self._torus)
