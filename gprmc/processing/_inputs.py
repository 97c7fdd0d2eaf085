"""Checks that the steps share."""

from typing import Any

import numpy as np

from .. import _checks
from ..survey import Survey
from ..traces import Traces, per_trace
from .picking import Arrivals


def checked(traces: Any) -> Traces:
    """Return `traces` if that is what it is."""
    return _checks.instance("traces", traces, Traces)


def survey_of(traces: Traces, purpose: str) -> Survey:
    """Return the traces' survey, which they must have for this `purpose`."""
    if (survey := checked(traces).survey) is None:
        raise ValueError(f"{purpose} needs the antennas' coordinates; first call processing.locate")
    return survey


def times_for(name: str, value: Any, traces: Traces) -> np.ndarray:
    """Return a time for each trace, from arrivals or numbers. Some may be NaN."""
    times = value.times if isinstance(value, Arrivals) else value
    return per_trace(name, times, len(traces), _checks.real_array)
