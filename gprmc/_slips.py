"""Signs of a slip in inputs that are valid in themselves: a wrong unit, a repeat, a misfit."""

import numpy as np

RADAR = (0.01, 0.33)  # m/ns; of distance over time, with room for a late time zero
TIMES = {"ns": 1.0, "ps": 1e-3, "us": 1e3, "ms": 1e6, "s": 1e9}  # in ns
_SHORTEST, _COARSEST = 2, 200  # ns, of a record and of its sampling
_STD = (2e-4, 0.5)  # of a time, between which its std is of the same unit


def time_units(speeds: np.ndarray) -> list[str]:
    """Return the units of time in which `speeds`, metres over times, are those of radar."""
    speed = np.median(speeds)
    return [unit for unit, size in TIMES.items() if RADAR[0] <= speed / size <= RADAR[1]]


def unlike_times(std: np.ndarray | float, times: np.ndarray) -> str:
    """Return what speaks against `std` having the unit of the traveltimes `times`, if anything."""
    error, time = np.median(std), np.median(times)
    if _STD[0] * time <= error <= _STD[1] * time:
        return ""
    return f"a std of {error:.3g} beside times of {time:.3g} ns looks like another unit"


def unlike_a_window(times: np.ndarray) -> str:
    """Return what speaks against a trace's or a wavelet's `times` being in ns, if anything."""
    length, step = np.ptp(times), np.ptp(times) / max(len(times) - 1, 1)
    if (length >= _SHORTEST or step >= 0.1) and step <= _COARSEST:
        return ""
    return f"samples {step:.3g} ns apart over {length:.3g} ns are unlike radar's"
