"""The first stage: picks, time zero, a tomogram, and the problem of the traveltime posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import noise, priors, processing, solvers
from .._constants import LIGHT_SPEED
from ..grid import Grid
from ..io import Picks, Traces
from ..problem import Data, Problem
from ..processing.onsets import dominant_period
from ..survey import Survey
from . import _fields, _log
from ._files import AirShots
from ._geometry import (
    check_enough,
    check_geometry,
    leave_out,
    limit_angle,
    places,
    separation,
    spread,
    subset,
)
from ._site import Prepared, Site
from ._tomogram import DEGREES, Scales, Solution, Term, Tomography

_STEEPEST = 45.0  # degrees
_MOST_PICKS, _MOST_PLACES = 10_000, 150
_CELLS = (300, 1300)  # of a tomogram, which has up to three for each pick
_MARGIN = 0.07  # beyond the antennas, in distances between boreholes
_BENDS, _SETTLED = 7, 0.5  # times that rays are traced; the change, in noises, that ends it
# As shares of a typical traveltime:
_KNOWN, _STATIC, _DRIFT, _ANTENNAS = 0.005, 0.005, 0.02, 0.01  # first guesses of spreads
_UNCORRECTED, _MISPLACED = 0.1, 0.3  # a time zero that is worth estimating; one that is a slip
_STUDENT = 0.85  # the scale of Student noise that suits Gaussian errors of deviation 1
_UNFIT = 0.06  # noise beyond which picks fit no ground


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


def order_of(traces: Traces) -> np.ndarray:
    """Return when each trace was recorded, from -0.5 to 0.5."""
    return traces.numbers / max(traces.recorded - 1, 1) - 0.5


def statics(survey: Survey, size: float) -> dict[str, Term]:
    """Return an error of about `size` for each source's and each receiver's position."""
    terms = {}
    for name in ("sources", "receivers"):
        spacing = 0.02 * separation(survey)
        while len((found := places(getattr(survey, name), spacing))[0]) > _MOST_PLACES:
            spacing *= 1.5
        terms[name] = Term(np.eye(len(found[0]))[found[1]], size, 0.7)
    return terms


def _by_angle(survey: Survey, gathers: np.ndarray, typical: float) -> dict[str, Term]:
    """Return the errors of picks that vary with the ray's angle.

    The tips of long antennas shorten steep rays, and weak onsets are picked late. What velocity and
    time zero can imitate of that is fixed, and the rest is learnt, also as it changes with depth. A
    depth error tilts a gather.
    """
    rise = ((survey.receivers - survey.sources)[:, -1] / survey.distances)[:, None]
    powers = (np.sqrt(2) * rise) ** np.arange(1, 5)
    imitable = np.c_[np.ones(len(survey)), survey.distances]
    rest = powers - imitable @ np.linalg.lstsq(imitable, powers)[0]
    middle = (survey.sources + survey.receivers)[:, -1] / 2
    waves = np.arange(1, min(2 * np.ptp(middle) / separation(survey), 12) + 1)
    slow = np.cos(np.pi * np.outer(middle - middle.min(), waves) / (np.ptp(middle) or 1)) / waves
    return {
        "antennas": Term(powers[:, 1:2], _ANTENNAS * typical, 0),
        "angle": Term(rest, _ANTENNAS * typical),
        "angle by depth": Term(
            np.c_[powers[:, :1] * slow, powers[:, 1:2] * slow], _STATIC * typical
        ),
        "depths": Term(gathers * rise, _STATIC * typical),
    }


def prepare(data: Picks | Traces, air: AirShots, site: Site) -> Prepared:
    """Return the traveltime problem, its start, and the `Tomogram`."""
    survey: Any = data.survey
    reasons = _screened(data, site)
    if isinstance(data, Traces):
        first, order = processing.pick_first_arrivals(data), order_of(data)
    else:
        first = processing.Arrivals(data.times, 1.0 if data.std is None else data.std)
        order = np.zeros(len(survey))
    picked = first.found & (reasons == "")
    check_enough(survey, picked)
    level, known = _time_zero(data, subset(survey, picked), first.times[picked], air, site)
    limit_angle(survey, picked, reasons, site, "traveltimes.max_angle", _STEEPEST)
    surplus = np.random.default_rng(0).permutation(np.flatnonzero(reasons == ""))[_MOST_PICKS:]
    leave_out(reasons, surplus, f"beyond the limit of {_MOST_PICKS:,}")
    rows = np.flatnonzero(reasons == "")
    check_enough(survey, picked & (reasons == ""))

    rays = _Rays(subset(survey, rows), order[rows], level, known, air, site)
    arrivals, expected, picks = first[rows], np.full(len(survey), np.nan), first.times.copy()
    rays.fit(arrivals)
    if isinstance(data, Traces):
        arrivals = processing.repick(data[rows], arrivals, rays.expected)
        rays.fit(arrivals)
    rays.settle(site)
    expected[rows], picks[rows] = rays.expected, arrivals.times
    leave_out(reasons, np.isnan(picks), "no first arrival")
    leave_out(reasons, rows[arrivals.found][rays.best.outliers], "the pick is far from the rest")
    (zero, zero_std), (drift, drift_std) = rays.term("time zero"), rays.term("drift")
    tomogram = Tomogram(
        rays.grid, rays.best.field, rays.tomography.kernel.sum(axis=0).reshape(rays.grid.shape),
        rays.best.mean_std, rays.scales.std, np.array(rays.scales.ranges), zero, zero_std, drift,
        drift_std, survey.sources, survey.receivers, picks, expected,
        np.isfinite(picks) & (picks != first.times), reasons,
    )  # fmt: skip
    return *_problem(rays, reasons[rows] == "", site), tomogram


def _screened(data: Picks | Traces, site: Site) -> np.ndarray:
    """Return why each trace or pick is left out from the start, if it is."""
    survey: Any = data.survey
    reasons, unwanted = np.full(len(survey), "", "U40"), site.get("survey.leave_out", [])
    if max(unwanted, default=0) >= len(survey):
        raise ValueError(f"leave_out counts from 0 to {len(survey) - 1}, not to {max(unwanted)}")
    leave_out(reasons, unwanted, "by the settings")
    leave_out(reasons, survey.angles > 89.9, "both antennas are in one borehole")
    leave_out(reasons, survey.distances == 0, "both antennas are in one borehole")
    if isinstance(data, Traces):
        leave_out(reasons, processing.dead(data), "dead")
    values = data.amplitudes.sum(axis=1) if isinstance(data, Traces) else data.times
    once = np.unique(np.c_[survey.sources, survey.receivers, values], axis=0, return_index=True)[1]
    leave_out(reasons, np.setdiff1d(np.arange(len(survey)), once), "a copy of another")
    return reasons


def _time_zero(
    data: Picks | Traces, survey: Survey, times: np.ndarray, air: AirShots, site: Site
) -> tuple[float, tuple[float, float]]:
    """Check the geometry. Return the mean slowness, and time zero's prior mean and deviation."""
    given, raw = site.get("traveltimes.time_zero"), isinstance(data, Traces)
    stated = air.zero if raw else 0.0
    stated = np.nan if given == "picks" else stated if given is None else given
    start = data.times[0] if raw else 0.0
    free = check_geometry(survey, times, None if np.isnan(stated) else stated, start)
    typical = float(np.median(times)) - (free.zero if np.isnan(stated) else stated)
    off = (free.zero - (start if np.isnan(stated) else stated)) / typical
    if given is None and (off < -_MISPLACED or (off > _MISPLACED and not np.isnan(stated))):
        where = "before the record starts" if np.isnan(stated) else f"and not at {stated:.3g} ns"
        cause = (
            "Times hardly grow with distance: check that depths count downwards in both boreholes"
        )
        if off < 0.9:  # a distance k times too long moves time zero by 1 - k² traveltimes
            apart = separation(survey)
            cause = f"The boreholes may be not {apart:.3g} m apart but about {apart / np.sqrt(1 - off):.2g} m"
        raise ValueError(
            f"the picks put time zero at {free.zero:.3g} ns, {where}. {cause}, or a unit is wrong. "
            'If the geometry is right, give `time_zero="picks"`'
        )
    if given is None and isinstance(data, Traces) and np.isnan(stated):
        period = dominant_period(data.amplitudes) * data.interval
        if typical < 0.9 * period:
            raise ValueError(
                f"the picks put time zero only {typical:.2g} ns before a typical arrival, under the "
                f"pulse's period of {period:.2g} ns. The boreholes are probably more than "
                f'{separation(survey):.3g} m apart. If not, give `time_zero="picks"`'
            )
    if given is None and not raw and abs(off) > _UNCORRECTED:
        stated = np.nan
        site.note(
            f"The picks put time zero at {free.zero:.3g} ns, so it is estimated. Check the "
            "boreholes' distance. If the times are right as they are, give `time_zero=0`."
        )
    if np.isnan(stated):
        why = "no air shot of known distance gives it" if raw else "the times seem to hold one"
        site.choose("traveltimes.time_zero", "picks", why)
        return free.slowness, (free.zero, np.inf)
    why = "from the air shots" if raw else "the picks agree that they count from it"
    zero = site.choose("traveltimes.time_zero", stated, why)
    own = (air.std, "picks in air and in ground differ") if raw and given is None else None
    std = site.choose("traveltimes.time_zero_std", *own or (_KNOWN * typical, "0.5 % of a time"))
    return float(np.median((times - zero) / survey.distances)), (zero, std)


class _Rays:
    """The tomogram of `survey`, whose rays bend and whose scales are learnt with each `fit`."""

    def __init__(
        self, survey: Survey, order: np.ndarray, level: float, zero: tuple[float, float],
        air: AirShots, site: Site,
    ) -> None:  # fmt: skip
        distance, typical = separation(survey), level * float(np.median(survey.distances))
        cells = int(np.clip(3 * len(survey), *_CELLS))
        size = _fields.cell_size(survey, _MARGIN * distance, cells)
        self.survey, self.grid = survey, _fields.grid_around(survey, size, _MARGIN * distance)
        self.level, self.typical, self.slowness = level, typical, np.full(self.grid.shape, level)
        self.terms = {
            "time zero": Term(np.ones((len(survey), 1)), min(zero[1], typical), 0),
            **statics(survey, _STATIC * typical),
        }
        self.terms |= _by_angle(survey, self.terms["sources"].basis, typical)
        self.centres = {"time zero": zero[0], "antennas": -_ANTENNAS / 2 * typical}
        if np.ptp(order):
            told = "traveltimes.drift" in site.given or not np.isnan(air.drift)
            if told:
                self.centres["drift"] = site.choose(
                    "traveltimes.drift", air.drift, "from air shots"
                )
            self.terms["drift"] = Term(order[:, None], (_STATIC if told else _DRIFT) * typical, 0)
        self.known = sum(value * self.terms[n].basis[:, 0] for n, value in self.centres.items())
        self.guess: Scales | None = None

    def fit(self, arrivals: processing.Arrivals) -> None:
        """Bend the rays until the times settle, and learn the scales on the way."""
        found, std = arrivals.found, arrivals.std[arrivals.found]
        times = (arrivals.times - self.known)[found]
        errors = np.hypot(std / np.median(std), 1) / np.sqrt(2)  # a stated error is only a part
        terms = {name: term._replace(basis=term.basis[found]) for name, term in self.terms.items()}
        eikonal, fresh = solvers.Eikonal(self.grid, self.survey), self.guess is None
        if self.guess is None:
            scatter = spread(times - self.level * self.survey.distances[found]) / self.typical
            scatter, distance = max(scatter, 1e-3), separation(self.survey)
            ranges = (2 * distance, distance / 2)
            self.guess = Scales(2 * scatter * self.level, ranges, 0.01 * self.typical, {})
            self.scales = self.guess._replace(noise=max(scatter / 3, 0.01) * self.typical)
        kernel = eikonal.kernel(self.slowness)
        for bend in range(_BENDS):
            self.tomography = each = Tomography(
                self.grid, kernel[found], times, errors, terms, self.level, self.level / 2
            )
            self.best = each.solve(self.scales)
            if bend < 1 + fresh:
                self.scales = each.learn(self.guess, self.scales, self.best.outliers)
                self.best = each.solve(self.scales)
            step = self.best.field.clip(1 / LIGHT_SPEED) - self.slowness
            self.slowness = self.slowness + step / (1 + (bend > 1))  # rays can swing to and fro
            old, kernel = kernel, eikonal.kernel(self.slowness)
            change = np.std((kernel - old) @ self.best.field.ravel())
            if bend >= fresh and change < _SETTLED * self.scales.noise:
                break
        self.kernel, self.times, self.errors, self.found = old, times, errors, found

    def settle(self, site: Site) -> None:
        """Write down the scales, or take the user's. Refuse picks that fit no ground."""
        learnt, why = self.scales, "the picks are most probable with it"
        stray = self.best.outliers.mean()
        if learnt.noise > _UNFIT * self.typical or stray > 0.25:
            raise ValueError(
                f"the picks fit no ground: the best one misses them by {learnt.noise:.2g} ns, and "
                f"{stray:.0%} by far more. Check that each pick has the right source and receiver, "
                "that depths count downwards in both boreholes, and the order of the columns"
            )
        self.scales = learnt._replace(
            std=site.choose("traveltimes.slowness_std", learnt.std, why),
            ranges=tuple(site.choose("traveltimes.ranges", learnt.ranges, why)),
            noise=site.choose("traveltimes.noise", learnt.noise, why),
        )
        self.best: Solution = self.tomography.solve(self.scales)

    @property
    def expected(self) -> np.ndarray:
        """The time of every ray, on the recorder's clock."""
        shared = sum(term.basis @ self.best.values[name] for name, term in self.terms.items())
        return self.kernel @ self.best.field.ravel() + shared + self.known

    def term(self, name: str) -> tuple[float, float]:
        """Return the estimate of a single number, and its deviation."""
        if name not in self.terms:
            return 0.0, 0.0
        return self.centres.get(name, 0) + self.best.values[name][0], self.best.stds[name][0]


def _problem(rays: _Rays, used: np.ndarray, site: Site) -> tuple[Problem, dict[str, Any]]:
    survey, best, scales, grid = subset(rays.survey, used), rays.best, rays.scales, rays.grid
    if given := site.get("survey.grid"):
        grid = Grid(**given)
    else:
        size = site.choose("traveltimes.cell_size", grid.spacing, "as fine as the picks allow")
        grid = _fields.grid_around(rays.survey, size, _MARGIN * separation(rays.survey))
    bounds = 0.5 / LIGHT_SPEED, 20 / LIGHT_SPEED  # loose, so that the problem stays linear
    level = best.mean, max(5 * best.mean_std, 0.05 * best.mean)
    spreads = [
        np.full(term.basis.shape[1], scales.spreads.get(name, term.spread))
        for name, term in rays.terms.items()
    ]
    unknowns = {
        "slowness": _fields.bounded_prior(grid, level, scales.std, scales.ranges, bounds),
        "statics": priors.GaussianArray(0, np.concatenate(spreads)),
    }
    through = _fields.carried(rays.slowness, rays.grid, grid)
    basis = np.hstack([term.basis[used] for term in rays.terms.values()])
    kept = used[rays.found]
    errors = noise.StudentT(_STUDENT * scales.noise * rays.errors[kept], DEGREES)
    solver = solvers.FixedRays(grid, survey, through, basis)
    data = [Data(rays.times[kept], solver, errors, name="picks")]
    start = {"slowness": _fields.carried(best.field, rays.grid, grid)}
    return Problem(unknowns, data + _log.as_data(site, grid, ["slowness"])), start
