"""The first stage: picks, time zero, a tomogram, and the problem of the traveltime posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import noise, priors, processing, solvers
from ..._constants import LIGHT_SPEED
from ...grid import Grid
from ...io import Picks, Traces
from ...problem import Data, Problem
from ...processing.onsets import dominant_period
from ...samplers import Hamiltonian
from ...survey import Survey
from .. import _fields
from .._choices import Choices
from .._stage import Prepared, Stage
from .._survey import log
from .._survey.files import AirShots
from .._survey.geometry import check_enough, leave_out, limit_angle, separation
from .rays import MARGIN, Rays
from .time_zero import time_zero
from .tomography import DEGREES

_STEEPEST = 45.0  # degrees
_MOST_PICKS = 10_000
RESONANT, _USUAL_LENGTH = 0.65, 1.0  # of an antenna: in wavelengths of the ground, and in metres
_STUDENT = 0.85  # the scale of Student noise that suits Gaussian errors of deviation 1


@dataclass
class Tomogram:
    """The most probable slowness, and what else the picks have shown. Times are in ns."""

    grid: Grid
    slowness: np.ndarray
    coverage: np.ndarray  # metres of ray in each cell
    mean_std: float  # of the slowness along the mean ray
    std: float  # and `ranges`, of the prior
    ranges: np.ndarray
    time_zero: float
    time_zero_std: float
    drift: float
    drift_std: float
    # For every trace or pick that was given:
    sources: np.ndarray
    receivers: np.ndarray
    picks: np.ndarray  # on the recorder's clock
    expected: np.ndarray  # the same, from the tomogram
    repicked: np.ndarray
    left_out: np.ndarray  # why, or an empty text

    @property
    def mean(self) -> float:
        """The slowness along the mean ray."""
        return float(np.average(self.slowness, weights=self.coverage))

    def traveltimes(self, survey: Survey) -> np.ndarray:
        """Return the times of any rays in a section."""
        grid = _fields.covering(self.grid, survey)
        return solvers.Eikonal(grid, survey)(_fields.carried(self.slowness, self.grid, grid))


TRAVELTIMES = Stage(
    "traveltimes",
    1,
    Tomogram,
    (
        *("grid", "slowness", "coverage", "mean_std", "std", "ranges"),
        *("time_zero", "time_zero_std", "drift", "drift_std"),
        *("sources", "receivers", "picks", "expected", "repicked", "left_out"),
    ),
    # Cells share an uncertain mean, so a refusal costs them all a draw.
    {"chains": 2, "sampler": Hamiltonian(acceptance=0.8)},
)


def order_of(traces: Traces) -> np.ndarray:
    """Return when each trace was recorded, from -0.5 to 0.5."""
    return traces.numbers / max(traces.recorded - 1, 1) - 0.5


def prepare(data: Picks | Traces, air: AirShots, site: Choices) -> Prepared:
    """Return the traveltime problem, its start, and the `Tomogram`."""
    survey: Any = data.survey
    reasons = _screened(data)
    if isinstance(data, Traces):
        first, order = processing.pick_first_arrivals(data), order_of(data)
    else:
        first = processing.Arrivals(data.times, np.ones(1) if data.std is None else data.std)
        order = np.zeros(len(survey))
    unwanted, by_eye = site.get("survey.leave_out", []), dict(site.get("survey.picks", ()))
    if (last := max([0, *unwanted, *by_eye])) >= len(survey):
        raise ValueError(f"leave_out and picks count from 0 to {len(survey) - 1}, not to {last}")
    first = _mended(first, np.arange(len(survey)), by_eye)
    picked = first.found & (reasons == "")
    picked[unwanted] = False
    check_enough(survey, picked)
    level, known = time_zero(data, survey.subset(picked), first.times[picked], air, site)
    limit_angle(survey, picked, reasons, site, "traveltimes.max_angle", _STEEPEST)
    surplus = np.random.default_rng(0).permutation(np.flatnonzero(reasons == ""))[_MOST_PICKS:]
    leave_out(reasons, surplus, f"beyond the limit of {_MOST_PICKS:,}")
    rows = np.flatnonzero(reasons == "")
    leave_out(reasons, unwanted, "by the settings")  # these get an expected time, to judge it by
    check_enough(survey, picked & (reasons == ""))

    def wanted(arrivals: processing.Arrivals) -> processing.Arrivals:
        return processing.Arrivals(
            np.where(reasons[rows] == "", arrivals.times, np.nan), arrivals.std
        )

    length = _USUAL_LENGTH
    if isinstance(data, Traces):
        length = RESONANT * dominant_period(data.amplitudes[rows]) * data.interval / level
    rays = Rays(survey.subset(rows), order[rows], level, known, air, length, site)
    arrivals, expected, picks = first[rows], np.full(len(survey), np.nan), first.times.copy()
    rays.fit(wanted(arrivals))
    if isinstance(data, Traces):
        arrivals = _mended(processing.repick(data[rows], arrivals, rays.expected), rows, by_eye)
        rays.fit(wanted(arrivals))
    rays.settle(site)
    expected[rows], picks[rows] = rays.expected, arrivals.times
    leave_out(reasons, np.isnan(picks), "no first arrival")
    leave_out(reasons, rows[rays.found][rays.best.outliers], "the pick is far from the rest")
    (zero, zero_std), (drift, drift_std) = rays.term("time zero"), rays.term("drift")
    tomogram = Tomogram(
        rays.grid, rays.best.field, rays.tomography.kernel.sum(axis=0).reshape(rays.grid.shape),
        rays.best.mean_std, rays.scales.std, np.array(rays.scales.ranges), zero, zero_std, drift,
        drift_std, survey.sources, survey.receivers, picks, expected,
        np.isfinite(picks) & (picks != first.times), reasons,
    )  # fmt: skip
    return Prepared(*_problem(rays, reasons[rows] == "", rows, site), tomogram)


def _mended(
    arrivals: processing.Arrivals, numbers: np.ndarray, by_eye: dict[int, float]
) -> processing.Arrivals:
    """Put in the picks that were set by eye, which count as typical ones."""
    own = np.array([by_eye.get(number, np.nan) for number in numbers.tolist()])
    usual = np.median(arrivals.std[arrivals.found]) if arrivals.found.any() else 1.0
    kept = np.isnan(own)
    return processing.Arrivals(
        np.where(kept, arrivals.times, own), np.where(kept, arrivals.std, usual)
    )


def _screened(data: Picks | Traces) -> np.ndarray:
    """Return why each trace or pick is left out from the start, if it is."""
    survey: Any = data.survey
    reasons = np.full(len(survey), "", "U40")
    leave_out(reasons, survey.angles > 89.9, "both antennas are in one borehole")
    leave_out(reasons, survey.distances == 0, "both antennas are in one borehole")
    if isinstance(data, Traces):
        leave_out(reasons, processing.dead(data), "dead")
    values = data.amplitudes.sum(axis=1) if isinstance(data, Traces) else data.times
    once = np.unique(np.c_[survey.sources, survey.receivers, values], axis=0, return_index=True)[1]
    leave_out(reasons, np.setdiff1d(np.arange(len(survey)), once), "a copy of another")
    return reasons


def _problem(
    rays: Rays, used: np.ndarray, numbers: np.ndarray, site: Choices
) -> tuple[Problem, dict[str, Any]]:
    survey, best, scales, grid = rays.survey.subset(used), rays.best, rays.scales, rays.grid
    if given := site.get("survey.grid"):
        grid = Grid(**given)
    else:
        size = site.choose("traveltimes.cell_size", grid.spacing, "as fine as the picks allow")
        grid = _fields.grid_around(rays.survey, size, MARGIN * separation(rays.survey))
    bounds = 0.5 / LIGHT_SPEED, 20 / LIGHT_SPEED  # loose, so that the problem stays linear
    level = best.mean, max(5 * best.mean_std, 0.05 * best.mean)
    spreads = [
        np.full(term.basis.shape[1], scales.spreads.get(name, term.spread))
        for name, term in rays.terms.items()
    ]
    unknowns: dict[str, Any] = {
        "slowness": _fields.bounded_prior(grid, level, scales.std, scales.ranges, bounds),
        "statics": priors.GaussianArray(0, np.concatenate(spreads)),
    }
    through = _fields.carried(rays.slowness, rays.grid, grid)
    basis = np.hstack([term.basis[used] for term in rays.terms.values()])
    kept = used[rays.found]
    errors = noise.StudentT(_STUDENT * scales.noise * rays.errors[kept], DEGREES)
    solver = solvers.FixedRays(grid, survey, through, basis)
    data = [Data(rays.times[kept], solver, errors, name="picks", numbers=numbers[used])]
    start = {"slowness": _fields.carried(best.field, rays.grid, grid)}
    return Problem(unknowns, data + log.as_data(site, grid, ["slowness"])), start
