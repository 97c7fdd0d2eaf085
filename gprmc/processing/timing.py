"""Time zero, from shots through a known distance of air."""

from typing import NamedTuple

import numpy as np
import scipy.stats
from numpy.typing import ArrayLike

from .. import _checks
from .._constants import LIGHT_SPEED
from ..traces import Traces, delayed, per_trace
from ._inputs import checked
from .picking import pick_first_arrivals

_SLOWNESS = 0.25  # share by which a walk-away's moveout may differ from that of air


class TimeZero(NamedTuple):
    """When the source fires on the recorder's clock, and the standard error of that, in ns.

    Parameters
    ----------
    time, std
        In ns.
    """

    time: float
    std: float


def time_zero(air_shots: Traces, distance: ArrayLike | None = None) -> TimeZero:
    """Return the mean of the air shots' first arrivals, each less its time of flight.

    `distance` between the antennas is in metres, for all shots or for each. By default it is their
    survey's, or else whichever recorded position changes. Arrivals must then follow it at about
    the speed of light. Shots without an arrival, and outliers, are left out.

    Parameters
    ----------
    air_shots
        Raw traces, recorded with the antennas in air.
    """
    arrivals = pick_first_arrivals(_checks.instance("air_shots", air_shots, Traces))
    distances = per_trace(
        "distance", _recorded(air_shots) if distance is None else distance, len(air_shots)
    )
    _checks.between("distance", distances.min(), 0, np.inf)
    if not (used := arrivals.found & (distances > 0)).any():
        raise ValueError("no air shot has both a first arrival and a distance above 0")
    times, distances, std = arrivals.times[used], distances[used], arrivals.std[used]
    if np.ptp(distances) > 0.5:
        slowness = scipy.stats.theilslopes(times, distances).slope
        if abs(slowness * LIGHT_SPEED - 1) > _SLOWNESS:
            raise ValueError(
                f"the air shots' distances run from {distances.min():g} to {distances.max():g} m, "
                f"but their arrivals move by {slowness:.2f} ns/m where air takes 3.34; if the "
                "antennas stood still, give their one `distance`"
            )
    zeros = times - distances / LIGHT_SPEED
    misses = np.abs(zeros - np.median(zeros))
    zeros = zeros[misses <= max(5 * np.median(misses), np.median(std))]
    error = zeros.std(ddof=1) / np.sqrt(len(zeros)) if len(zeros) > 2 else np.median(std)
    return TimeZero(float(zeros.mean()), float(error))


def _recorded(shots: Traces) -> np.ndarray:
    if shots.survey is not None:
        return shots.survey.distances
    known = [p for p in (shots.fixed_positions, shots.positions) if p is not None and np.ptp(p)]
    if len(known) != 1:
        raise ValueError(
            "the air shots do not record how far apart the antennas were; give `distance`"
        )
    return np.abs(known[0])


def correct_time_zero(
    traces: Traces, before: TimeZero | float, after: TimeZero | float | None = None
) -> Traces:
    """Count time from when the source fires.

    That drifts evenly from `before` at the first trace recorded to `after` at the last.

    Parameters
    ----------
    traces
        As `io.read_traces` or an earlier step gives them.
    """
    first, last = (
        _checks.number(name, zero.time if isinstance(zero, TimeZero) else zero)
        for name, zero in (("before", before), ("after", before if after is None else after))
    )
    if first == last:
        return checked(traces).replace(times=traces.times - first)
    quarter = np.ptp(checked(traces).times) / 4
    drift = _checks.between("the drift of time zero (in ns)", last - first, -quarter, quarter)
    late = drift * traces.numbers / max(traces.recorded - 1, 1)
    amplitudes = delayed(traces.amplitudes, -late / traces.interval)
    return traces.replace(amplitudes=amplitudes, times=traces.times - first)
