"""Traveltimes from single scattering in a uniform medium."""

from .. import _checks, _slips
from ..grid import Grid
from ..survey import Survey
from ..wavelet import Wavelet
from ._traveltime.base import LinearSolver, checked_velocity
from ._traveltime.fat_rays import born_profile, straight_kernel


class Born(LinearSolver):
    """The delay that cross-correlation measures, to first order, in 2D. It is linear.

    A point that delays the wave by t weighs the integral of `w**2.5 P(w) sin(w t + pi/4)` over the
    received power spectrum, divided by `sqrt(r1 r2)` for its distances from the antennas. The
    weights are scaled to sum to the ray's length.

    Parameters
    ----------
    grid, survey, wavelet
        The model's cells, the antennas (anywhere on the grid) and the source current.
    reference_velocity
        Of the uniform medium, in m/ns.
    """

    _settings = ("wavelet", "reference_velocity")

    def __init__(
        self, grid: Grid, survey: Survey, wavelet: Wavelet, *, reference_velocity: float
    ) -> None:
        super().__init__(grid, survey)
        self.wavelet = _checks.instance("wavelet", wavelet, Wavelet)
        _slips.check_frequency(wavelet, survey)
        self.reference_velocity = checked_velocity("reference_velocity", reference_velocity)
        self._matrix = straight_kernel(
            grid, self._sources, self._receivers, born_profile(wavelet), self.reference_velocity
        )
