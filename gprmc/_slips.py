"""Signs of a slip in inputs that are valid in themselves: a wrong unit, a repeat, a misfit prior.

A `check_` function warns. The others return what they doubt, or nothing.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ._units import TIMES
from ._wording import warn

RADAR = (0.01, 0.33)  # m/ns; of distance over time, with room for a late time zero
_SEISMIC = (330, 8000)  # m/s
_SHORTEST, _FINEST, _COARSEST = 2, 0.1, 200  # ns, of a record, and of its sampling
_STD = (1e-4, 0.5)  # shares of a traveltime, between which a std is of the same unit
_WAVELENGTH = 20  # in air, in lengths of the longest ray, beyond which nothing is resolved
_WINDOW = 30  # times what a trace needs to hold the wavelet along the slowest ray
_REPEATS = 0.2  # share of the data that may come twice, as where a survey's parts overlap
_FAR = 5  # standard deviations of a prior
_LEAST_SLOWNESS = 3  # ns/m; a little under light's
# Draws lie against a bound if their mean distance from it is under this share of the prior's width,
# and under so many of their standard deviations: 1 for an exponential, 1.3 for half a Gaussian.
_NEAR, _PILED = 0.15, 1.5
_FLAT = 10  # the norm from which a generalised Gaussian has bounds


def time_units(speeds: np.ndarray) -> list[str]:
    """Return the units of time in which `speeds`, metres over times, are those of radar."""
    speed = np.median(speeds)
    return [unit for unit, size in TIMES.items() if RADAR[0] <= speed / size <= RADAR[1]]


def seismic(speed: float) -> str:
    """Doubt that times which give a `speed` in m/ns are radar's, if it is that of sound in rock."""
    if not _SEISMIC[0] < 1e9 * speed < _SEISMIC[1]:
        return ""
    return f"these are seismic times, of {1e9 * speed:,.0f} m/s, and gprmc inverts only radar's"


def unlike_times(std: Any, times: np.ndarray) -> str:
    """Doubt that `std` has the unit of the traveltimes `times`."""
    error, time = np.median(std), np.median(times)
    if _STD[0] * time <= error <= _STD[1] * time:
        return ""
    return f"a std of {error:.3g} beside times of {time:.3g} looks like another unit"


def repeats(rows: np.ndarray) -> int:
    """Return how many `rows` of positions are the same as an earlier one, to the millimetre."""
    return len(rows) - len(np.unique(rows.round(3) + 0.0, axis=0))


def are_many(repeated: int, count: int) -> bool:
    """Return whether more of `count` data are repeated than where a survey's parts overlap."""
    return repeated > _REPEATS * count


def unlike_a_window(times: np.ndarray) -> str:
    """Doubt that a trace's `times` are in ns."""
    length, step = np.ptp(times), np.ptp(times) / max(len(times) - 1, 1)
    if (length >= _SHORTEST or step >= _FINEST) and step <= _COARSEST:
        return ""
    return f"samples {step:.3g} ns apart over {length:.3g} ns are unlike radar's"


def check_data(data: Any) -> None:
    """Check a data set for repeats, and traveltimes for their unit and that of their noise."""
    if (survey := data.layout.survey) is None:
        return
    observed = np.where(data.use, data.observed, 0).reshape(len(survey), -1)
    used = np.flatnonzero(observed.any(axis=1))
    if not used.size:
        return
    some = observed[used, :: max(observed.shape[1] // 50, 1)]
    rows = np.c_[survey.sources[used], survey.receivers[used], some, observed[used].sum(axis=1)]
    _, first, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)
    if are_many(repeated := len(rows) - len(first), len(rows)) or counts.max() > 2:
        what = "pick" if data.observed.ndim == 1 else "trace"
        warn(
            f"The same {what} is in the data {counts.max()} times (number "
            f"{used[first[counts.argmax()]]}, counted from 0; repeats in all: {repeated:,}). Each "
            "repeat counts as a new measurement, which overstates the certainty; keep one of each."
        )
    times = observed[used, 0]
    if not hasattr(data.solver, "kernel") or times.min() <= 0:  # no traveltimes, or differences
        return
    if "ns" not in (units := time_units(speeds := survey.distances[used] / times)):
        warn(
            f"The times give a velocity of {np.median(speeds):.3g} m/ns, unlike radar's 0.03 to "
            f"0.3{f', so they may be in {units[0]}' if units else ''}. Times are in ns, and "
            "positions in metres."
        )
    std = getattr(data.noise, "std", getattr(data.noise, "scale", None))
    others = ("level", "covariance", "modelling_covariance", "modelling_error")
    alone = std is not None and all(getattr(data.noise, name, None) is None for name in others)
    if alone and (doubt := unlike_times(std, times)):
        warn(f"In the noise, {doubt}. Both are in ns.")


def check_frequency(source: Any, survey: Any) -> None:
    """Check a frequency in MHz, or a wavelet's, against the size of the survey."""
    frequency, longest = _frequency(source), survey.distances.max()
    if 300 / frequency > _WAVELENGTH * longest > 0:
        warn(
            f"A frequency of {frequency:.3g} MHz has a wavelength of {300 / frequency:,.0f} m in "
            f"air, and the longest ray is {longest:.3g} m. Frequencies are in MHz, not GHz, and a "
            "wavelet's times in ns."
        )


def _frequency(source: Any) -> float:
    if not hasattr(source, "amplitudes") or hasattr(source, "frequency"):
        return getattr(source, "frequency", source)
    size = 8 * len(source.times)
    power = np.abs(np.fft.rfft(source.amplitudes, size)) ** 2
    return float(1000 * np.fft.rfftfreq(size, np.diff(source.times)[0]) @ power / power.sum())


def check_window(times: np.ndarray, wavelet: Any, survey: Any) -> None:
    """Check that a waveform solver's `times` are not far longer than any wave takes."""
    needed = max(wavelet.times[-1], 0) + survey.distances.max() / (3 * RADAR[0])
    if times[-1] > _WINDOW * needed:
        warn(
            f"The times run to {times[-1]:,.0f} ns, but the waves have passed by {needed:,.0f} ns "
            "even in water. Times are in ns, not ps."
        )


def check_hard_data(values: np.ndarray, means: np.ndarray, sill: float) -> None:
    """Check hard data against the prior's mean in their cells, and its variance."""
    scores = np.abs(values - means) / np.sqrt(sill)
    if (scores > _FAR).any():
        worst = scores.argmax()
        warn(
            f"The hard datum {values[worst]:g} is {scores[worst]:.0f} standard deviations from the "
            f"prior's mean of {means[worst]:g} (over {_FAR}: {np.sum(scores > _FAR)} of "
            f"{len(values)}). Check its unit, and the prior's mean and sill."
        )


def check_solution(name: str, prior_mean: np.ndarray, mean: np.ndarray) -> None:
    """Check that a linear solution has not left the slownesses that a ground can have."""
    least = _LEAST_SLOWNESS * (prior_mean.min() >= _LEAST_SLOWNESS)
    if name == "slowness" and prior_mean.min() > 0 and mean.min() <= least:
        warn(
            f"The solution's slowness falls to {mean.min():.3g} ns/m, and light's is 3.34. Check "
            "that the times and their std are in ns, and the prior in ns/m."
        )


def never_in_range(model: Mapping[str, Any], draws: int, error: Exception) -> str:
    """Blame the priors, of which `model` is the last of so many `draws` that a solver refused."""
    named = [name for name in model if name in str(error)] or list(model)
    spans = (f"{n} from {np.min(model[n]):.3g} to {np.max(model[n]):.3g}" for n in named)
    return (
        f"the prior of {' or '.join(named)} is out of range in all of {draws} draws, the last with "
        f"{', '.join(spans)}; check its mean, its spread and their unit. The solver says: {error}"
    )


def check_run(run: Any) -> None:
    """Check that the data have not pushed an unknown to the edge of its prior."""
    if run.draws >= 8:
        for doubt in cramped(run.settings["problem"]["priors"], run.posterior):
            warn(doubt)


def cramped(priors: Mapping[str, Any], posterior: Any) -> Iterator[str]:
    """Name the single numbers that the data push to the edge of their described `priors`."""
    for name, prior in priors.items():
        parts = {f"{name}_{key}": part for key, part in prior.get("unknowns", {}).items()}
        yield from cramped(parts, posterior)
        if name not in posterior or np.ndim(posterior[name]) != 2:
            continue
        draws, kind = np.asarray(posterior[name]), prior.get("type")
        centre, spread = prior.get("mean"), prior.get("scale", prior.get("std"))
        bounds = [prior.get("low"), prior.get("high")] if kind == "Uniform" else []
        if kind == "GeneralisedGaussian" and prior.get("norm", 0) >= _FLAT:
            bounds = [centre - spread, centre + spread]
        elif kind == "Gaussian" and spread and abs(draws.mean() - centre) > _FAR * spread:
            yield (
                f"The data push {name} to {draws.mean():.3g}, far into the tail of its prior. "
                "Check the prior's mean and unit, or widen it."
            )
        for bound, inward in zip(bounds if None not in bounds else [], (1, -1), strict=False):
            gap = inward * (draws.mean() - bound)
            natural = bound == 0 and inward == 1  # as for a level, which cannot be negative
            if gap < min(_NEAR * np.ptp(bounds), _PILED * draws.std()) and not natural:
                yield (
                    f"The draws of {name} are piled against its prior's bound of {bound:g}, so the "
                    "data may want a value beyond it. Widen the prior unless that bound is certain."
                )
