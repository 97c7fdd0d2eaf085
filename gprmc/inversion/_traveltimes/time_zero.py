"""What is known of time zero before the tomogram. A wrong geometry shows in it first."""

import numpy as np

from ... import _wording
from ...io import Picks, Traces
from ...processing.onsets import dominant_period
from ...survey import Survey
from .._choices import Choices
from .._survey.files import AirShots
from .._survey.geometry import Moveout, check_geometry, separation

# As shares of a typical traveltime: the deviation of a time zero that is stated, one that is worth
# estimating in a pick file, and one that is a slip.
_KNOWN, _UNCORRECTED, _MISPLACED = 0.005, 0.1, 0.3
_SHORTEST = 0.9  # periods that a wave takes between real boreholes


def time_zero(
    data: Picks | Traces, survey: Survey, times: np.ndarray, air: AirShots, site: Choices
) -> tuple[float, tuple[float, float]]:
    """Check the geometry. Return the mean slowness, and time zero's prior mean and deviation."""
    given, raw = site.get("traveltimes.time_zero"), isinstance(data, Traces)
    stated = given if given is not None else air.zero if raw else 0.0
    stated = None if stated == "picks" or np.isnan(stated) else stated
    start = data.times[0] if raw else 0.0
    free = check_geometry(survey, times, stated, start)
    typical = float(np.median(times)) - (free.zero if stated is None else stated)
    if given is None:
        _check(data, separation(survey), free, stated, typical)
    if given is None and not raw and abs(free.zero) > _UNCORRECTED * typical:
        stated = None
        _wording.warn(
            f"The picks put time zero at {free.zero:.3g} ns, so it is estimated. Check the "
            "boreholes' distance. If the times are right as they are, give `time_zero=0`."
        )
    if stated is None:
        why = "no air shot of known distance gives it" if raw else "the times seem to hold one"
        site.choose("traveltimes.time_zero", "picks", why)
        return free.slowness, (free.zero, np.inf)
    why = "from the air shots" if raw else "the picks agree that they count from it"
    zero = site.choose("traveltimes.time_zero", stated, why)
    std, why = _KNOWN * typical, "0.5 % of a traveltime"
    if raw and given is None:
        std, why = air.std, "picks in air and in the ground differ a little"
    std = site.choose("traveltimes.time_zero_std", std, why)
    return float(np.median((times - zero) / survey.distances)), (zero, std)


def _check(
    data: Picks | Traces, apart: float, free: Moveout, stated: float | None, typical: float
) -> None:
    """Refuse a time zero that the `free` fit of the picks puts where it cannot be."""
    found = free.zero
    off = (found - (data.times[0] if stated is None else stated)) / typical
    where = "before the record starts" if stated is None else f"and not at {stated:.3g} ns"
    cause = "Times hardly grow with distance: depths may not count downwards in both boreholes"
    if off < 0.9:  # a distance k times too long moves time zero by 1 - k² traveltimes
        other = apart / np.sqrt(1 - off)
        cause = f"The boreholes may be not {apart:.3g} m apart but about {other:.2g} m"
    wrong = off < -_MISPLACED or (off > _MISPLACED and stated is not None)
    if not wrong and stated is None and isinstance(data, Traces):
        period = dominant_period(data.amplitudes) * data.interval
        wrong = apart * free.slowness < _SHORTEST * period
        where = "less than a period before the arrivals"
        cause = f"The boreholes may be more than {apart:.3g} m apart"
    if wrong:
        raise ValueError(
            f"the picks put time zero at {found:.3g} ns, {where}. {cause}, or a unit is wrong. "
            'If the geometry is right, give `time_zero="picks"`'
        )
