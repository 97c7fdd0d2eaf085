"""The source wavelet and the ground's loss, from traces and a first model of permittivity."""

from collections.abc import Callable

import numpy as np
import scipy.interpolate
import scipy.linalg
import scipy.signal
from numpy.typing import ArrayLike

from .. import _checks
from ..grid import Grid
from ..solvers import Waveform
from ..traces import Traces
from ..wavelet import Ricker, SampledWavelet, Wavelet
from ._inputs import survey_of
from .onsets import dominant_period

_PER_PERIOD = 8  # samples of the wavelet
_HALF_PULSE = 12  # such samples
_LOSSES = (1.0, 10.0)  # mS/m: the first two conductivities to try


def estimate_wavelet(
    traces: Traces,
    grid: Grid,
    permittivity: ArrayLike,
    conductivity: ArrayLike,
    *,
    window: ArrayLike | None = None,
    surface: float | None = None,
    antenna_length: float = 0.0,
    damping: float = 0.003,
) -> SampledWavelet:
    """Return the source current with which the solver best predicts `traces` in this ground.

    This is a least-squares deconvolution by the ground's simulated response, in which every trace
    weighs the same. The wavelet takes up the traces' unit and the receiver's response. Give it
    traces with arrivals, after `correct_time_zero` and `to_2d`.

    Parameters
    ----------
    grid, permittivity, conductivity, surface, antenna_length
        The ground and the antennas, as for `solvers.Waveform`.
    window
        First and last time of the wavelet in ns; by default from half a dominant period before
        time zero to three after it.
    damping
        Frequencies that the ground passes at under this share of the best are held back.
    """
    period, weights = _period(traces), _weights(traces)
    step = period / _PER_PERIOD
    first, last = _checks.pair(
        "window", (-period / 2, 3 * period) if window is None else window, "first and last time"
    )
    count = round(
        _checks.between("the window's length (in ns)", last - first, period, 40 * period) / step
    )
    delays, pulse = first + step * np.arange(count + 1), _pulse(step)
    fine = np.arange(traces.times[0] - delays[-1] - step, traces.times[-1] - first + step, step / 2)
    simulate = _simulator(traces, grid, permittivity, pulse, fine, surface, antenna_length)
    response = simulate(conductivity)
    spline, observed = scipy.interpolate.CubicSpline(fine, response, axis=1), traces.amplitudes
    floor = _checks.between("damping", damping, 1e-6, 1) ** 2
    # The penalty rises towards the window's ends, so that the wavelet fades there.
    penalty = np.diag(floor / scipy.signal.windows.tukey(len(delays) + 2, 0.25)[1:-1] ** 2)
    sizes = np.linalg.norm(response, axis=1)
    for _ in range(2):  # shapes are matched at unit size, so that errors of amplitude do no harm
        normal, right = np.zeros(penalty.shape), np.zeros(len(delays))
        for time, samples in zip(traces.times, observed.T * weights, strict=True):
            columns = spline(time - delays) / np.maximum(sizes, 1e-9 * sizes.max())[:, None]
            normal, right = normal + columns.T @ columns, right + samples @ columns
        strengths = scipy.linalg.solve(normal + np.linalg.norm(normal, 2) * penalty, right)
        sizes = np.linalg.norm([spline(time - delays) @ strengths for time in traces.times], axis=0)
    strengths /= np.median(sizes * weights)
    amplitudes = np.convolve(strengths, pulse.amplitudes)
    loud = np.flatnonzero(np.abs(amplitudes) > 1e-3 * np.abs(amplitudes).max())
    kept = np.arange(max(loud[0] - 1, 0), min(loud[-1] + 2, len(amplitudes)))
    return SampledWavelet(first + step * (kept - _HALF_PULSE), amplitudes[kept])


def estimate_conductivity(
    traces: Traces, grid: Grid, permittivity: ArrayLike, *, surface: float | None = None
) -> float:
    """Return the uniform conductivity in mS/m that best explains how the traces fade with distance.

    It needs rays of different lengths, and takes the antennas for point dipoles.

    Parameters
    ----------
    traces, grid, permittivity, surface
        As for `estimate_wavelet`.
    """
    distances = survey_of(traces, "this estimate").distances
    if np.ptp(distances) < 0.05 * distances.mean():
        raise ValueError(
            f"all rays are about {distances.mean():.3g} m long, so loss cannot be told from the "
            "source's strength; keep steeper rays"
        )
    period, observed = _period(traces), -np.log(_weights(traces))
    ricker = Ricker(1000 / period)
    simulate = _simulator(traces, grid, permittivity, ricker, traces.times, surface)
    tried = list(_LOSSES)
    levels = [np.log(np.linalg.norm(simulate(value), axis=1)) for value in tried]
    for _ in range(4):  # secant steps, since the logarithm of an amplitude is nearly linear in it
        slope = (levels[-1] - levels[-2]) / (tried[-1] - tried[-2])
        change = np.polyfit(slope, observed - levels[-1], 1)[0]
        best = float(np.clip(tried[-1] + change, 0, 3 * tried[-1] + 10))
        if abs(best - tried[-1]) < 0.01 * best + 0.01:
            break
        tried.append(best)
        levels.append(np.log(np.linalg.norm(simulate(best), axis=1)))
    return best


def _period(traces: Traces) -> float:
    survey_of(traces, "this estimate")
    return dominant_period(traces.amplitudes) * traces.interval


def _weights(traces: Traces) -> np.ndarray:
    sizes = np.linalg.norm(traces.amplitudes, axis=1)
    for trace in np.flatnonzero(sizes == 0)[:1]:
        raise ValueError(f"trace {trace} is all 0; keep only traces with an arrival")
    return 1 / sizes


def _pulse(step: float) -> SampledWavelet:
    """Return an impulse at time 0, flat to twice the dominant frequency and gone at three times."""
    count = 2 * _HALF_PULSE + 1
    taps = scipy.signal.firwin(count, 2.5, window=("kaiser", 6), fs=_PER_PERIOD)
    return SampledWavelet(step * (np.arange(count) - _HALF_PULSE), taps)


def _simulator(
    traces: Traces,
    grid: Grid,
    permittivity: ArrayLike,
    wavelet: Wavelet,
    times: np.ndarray,
    surface: float | None,
    antenna_length: float = 0.0,
) -> Callable[[ArrayLike], np.ndarray]:
    model = _checks.finite_array("permittivity", permittivity)
    solver = Waveform(
        grid, survey_of(traces, "this estimate"), wavelet, times,
        permittivity_range=(model.min(), model.max()), surface=surface, accuracy=0.04,
        antenna_length=antenna_length,
    )  # fmt: skip
    return lambda conductivity: solver(model, conductivity)
