"""The second stage: wavelet, noise and best fit, and the problem of the waveform posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import priors, processing, solvers
from ...grid import Grid
from ...problem import Data, Problem
from ...samplers import Hamiltonian
from ...survey import Survey
from ...traces import Traces
from .. import _grids
from .._choices import Choices
from .._stage import Prepared, Stage
from .._survey import log
from .._survey.geometry import order_of, separation
from .._traveltimes.tomogram import Tomogram
from . import amplitudes
from .evidence import Evidence
from .priors import GroundPriors
from .residuals import bad_traces, check_fit, learnt_noise, misfits
from .response import Spreads, rows_of
from .selection import Selection
from .windows import Windows

_MOST_CELLS = 9000
_CELL, _MARGIN = 1 / 11, 1 / 4  # in wavelengths
_ACCURACY = 0.15  # of the solver, which the sampler measures and corrects
_ROUNDS = 3  # of fitting, after each of which the noise and the antennas' spreads are learnt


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


WAVEFORMS = Stage(
    "waveforms",
    1,
    Fitted,
    ("period", "window", "wavelength", "varying", "positions", "attenuation", "left_out"),
    {"chains": 2, "sampler": Hamiltonian(acceptance=0.8)},
)


def filtered(
    windows: Windows, grid: Grid, survey: Survey, basis: np.ndarray, *scaling: Any, **physics: Any
) -> solvers.Filtered:
    """Return the solver of a survey's `windows`. `physics` are keywords of `Waveform`."""
    starts, step = windows.tomogram.traveltimes(survey), windows.step
    first, last = starts.min() + windows.times[0], starts.max() + windows.times[-1]
    solver = solvers.Waveform(
        grid, survey, times=np.arange(first - step, last + 4 * step, step), **physics
    )
    return solvers.Filtered(solver, starts, windows.times, 1000 / windows.period, basis, *scaling)


def prepare(traces: Traces, tomogram: Tomogram, site: Choices, **how: Any) -> Prepared:
    """Return the waveform problem, its start, and the `Fitted`. `how` is for `Evidence`."""
    site.choose("waveforms.use", True, "the files hold traces")
    chosen = Selection(traces, tomogram, site)
    windows, survey, wavelength = chosen.windows, chosen.survey, chosen.wavelength
    length = amplitudes.antenna_length(windows, survey, chosen.observed)
    length = min(length, wavelength, separation(survey) / 2)
    length = site.choose("waveforms.antenna_length", length, "steep rays lose high frequencies")
    grid = _grid(survey, wavelength, site)
    ground = GroundPriors(tomogram, grid, site)
    accuracy = site.choose("waveforms.accuracy", _ACCURACY, "the run measures its effect")
    physics = {"antenna_length": length, "accuracy": accuracy, "permittivity_range": ground.range}
    physics |= _source(chosen, grid, ground.start, physics, site)

    varying = site.choose("waveforms.antenna_errors", True, "their sizes are learnt")
    coherent = site.choose("waveforms.coherent_noise", True, "as far as the residuals show it")
    fitted = Fitted(
        windows.period, windows.length, wavelength, varying,
        np.c_[survey.sources, survey.receivers], np.asarray(tomogram.conductivity), chosen.left_out,
    )  # fmt: skip
    spreads = Spreads(fitted.rows(survey, order_of(chosen.flat)))
    others = [*ground.data, *log.as_data(site, grid, list(ground.priors))]

    scaling = (ground.means, ground.weights) if varying else ()

    def solver() -> solvers.Filtered:
        basis = np.hstack(list(fitted.rows(chosen.survey, order_of(chosen.flat)).values()))
        return filtered(windows, grid, chosen.survey, basis, *scaling, **physics)

    def problem_about(model: dict[str, Any], freedom: float) -> tuple[Problem, np.ndarray]:
        """Return the problem with the noise that `model` leaves, and each trace's misfit."""
        predicted = (own := solver())(**model)
        bad = bad_traces(chosen.survey, chosen.observed, predicted)
        chosen.drop(bad, "fitted far worse than its neighbours")
        pair = chosen.observed, predicted[~bad]
        errors = learnt_noise(chosen.survey, *pair, freedom, wavelength, coherent)
        unknowns = ground.priors | {"response": priors.GaussianArray(0, spreads.std)}
        numbers = np.flatnonzero(chosen.left_out == "")
        data = Data(
            chosen.observed, solver() if bad.any() else own, errors, name="traces", numbers=numbers
        )
        return Problem(unknowns, [data, *others]), misfits(*pair)

    model = ground.start | {"response": np.zeros(spreads.std.shape)}
    problem, misfit = problem_about(model, 0)
    for turn in range(_ROUNDS):
        fit = Evidence(problem, model, f"Best fit {turn + 1} of {_ROUNDS}", **how)
        ground.learn(fit)
        spreads.learn(fit)
        model, physics["permittivity_range"] = fit.model | ground.start, ground.range
        problem, misfit = problem_about(model, fit.freedom)
    check_fit(chosen.survey, misfit, wavelength)
    return Prepared(problem, model, fitted)


def _grid(survey: Survey, wavelength: float, site: Choices) -> Grid:
    if given := site.get("survey.grid"):
        return Grid(**given)
    size = _grids.cell_size(survey, _MARGIN * wavelength, _MOST_CELLS, _CELL * wavelength)
    why = f"the wavelength is {wavelength:.2g} m, and there are at most {_MOST_CELLS:,} cells"
    size = site.choose("waveforms.cell_size", size, why)
    return _grids.grid_around(survey, size, _MARGIN * wavelength)


def _source(
    chosen: Selection, grid: Grid, model: dict[str, Any], physics: dict[str, Any], site: Choices
) -> dict[str, Any]:
    """Return the `wavelet`, and the `surface` if the traces near it show one."""
    windows, survey, flat = chosen.windows, chosen.survey, chosen.flat
    first, last = (chosen.arrivals + time for time in windows.times[[0, -1]])
    muted = processing.mute(flat.replace(survey=survey), first, last, taper=windows.step)
    muted = processing.resample(muted, windows.step, max(flat.times[0], 0), last.max())
    depths = np.minimum(survey.sources[:, 1], survey.receivers[:, 1])
    shallow = 2 * depths * windows.tomogram.mean < windows.length
    shallow &= depths.min() >= 0 and grid.z0 - grid.nz * grid.spacing <= 0
    wavelet = processing.estimate_wavelet(
        muted[~shallow] if shallow.mean() < 0.7 else muted, grid, **model,
        window=(-windows.period / 2, max(windows.length, windows.period)),
        antenna_length=physics["antenna_length"],
    )  # fmt: skip

    def unexplained(surface: float | None) -> float:
        near, basis = survey.subset(shallow), np.ones((shallow.sum(), 1))
        solver = filtered(windows, grid, near, basis, wavelet=wavelet, surface=surface, **physics)
        both = chosen.observed[shallow], solver(**model)
        return np.mean(misfits(*(a / np.linalg.norm(a, axis=1)[:, None] for a in both)) ** 2)

    surface: Any = "none", "no echo from it reaches a window"
    if shallow.any() and "waveforms.surface" not in site.given:
        surface = 0.0, "the shallow traces can feel it"
        if unexplained(None) < 0.8 * unexplained(0.0):
            surface = "none", "the shallow traces fit clearly better without air"
    surface = site.choose("waveforms.surface", *surface)
    return {"wavelet": wavelet, "surface": None if surface == "none" else surface}
