"""From raw traces to the windows that the first waveform method fitted."""

from dataclasses import dataclass

import numpy as np

from ... import processing
from ...traces import Traces, delayed
from .._traveltimes.tomogram import Tomogram

SAMPLES, LEAD = 5, 2  # a period; and of them, before the first arrival
_HIGHEST = 2.0  # times the dominant frequency; errors of the physics grow with it


@dataclass
class Windows:
    """Cuts traces as a line source would give them, from just before their `tomogram`'s arrival."""

    tomogram: Tomogram
    period: float
    length: float  # after the arrival, in ns

    @property
    def times(self) -> np.ndarray:
        """Of the samples, in ns from the arrival."""
        return np.arange(-LEAD, round(self.length / self.step) + 1) * self.step

    @property
    def step(self) -> float:
        """Between samples, in ns."""
        return self.period / SAMPLES

    def flat(self, traces: Traces) -> Traces:
        """Return whole traces of a line source, counted from time zero."""
        zero, drift = self.tomogram.time_zero, self.tomogram.drift
        timed = processing.correct_time_zero(traces, zero - drift / 2, zero + drift / 2)
        velocity = min(1 / self.tomogram.mean, 0.3)
        line = processing.to_2d(processing.dewow(timed, 5 * self.period), velocity)
        if (highest := 1000 * _HIGHEST / self.period) < 450 / line.interval:
            line = processing.bandpass(line, None, highest)
        return processing.resample(line, self.step)

    def cut(self, flat: Traces, arrivals: np.ndarray) -> np.ndarray:
        """Return `[trace, time]` of `flat` traces. Beyond the record they are 0."""
        at = arrivals[:, None] + self.times
        padded = np.pad(flat.amplitudes, ((0, 0), (0, max(len(self.times) - len(flat.times), 0))))
        shifted = delayed(padded, (flat.times[0] - at[:, 0]) / self.step)[:, : len(self.times)]
        return shifted * (at >= flat.times[0]) * (at <= flat.times[-1])
