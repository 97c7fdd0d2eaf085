"""From raw traces to data for an inversion. No step changes the traces that it is given."""

from .background import estimate_noise
from .boreholes import Borehole, locate
from .filters import bandpass, dewow, mute, resample, to_2d
from .picking import Arrivals, pick_first_arrivals
from .repicking import repick
from .selection import clipped, dead, select
from .source import estimate_conductivity, estimate_wavelet
from .timing import TimeZero, correct_time_zero, time_zero

__all__ = [
    "Arrivals",
    "Borehole",
    "TimeZero",
    "bandpass",
    "clipped",
    "correct_time_zero",
    "dead",
    "dewow",
    "estimate_conductivity",
    "estimate_noise",
    "estimate_wavelet",
    "locate",
    "mute",
    "pick_first_arrivals",
    "repick",
    "resample",
    "select",
    "time_zero",
    "to_2d",
]
