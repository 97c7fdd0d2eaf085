"""The wavelet's spectrum, and the transforms that undo the time step's dispersion.

Leapfrog stepping at angular frequency w' behaves exactly as continuous time does at
w = (2/dt) sin(w' dt/2). Warping the wavelet from w to w' and the traces back again therefore
removes the time step's error at any stable dt (Koene et al. 2018).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.special

from ... import _checks
from ..._jit import fast_kernel
from ...wavelet import Wavelet

_NEGLIGIBLE = 2e-4
_FAINT = 3e-4  # of the current's strongest frequency


@dataclass(frozen=True)
class Band:
    """What the solver needs to know of a wavelet. Frequencies are angular, in rad/ns."""

    frequencies: np.ndarray
    power: np.ndarray  # share of the far field's energy at each frequency
    onset: float
    rise: float  # when a twentieth of the energy has been sent
    centre: float
    end: float

    @classmethod
    def of(cls, wavelet: Wavelet, accuracy: float) -> "Band":
        """Measure `wavelet`, leaving out a tail too faint to matter at `accuracy`."""
        times, amplitudes = wavelet.times, wavelet.amplitudes
        size = scipy.fft.next_fast_len(max(8 * len(times), 2048))
        omega = 2 * np.pi * scipy.fft.rfftfreq(size, times[1] - times[0])
        power = omega * np.abs(scipy.fft.rfft(amplitudes, size)) ** 2
        tail = np.cumsum(power[::-1])[::-1] / power.sum()
        frequencies = np.linspace(0, omega[tail > (accuracy / 5) ** 2][-1], 65)
        shares = -np.diff(np.interp(frequencies, omega + omega[1] / 2, np.append(tail[1:], 0)))
        loud = np.flatnonzero(np.abs(amplitudes) > _NEGLIGIBLE * np.abs(amplitudes).max())
        return cls(
            frequencies=(frequencies[1:] + frequencies[:-1]) / 2,
            power=shares / shares.sum(),
            onset=times[max(loud[0] - 1, 0)],
            rise=float(np.interp(0.05, np.cumsum(amplitudes**2) / np.sum(amplitudes**2), times)),
            centre=float(np.average(times, weights=amplitudes**2)),
            end=times[min(loud[-1] + 1, len(times) - 1)],
        )

    @property
    def typical(self) -> float:
        """Root-mean-square frequency."""
        return float(np.sqrt(self.power @ self.frequencies**2))

    @property
    def longest_step(self) -> float:
        """Longest time step that leaves the warp room above the band."""
        return 1.5 / self.frequencies[-1]


class Resampling(NamedTuple):
    """From steps to output times: a factor for each step, a matrix, and a factor for each time."""

    lift: np.ndarray
    matrix: np.ndarray  # [output time, step]
    reach: np.ndarray  # the first and the end step that count in each row
    restore: np.ndarray


@dataclass(frozen=True)
class Clock:
    """The steps of a simulation. Times count from the wavelet's centre, where warping is nil."""

    dt: float
    current: np.ndarray  # source at the middle of each step
    current_rate: np.ndarray  # its derivative by true time
    step_times: np.ndarray  # time of Ez after each step
    output_times: np.ndarray
    resample: np.ndarray  # [output time, step]
    reach: np.ndarray

    @classmethod
    def of(cls, wavelet: Wavelet, band: Band, dt: float, times: np.ndarray) -> "Clock":
        """Plan the steps that give traces at `times`."""
        start = band.onset - band.centre - dt
        wanted = times - band.centre
        length = max(wanted[-1], band.end - band.centre) - start
        _checks.fits_in_memory(
            f"a window of {length:,.0f} ns in {length / dt:,.0f} steps with {len(times):,} times",
            (48 * len(times) + 4000) * length / dt,
            "check that times are in ns, or ask for fewer",
        )
        size = scipy.fft.next_fast_len(int(1.5 * length / dt) + 256, real=True)
        stepped = 2 * np.pi * scipy.fft.rfftfreq(size, dt)
        phase = stepped * dt / 2
        true = 2 / dt * np.sin(phase)
        edge = np.arcsin(band.frequencies[-1] * dt / 2)
        window = scipy.special.erfc(5 * (phase - edge) / (np.pi / 2 - edge) - 2) / 2

        spectrum = _transform(wavelet, band, true) * np.exp(1j * stepped * (start + dt / 2))
        current, rate = (scipy.fft.irfft(spectrum * window * f, size) / dt for f in (1, 1j * true))
        current[np.abs(current) < 1e-6 * np.abs(current).max()] = 0

        rows = np.empty((len(times), size - 64))
        for k in range(0, len(times), 64):
            delays = np.outer(wanted[k : k + 64].clip(start - 20 * dt), true)
            shifts = np.exp(1j * (stepped * (start + dt) - delays))
            rows[k : k + 64] = scipy.fft.irfft(window * np.cos(phase) * shifts, size)[:, :-64]
        heard = np.logical_or.accumulate(np.abs(rows[:, ::-1]) > _NEGLIGIBLE, axis=1)[:, ::-1]
        steps = max(int(heard.sum(axis=1).max()), 1)
        resample = np.ascontiguousarray((rows * heard)[:, :steps])
        reach = np.column_stack([(np.abs(resample) > 1e-8).argmax(axis=1), heard.sum(axis=1)])
        step_times = start + dt * np.arange(1, steps + 1)
        return cls(dt, current[:steps], rate[:steps], step_times, wanted, resample, reach)

    def resampling(self, decay: float) -> Resampling:
        """Return the way to the output times, whose factors make a uniform loss exact.

        A wave fades by `decay` per ns of stepped time, which the warp shortens at high frequency.
        Lifting that decay before the warp and restoring it afterwards charges it in true time.
        """
        restore = np.exp(-decay * self.output_times.clip(self.step_times[0]))
        return Resampling(np.exp(decay * self.step_times), self.resample, self.reach, restore)

    @cached_property
    def strongest_decay(self) -> float:
        """Largest `decay` for which `resampling` amplifies nothing."""
        return min(0.1 / self.dt, 3 / abs(self.step_times[0]), 300 / np.abs(self.step_times).max())

    @cached_property
    def stride(self) -> int:
        """Steps between the samples that still resolve a field of this current."""
        size = 4 * len(self.current) + 256
        spectrum = np.abs(scipy.fft.rfft(self.current, size))
        return max(size // (2 * np.flatnonzero(spectrum >= _FAINT * spectrum.max())[-1]), 1)

    @cached_property
    def narrow_resample(self) -> np.ndarray:
        """The same as `resample` within the current's band, with nothing that `stride` aliases.

        Each row is the Wiener estimate of an output from every `stride`-th step, for each offset.
        """
        steps, stride = len(self.current), self.stride
        power = np.abs(scipy.fft.rfft(self.current, 2 * steps)) ** 2
        cross = scipy.fft.irfft(scipy.fft.rfft(self.resample, 2 * steps) * power)[:, :steps]
        lags = scipy.fft.irfft(power)[:steps:stride]
        lags[0] *= 1 + _FAINT**2 / 10
        lower, result = scipy.linalg.cholesky(scipy.linalg.toeplitz(lags), lower=True), cross
        for offset in range(min(stride, steps)):
            known = cross[:, offset::stride].T
            factor = lower[: len(known), : len(known)], True
            result[:, offset::stride] = scipy.linalg.cho_solve(factor, known).T / stride
        return result


def _transform(wavelet: Wavelet, band: Band, omega: np.ndarray) -> np.ndarray:
    """Return the wavelet's Fourier transform about its centre."""
    times, amplitudes = wavelet.times, wavelet.amplitudes
    interval = times[1] - times[0]
    sums = np.polynomial.polynomial.polyval(np.exp(-1j * omega * interval), amplitudes)
    shift = np.exp(-1j * omega * (times[0] - band.centre))
    return np.where(omega * interval < np.pi, interval * sums * shift, 0)


@fast_kernel
def resampled(record: np.ndarray, by: Resampling) -> np.ndarray:
    """Turn Ez `[step, receiver]` into `[receiver, output time]`.

    BLAS is not used, since its threads would spin on the other chains' cores.
    """
    lifted = np.empty(record.shape[::-1])
    for k in range(record.shape[0]):
        for i in range(record.shape[1]):
            lifted[i, k] = record[k, i] * by.lift[k]
    result = np.empty((len(lifted), len(by.matrix)))
    for j in range(len(by.matrix)):
        row = by.matrix[j, by.reach[j, 0] : by.reach[j, 1]]
        for i in range(len(lifted)):
            heard, total = lifted[i, by.reach[j, 0] : by.reach[j, 1]], 0.0
            for k in range(len(row)):
                total += row[k] * heard[k]
            result[i, j] = total * by.restore[j]
    return result
