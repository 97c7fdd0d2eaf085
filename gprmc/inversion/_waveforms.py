"""The second stage: wavelet, noise and best fit, and the problem of the waveform posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import noise, priors, processing, solvers
from .._constants import LIGHT_SPEED
from ..grid import Grid
from ..problem import Data, Problem
from ..processing.onsets import dominant_period
from ..survey import Survey
from ..traces import Traces
from ..wavelet import SampledWavelet
from . import _amplitudes, _fields, _log
from ._evidence import Evidence
from ._geometry import check_enough, places, separation, subset
from ._priors import APPARENT, GroundPriors
from ._residuals import bad_traces, learnt_noise, misfits
from ._response import Spreads, rows_of
from ._site import Prepared, Site
from ._traveltimes import Tomogram, leave_out, order_of
from ._windows import Windows, length_for

_STEEPEST = 40.0  # degrees
_MOST_TRACES, _MOST_SHOTS, _MOST_CELLS = 2500, 60, 9000
_SPACING, _CELL, _MARGIN = 1 / 8, 1 / 11, 1 / 4  # in wavelengths
_ACCURACY = 0.15  # of the solver, which the sampler measures and corrects
_ROUNDS = 3  # of fitting, after each of which the noise and the antennas' spreads are learnt
_UNFIT = 0.7  # the median misfit from which the traces are not explained


@dataclass
class Fitted:
    """How the traces were chosen and cut, and what their first cycles showed."""

    period: float
    window: float
    wavelength: float
    varying: bool  # whether the response has rows for positions and angles
    positions: np.ndarray  # [trace, (source x, z, receiver x, z)] that have rows in the response
    attenuation: np.ndarray  # conductivity on the tomogram's grid
    left_out: np.ndarray  # for every trace that was given, why, or an empty text

    def rows(self, survey: Survey, order: np.ndarray) -> dict[str, np.ndarray]:
        """Return the rows of the response that traces get."""
        fitted = Survey(*np.hsplit(self.positions, 2))
        return rows_of(survey, order, fitted, self.wavelength, self.varying)


def filtered(
    windows: Windows, grid: Grid, survey: Survey, basis: np.ndarray, **physics: Any
) -> solvers.Filtered:
    """Return the solver of the `windows` of a survey. `physics` are keywords of `Waveform`."""
    starts, step = windows.tomogram.traveltimes(survey), windows.step
    first, last = starts.min() + windows.times[0], starts.max() + windows.times[-1]
    solver = solvers.Waveform(
        grid, survey, times=np.arange(first - step, last + 4 * step, step), **physics
    )
    return solvers.Filtered(solver, starts, windows.times, 1000 / windows.period, basis)


def prepare(traces: Traces, tomogram: Tomogram, site: Site, **how: Any) -> Prepared:
    """Return the waveform problem, its start, and the `Fitted`. `how` is for `Evidence`."""
    mean = float(np.average(tomogram.slowness, weights=tomogram.coverage))
    reasons, survey, period = _chosen(traces, tomogram, mean, site)
    rows, wavelength = np.flatnonzero(reasons == ""), period / mean
    windows = Windows(tomogram, period, period)
    flat, arrivals = windows.flat(traces[rows]), tomogram.traveltimes(subset(traces.survey, rows))
    why = "it holds 95 % of a typical trace's energy, or is all that was recorded"
    windows.length = site.choose(
        "waveforms.window", length_for(tomogram, period, flat, arrivals), why
    )
    whole = arrivals + windows.times[-1] <= flat.times[-1]
    leave_out(reasons, rows[~whole], "the record ends too soon")
    rows, flat, arrivals, survey = rows[whole], flat[whole], arrivals[whole], subset(survey, whole)
    observed = windows.cut(flat, arrivals)

    length = _amplitudes.antenna_length(survey, observed, windows.times, period, mean)
    length = min(length, wavelength, separation(survey) / 2)
    length = site.choose(
        "waveforms.antenna_length", length, "from the fall of frequency with angle"
    )
    loss = _amplitudes.attenuation(tomogram, survey, observed, windows.times, period, length)
    grid = _grid(survey, wavelength, site)
    ground = GroundPriors(tomogram, mean, loss, grid, site)
    model, accuracy = (
        ground.start,
        site.choose("waveforms.accuracy", _ACCURACY, "the run measures it"),
    )
    physics = {"antenna_length": length, "accuracy": accuracy, "permittivity_range": ground.range}
    physics |= _source(windows, flat.replace(survey=survey), arrivals, grid, model, physics, site)

    varying = site.choose(
        "waveforms.antenna_errors", True, "their sizes are learnt from the traces"
    )
    coherent = site.choose("waveforms.coherent_noise", True, "as far as the residuals show it")
    positions = np.c_[survey.sources, survey.receivers]
    fitted = Fitted(
        period, windows.length, wavelength, varying, positions, loss.conductivity, reasons
    )
    kinds = fitted.rows(survey, order_of(flat))
    basis, spreads = np.hstack(list(kinds.values())), Spreads(kinds)
    others = [_level(tomogram, mean, grid), *_log.as_data(site, grid, list(model))]
    model["response"], freedom = np.zeros(spreads.std.shape), 0.0
    solver = filtered(windows, grid, survey, basis, **physics)
    for turn in range(_ROUNDS + 1):
        predicted = solver(**model)
        if (bad := bad_traces(survey, observed, predicted)).any():
            leave_out(reasons, rows[bad], "fitted far worse than its neighbours")
            rows, observed, predicted, basis = (a[~bad] for a in (rows, observed, predicted, basis))
            solver = filtered(windows, grid, survey := subset(survey, ~bad), basis, **physics)
        errors = learnt_noise(survey, observed, predicted, freedom, wavelength, coherent)
        unknowns = ground.priors | {"response": priors.GaussianArray(0, spreads.std)}
        unknowns |= {"apparent": APPARENT} if varying else {}
        problem = Problem(unknowns, [Data(observed, solver, errors, name="traces"), *others])
        if DEBUG:
            DEBUG(**locals())
        if turn < _ROUNDS:
            fit = Evidence(problem, model, f"Best fit {turn + 1} of {_ROUNDS}", **how)
            ground.learn(fit)
            model, freedom = fit.model | ground.start, fit.freedom
            physics["permittivity_range"] = ground.range
            solver = filtered(windows, grid, survey, basis, **physics)
            spreads.learn(fit)
    if (misfit := np.median(misfits(observed, predicted))) > _UNFIT:
        raise ValueError(
            f"no ground explains the traces: the best one misses a typical trace by {misfit:.0%}. "
            "Check that they are raw, without gain, and check the geometry. For the traveltime "
            "posterior alone, give `use=false`"
        )
    return problem, model, fitted


DEBUG = None


def _chosen(
    traces: Traces, tomogram: Tomogram, slowness: float, site: Site
) -> tuple[np.ndarray, Survey, float]:
    """Return why each trace is left out, the shared antenna positions of the rest, and a period."""
    survey: Any = traces.survey
    reasons = tomogram.left_out.copy()
    needed = float(np.ceil(np.quantile(survey.angles[reasons == ""], 1 / 3)))
    why = "steeper rays feel the boreholes" if needed <= _STEEPEST else "a third of the traces"
    steepest = site.choose("waveforms.max_angle", max(_STEEPEST, needed), why)
    leave_out(reasons, survey.angles > steepest + 1e-6, f"steeper than {steepest:g}°")
    leave_out(reasons, processing.clipped(traces), "clipped")
    rows = np.flatnonzero(reasons == "")
    check_enough(subset(survey, rows) if len(rows) else None)
    dominant = 1000 / (dominant_period(traces.amplitudes[rows]) * traces.interval)
    period = 1000 / site.choose("waveforms.frequency", dominant, "of the traces' spectrum")

    def thinned(spacing: float) -> tuple[np.ndarray, np.ndarray, int]:
        ends = [getattr(survey, name)[rows] for name in ("sources", "receivers")]
        found = [places(end, spacing) for end in ends]
        moved = np.hstack([centres[index] for centres, index in found])
        by_offset = np.argsort(np.abs(moved - np.hstack(ends)).sum(axis=1), kind="stable")
        kept = np.sort(by_offset[np.unique(moved[by_offset], axis=0, return_index=True)[1]])
        return kept, moved[kept], min(len(centres) for centres, _ in found)

    spacing, why = _SPACING * period / slowness, "an eighth of a wavelength"
    while len((found := thinned(spacing))[0]) > _MOST_TRACES or found[2] > _MOST_SHOTS:
        spacing, why = 1.2 * spacing, f"at most {_MOST_TRACES:,} traces and {_MOST_SHOTS} shots"
    kept, moved, _ = thinned(site.choose("waveforms.spacing", spacing, why))
    leave_out(reasons, np.delete(rows, kept), "close to another trace")
    return reasons, Survey(*np.hsplit(moved, 2)), period


def _grid(survey: Survey, wavelength: float, site: Site) -> Grid:
    if given := site.get("survey.grid"):
        return Grid(**given)
    size = _fields.cell_size(survey, _MARGIN * wavelength, _MOST_CELLS, _CELL * wavelength)
    why = f"the wavelength is {wavelength:.2g} m, and there are at most {_MOST_CELLS:,} cells"
    size = site.choose("waveforms.cell_size", size, why)
    return _fields.grid_around(survey, size, _MARGIN * wavelength)


def _source(
    windows: Windows, flat: Traces, arrivals: np.ndarray, grid: Grid, model: dict[str, Any],
    physics: dict[str, Any], site: Site,
) -> dict[str, Any]:  # fmt: skip
    """Return the `wavelet`, and the `surface` if the traces near it show one."""
    survey: Any = flat.survey
    end = arrivals + windows.times[-1]
    muted = processing.mute(flat, arrivals + windows.times[0], end, taper=windows.step)
    muted = processing.resample(muted, windows.step, max(flat.times[0], 0), end.max())
    depths = np.minimum(survey.sources[:, 1], survey.receivers[:, 1])
    shallow = 2 * depths * np.median(windows.tomogram.slowness) < windows.length
    shallow &= depths.min() >= 0 and grid.z0 - grid.nz * grid.spacing <= 0
    wavelet: SampledWavelet = processing.estimate_wavelet(
        muted[~shallow] if shallow.mean() < 0.7 else muted, grid, **model,
        window=(-windows.period / 2, max(windows.length, windows.period)),
        antenna_length=physics["antenna_length"],
    )  # fmt: skip
    surface: Any = "none"
    why = "no echo from it reaches a window"
    if shallow.any() and "waveforms.surface" not in site.given:
        observed, near, left = windows.cut(flat, arrivals)[shallow], subset(survey, shallow), []
        for depth in (0.0, None):
            basis = np.ones((len(near), 1))
            solver = filtered(windows, grid, near, basis, wavelet=wavelet, surface=depth, **physics)
            both = [
                each / np.linalg.norm(each, axis=1)[:, None] for each in (observed, solver(**model))
            ]
            left.append(np.mean(misfits(*both) ** 2))
        surface, why = 0.0, "the shallow traces feel it"
        if left[1] < 0.8 * left[0]:
            surface, why = "none", "the shallow traces fit clearly better without air"
    surface = site.choose("waveforms.surface", surface, why)
    return {"wavelet": wavelet, "surface": None if surface == "none" else surface}


def _level(tomogram: Tomogram, mean: float, grid: Grid) -> Data:
    """Return the picks' mean permittivity as a datum, since time zero is part of the wavelet."""
    weights = _fields.carried(tomogram.coverage, tomogram.grid, grid)
    value = LIGHT_SPEED**2 * np.average(tomogram.slowness**2, weights=tomogram.coverage)
    errors = noise.StudentT(2 * value * tomogram.mean_std / mean)
    solver = solvers.Averages(grid, "permittivity", weights[None])
    return Data([value], solver, errors, name="mean_from_picks")
