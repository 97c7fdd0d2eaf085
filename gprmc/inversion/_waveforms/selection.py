"""Which traces the waveform stage fits."""

from typing import Any

import numpy as np

from ... import processing
from ...processing.onsets import dominant_period
from ...survey import Survey
from ...traces import Traces
from .._choices import Choices
from .._survey.geometry import check_enough, leave_out, limit_angle, places
from .._traveltimes.tomogram import Tomogram
from .windows import Windows, length_for

_STEEPEST = 40.0  # degrees
_MOST_TRACES, _MOST_SHOTS = 2500, 60
_SPACING = 1 / 8  # wavelengths between antenna positions


class Selection:
    """The traces in use, as `flat` ones and as the `observed` windows after their `arrivals`.

    In their `survey`, antennas that are close together share a position.
    """

    def __init__(self, traces: Traces, tomogram: Tomogram, site: Choices) -> None:
        survey: Any = traces.survey
        self.left_out = reasons = tomogram.left_out.copy()
        limit_angle(survey.angles, reasons == "", reasons, site, "waveforms.max_angle", _STEEPEST)
        leave_out(reasons, processing.clipped(traces), "clipped")
        check_enough(reasons == "")
        rows = np.flatnonzero(reasons == "")
        dominant = 1000 / (dominant_period(traces.amplitudes[rows]) * traces.interval)
        period = 1000 / site.choose("waveforms.frequency", dominant, "of the traces' spectrum")
        self.wavelength = period / tomogram.mean
        kept, self.survey = _thinned(survey.subset(rows), _SPACING * self.wavelength, site)
        leave_out(reasons, np.delete(rows, kept), "close to another trace")
        self._rows = rows = rows[kept]

        self.windows = Windows(tomogram, period, period)
        self.flat = self.windows.flat(traces[rows])
        self.arrivals = tomogram.traveltimes(survey.subset(rows))
        length = length_for(tomogram, period, self.flat, self.arrivals)
        why = "it holds 95 % of a typical trace's energy, or is all that was recorded"
        self.windows.length = site.choose("waveforms.window", length, why)
        self.observed = self.windows.cut(self.flat, self.arrivals)
        self.drop(
            self.arrivals + self.windows.times[-1] > self.flat.times[-1],
            "cut off by the record's end",
        )

    def drop(self, which: np.ndarray, why: str) -> None:
        """Leave out a mask of the traces in use."""
        if which.mean() > 0.8:
            raise ValueError(f"{which.mean():.0%} of the traces are {why}; give `use=false`")
        leave_out(self.left_out, self._rows[which], why)
        self.survey, self.flat = self.survey.subset(~which), self.flat[~which]
        self._rows, self.arrivals, self.observed = (
            each[~which] for each in (self._rows, self.arrivals, self.observed)
        )


def _thinned(survey: Survey, spacing: float, site: Choices) -> tuple[np.ndarray, Survey]:
    """Return the trace that is nearest to each pair of shared positions, and those positions."""
    ends = survey.sources, survey.receivers

    def at(spacing: float) -> tuple[np.ndarray, np.ndarray, int]:
        found = [places(end, spacing) for end in ends]
        moved = np.hstack([centres[index] for centres, index in found])
        by_offset = np.argsort(np.abs(moved - np.hstack(ends)).sum(axis=1), kind="stable")
        kept = np.sort(by_offset[np.unique(moved[by_offset], axis=0, return_index=True)[1]])
        return kept, moved[kept], min(len(centres) for centres, _ in found)

    why = "an eighth of a wavelength"
    while len((found := at(spacing))[0]) > _MOST_TRACES or found[2] > _MOST_SHOTS:
        spacing, why = 1.2 * spacing, f"at most {_MOST_TRACES:,} traces and {_MOST_SHOTS} shots"
    kept, moved, _ = at(site.choose("waveforms.spacing", spacing, why))
    return kept, Survey(*np.hsplit(moved, 2))
