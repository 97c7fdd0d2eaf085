"""Traveltimes that sense the first Fresnel zone (Jensen et al. 2000)."""

import numpy as np

from .. import _checks, _slips
from ..grid import Grid
from ..survey import Survey
from ._traveltime.base import Kernel, LinearSolver, TraveltimeSolver, checked_velocity
from ._traveltime.cells import describe_cells
from ._traveltime.fat_rays import Points, antenna_pairs, fresnel_profile, straight_kernel
from ._traveltime.rays import paces_at
from ._traveltime.sweeps import paces
from .eikonal import Eikonal, batches

_TYPICAL_VELOCITY = 0.08  # m/ns; it only decides how finely a bending kernel is evaluated


class StraightFresnel(LinearSolver):
    """Slowness averaged over the Fresnel zone of a uniform medium, in 2D. It is linear.

    A point that delays the wave by t weighs `cos(2 pi f t) exp(-(4 f t)**2) / sqrt(r1 r2)`, for its
    distances r1 and r2 from the antennas. The weights are scaled to sum to the ray's length.

    Parameters
    ----------
    grid, survey
        The model's cells, and the antennas, which may be anywhere on the grid.
    frequency
        Dominant frequency f in MHz.
    reference_velocity
        Of the uniform medium, in m/ns. With the frequency it sets the zone's width.
    """

    _settings = ("frequency", "reference_velocity")

    def __init__(
        self, grid: Grid, survey: Survey, frequency: float, *, reference_velocity: float
    ) -> None:
        super().__init__(grid, survey)
        self.frequency = _checks.positive("frequency", frequency)
        _slips.check_frequency(self.frequency, survey)
        self.reference_velocity = checked_velocity("reference_velocity", reference_velocity)
        profile = fresnel_profile(self.frequency)
        self._matrix = straight_kernel(
            grid, self._sources, self._receivers, profile, self.reference_velocity
        )


class BendingFresnel(TraveltimeSolver):
    """Slowness averaged over the Fresnel zone around the bending ray, in 2D.

    The weights are those of `StraightFresnel`, with delays from the eikonal equation in the model
    itself. The kernel and the Jacobian hold the zone fixed.

    Parameters
    ----------
    grid, survey
        The model's cells, and the antennas, which may be anywhere on the grid.
    frequency
        Dominant frequency in MHz.
    """

    _settings = ("frequency",)

    def __init__(self, grid: Grid, survey: Survey, frequency: float) -> None:
        super().__init__(grid, survey)
        self.frequency = _checks.positive("frequency", frequency)
        _slips.check_frequency(self.frequency, survey)
        antennas, self._pairs = antenna_pairs(self._sources, self._receivers)
        profile = fresnel_profile(self.frequency)
        self._points = points = Points(grid, profile, _TYPICAL_VELOCITY, 2 * len(antennas))
        self._rays, self._batches = Eikonal(grid, survey), batches(antennas, antennas)
        self._distances = np.array([points.distances(at).astype(np.float32) for at in antennas])
        self._spreading = np.array([points.spreading(at) for at in antennas])

    def _kernel(self, slowness: np.ndarray) -> Kernel:
        cells, at = describe_cells(slowness.reshape(self._shape), False), self._points.at
        times = self._distances.copy()
        for batch in self._batches:
            pace = paces(cells, batch.origins, batch.lanes, batch.ends, slack=1e30)[0]
            for antenna, lane in zip(batch.traces, batch.lanes, strict=True):
                times[antenna] *= paces_at(pace, np.full(len(at), lane), at)
        lengths = self._rays.kernel(slowness).sum(axis=1)
        return self._points.kernel(self._pairs, times, self._spreading, lengths)
