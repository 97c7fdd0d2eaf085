"""Which traces the waveform stage fits."""

from typing import Any

import numpy as np

from ... import processing
from ...survey import Survey
from ...traces import Traces
from .._choices import Choices
from .._survey.geometry import leave_out, limit_angle, places
from .._traveltimes.tomogram import Tomogram

_STEEPEST = 45.0  # degrees
_FEWEST = 15
_SHORTEST = 1.5  # periods of a trace that must have been recorded
_BURIED = 0.35  # wavelengths from the surface down to a feed, at least
_MOST_TRACES, _MOST_SHOTS = 1500, 60
_SPACING = 1 / 8  # wavelengths between antenna positions


def selected(
    traces: Traces, tomogram: Tomogram, wavelength: float, site: Choices
) -> tuple[np.ndarray, Survey]:
    """Return why any trace is left out, and the survey of the rest.

    In that survey, antennas that are close together share a position.
    """
    survey: Any = traces.survey
    reasons = tomogram.left_out.copy()
    limit_angle(survey.angles, reasons == "", reasons, site, "waveforms.max_angle", _STEEPEST)
    leave_out(reasons, processing.clipped(traces), "clipped")
    periods = (traces.times[-1] - np.nan_to_num(tomogram.expected)) / (wavelength * tomogram.mean)
    leave_out(reasons, periods < _SHORTEST, "cut off by the record's end")
    depths = np.minimum(survey.sources[:, 1], survey.receivers[:, 1])
    if site.get("waveforms.surface") != "none":
        exposed = np.abs(depths - site.get("waveforms.surface", 0.0)) < _BURIED * wavelength
        leave_out(reasons, exposed, "an antenna sticks out of the ground")
    if (count := np.sum(reasons == "")) < _FEWEST:
        raise ValueError(
            f"only {count} traces suit the waveform stage, which needs {_FEWEST}. For the "
            "traveltime posterior alone, give `use=false`"
        )
    rows = np.flatnonzero(reasons == "")
    kept, shared = _thinned(survey.subset(rows), _SPACING * wavelength, site)
    leave_out(reasons, np.delete(rows, kept), "close to another trace")
    return reasons, shared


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
