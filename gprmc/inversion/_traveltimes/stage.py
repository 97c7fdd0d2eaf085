"""The first stage: picks, time zero, a tomogram, and the problem of the traveltime posterior."""

from typing import Any, NamedTuple

import numpy as np
import scipy.stats

from ... import processing
from ..._constants import LIGHT_SPEED
from ...grid import Grid
from ...io import Picks, Traces
from ...linear import Scale
from ...problem import Problem
from ...processing.onsets import dominant_period
from ...samplers import Hamiltonian
from ...survey import Survey
from .. import _grids
from .._choices import Choices
from .._priors import Field, Number, given_or
from .._stage import Prepared, Stage
from .._survey import log
from .._survey.antennas import antenna_length
from .._survey.files import AirShots
from .._survey.geometry import check_enough, leave_out, limit_angle, order_of, separation, spread
from .._verdict import unexplained_depths
from . import attenuation, doubts
from .layout import Layout, is_profile, layout_of
from .statics import Clock, Statics
from .tomogram import Tomogram
from .tomography import Tomography

TRAVELTIMES = Stage(
    "traveltimes",
    2,
    Tomogram,
    (
        *("grid", "slowness", "coverage", "mean_std", "std", "ranges", "conductivity"),
        "section_mean",
        *("time_zero", "time_zero_std", "drift", "drift_std", "anisotropy", "anisotropy_std"),
        *("sources", "receivers", "picks", "expected", "repicked", "left_out"),
    ),
    # Cells share an uncertain mean, so a refusal costs them all a draw.
    {"chains": 2, "sampler": Hamiltonian(acceptance=0.8)},
)
_STEEPEST = 45.0  # degrees
_MOST_PICKS = 10_000
_MARGIN = 0.07  # of a grid beyond the antennas, in lengths of a typical ray
# The least and the most of each. Between, they follow the number of picks.
_CELLS, _COSINES = (1000, 2800), (400, 900)
_FINER = 4  # times as many cells for a profile's rays
# A wave averages the slowness over its Fresnel zone. Against simulated waves, rays do best through
# a model that is smoothed by this share of the root of wavelength times distance.
_FRESNEL = 0.107
_WAVELENGTHS = 5.0  # along a typical ray, where the frequency is unknown
# A ray is early by this times the square of (the antennas' length times the slowness along them),
# over the period. That is measured on simulated waves.
_TIPS = 0.22
_NOISE, _QUIETEST = 0.008, 0.001  # of a traveltime: the first guess of the noise, and the least
_KNOWN, _DRIFT = 0.005, 0.02  # of a traveltime: the deviations of a stated time, and of any drift
_FIRST_STEPS, _STEPS = 4, 14  # with straight rays, and then with rays that bend
_WELL = 0.012  # of a traveltime: noise that needs no other kind of ray
_STRAIGHTER = 15.0  # log evidence by which straight rays must beat bent ones
# The usual anisotropy, since thin layers can only slow a vertical ray; and its standard deviation
_LAYERED, _ANISOTROPY = 1.04, 0.05
_DRAWS = 200


class Typical(NamedTuple):
    """A usual traveltime and period in ns, and the relative scatter of time over distance."""

    time: float
    period: float  # NaN for a pick file
    tips: float  # how early long antennas make a ray, for a slowness along them of 1 ns/m
    scatter: float


def prepare(data: Picks | Traces, air: AirShots, site: Choices) -> Prepared:
    """Return the traveltime problem, its start, and the `Tomogram`."""
    survey: Any = data.survey
    layout, raw = layout_of(survey), isinstance(data, Traces)
    first, reasons, rows, by_eye = _selected(data, layout, site)
    period, tips = np.nan, 0.0
    if isinstance(data, Traces):
        period = dominant_period(data.amplitudes[rows]) * data.interval
        tips = _TIPS * antenna_length(data, period, site) ** 2 / period

    def use(arrivals: processing.Arrivals) -> None:
        tomography.use(np.where(reasons[rows] == "", arrivals.times, np.nan), arrivals.std)

    fitted = first.found & (reasons == "")
    order = order_of(data)[rows] if isinstance(data, Traces) else np.zeros(len(rows))
    clock, time, stated = _clock(
        survey.subset(fitted), first.times[fitted], order, air, period, site
    )
    apparent = (first.times - clock.zero[0])[fitted] / survey.distances[fitted]
    typical = Typical(time, period, tips, spread(apparent / np.median(apparent) - 1))
    tomography = _tomography(survey.subset(rows), layout.subset(rows), clock, typical, site)
    use(arrivals := first[rows])
    tomography = _settled(tomography, time, site)
    if isinstance(data, Traces):
        expected = tomography.rays(model := tomography.fitting.model)(**model)
        use(arrivals := _mended(processing.repick(data[rows], arrivals, expected), rows, by_eye))
        tomography.settle(_FIRST_STEPS)
    rays = tomography.rays(model := tomography.fitting.model)
    expected, picks = np.full(len(survey), np.nan), first.times.copy()
    expected[rows], picks[rows] = rays(**model), arrivals.times
    doubts.check_fit(tomography, outliers := tomography.outliers(expected[rows]), time)
    depths = (survey.sources + survey.receivers)[rows, -1] / 2
    missed = unexplained_depths(depths[tomography.used], outliers[tomography.used], "picks")
    leave_out(reasons, np.isnan(picks), "no first arrival")
    leave_out(reasons, rows[outliers], "the pick is far from the rest")
    use(arrivals)

    fitting, terms = tomography.fitting, tomography.statics.terms
    scales = _recorded(tomography, site)
    draws = fitting.draws([own := tomography.data(model)], _DRAWS)
    model = {name: np.median(values, axis=0) for name, values in draws.items()}
    coverage = rays.lengths[tomography.used].sum(axis=0).reshape(tomography.grid.shape)
    straight = _grids.crossed(tomography.grid, tomography.survey.subset(tomography.used))
    means = np.tensordot(draws["slowness"], straight / straight.sum(), straight.ndim)
    zero, drift = (
        draws["statics"][:, terms.place(n)] if n in terms else np.zeros(1)
        for n in ("time zero", "drift")
    )
    amplitudes = data.amplitudes
    if isinstance(data, Traces):
        amplitudes = attenuation.first_cycles(data, np.nan_to_num(expected), period)
    conductivity = None
    if amplitudes is not None:
        sizes = np.where(reasons == "", amplitudes, np.nan)[rows]
        field: Any = fitting.families["slowness"]
        conductivity = attenuation.conductivity(
            rays, field, model["slowness"], sizes, layout.angles[rows], raw
        )
    tomogram = Tomogram(
        grid=tomography.grid,
        slowness=model["slowness"],
        coverage=coverage,
        section_mean=float(np.average(model["slowness"], weights=straight)),
        mean_std=float(means.std()),
        **scales,
        time_zero=float(zero.mean()),
        time_zero_std=float(zero.std()),
        drift=float(drift.mean()),
        drift_std=float(drift.std()),
        sources=survey.sources,
        receivers=survey.receivers,
        picks=picks,
        expected=expected,
        repicked=np.isfinite(picks) & (picks != first.times),
        left_out=reasons,
        anisotropy=float(model["anisotropy"]),
        anisotropy_std=float(draws["anisotropy"].std()),
        conductivity=np.nan if conductivity is None else conductivity,
    )
    apart = separation(tomography.survey, tomography.layout.angles)
    doubts.check_anisotropy(draws["anisotropy"], apart)
    doubts.check_speed(tomogram.mean, apart)
    if raw and stated is None and "traveltimes.time_zero" not in site.given:
        travel = float(np.median(picks[reasons == ""])) - tomogram.time_zero
        doubts.check_free_zero(tomogram.time_zero, data.times[0], travel, period, apart)
        if (steep := np.char.startswith(reasons, "steeper") & np.isfinite(picks)).any():
            late = (picks[steep] - tomogram.time_zero) / tomogram.traveltimes(survey.subset(steep))
            doubts.warn_of_steep_picks(late - 1, apart)
    doubts.warn_of_slips(tomography, own, time, stated)
    about = {"unexplained": missed, "rests_on": _rests_on(tomogram, tomography, stated, site)}
    return Prepared(*_problem(tomography, model, rows, site), tomogram, about)


def _selected(
    data: Picks | Traces, layout: Layout, site: Choices
) -> tuple[processing.Arrivals, np.ndarray, np.ndarray, dict[int, float]]:
    """Return the picks, why any is left out, the traces to predict, and the picks set by eye."""
    survey: Any = data.survey
    reasons = np.full(len(survey), "", "U40")
    in_one = (layout.angles > 89.9) | (survey.distances == 0)
    leave_out(reasons, in_one, "both antennas are in one borehole")
    if isinstance(data, Traces):
        leave_out(reasons, processing.dead(data), "dead")
        first, values = processing.pick_first_arrivals(data), data.amplitudes.sum(axis=1)
    else:
        first = processing.Arrivals(data.times, np.ones(1) if data.std is None else data.std)
        values = data.times
    once = np.unique(np.c_[survey.sources, survey.receivers, values], axis=0, return_index=True)[1]
    leave_out(reasons, np.setdiff1d(np.arange(len(survey)), once), "a copy of another")
    unwanted, by_eye = site.get("survey.leave_out", []), dict(site.get("survey.picks", ()))
    if (last := max([0, *unwanted, *by_eye])) >= len(survey):
        raise ValueError(f"leave_out and picks count from 0 to {len(survey) - 1}, not to {last}")
    first = _mended(first, np.arange(len(survey)), by_eye)
    picked = first.found & (reasons == "")
    picked[unwanted] = False
    check_enough(picked)
    limit_angle(layout.angles, picked, reasons, site, "traveltimes.max_angle", _STEEPEST)
    surplus = np.random.default_rng(0).permutation(np.flatnonzero(reasons == ""))[_MOST_PICKS:]
    leave_out(reasons, surplus, f"beyond the limit of {_MOST_PICKS:,}")
    rows = np.flatnonzero(reasons == "")
    leave_out(reasons, unwanted, "by the settings")  # these get an expected time, to judge it by
    check_enough(picked & (reasons == ""))
    return first, reasons, rows, by_eye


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


def _clock(
    survey: Survey,
    times: np.ndarray,
    order: np.ndarray,
    air: AirShots,
    period: float,
    site: Choices,
) -> tuple[Clock, float, float | None]:
    """Return what is known of the clock, a typical traveltime, and time zero if that is stated."""
    raw, lengths = period > 0, survey.distances
    usual, why = 0.0, "a pick file counts from it"
    if raw:
        known = not np.isnan(air.zero)
        usual = air.zero if known else "picks"  # type: ignore[assignment]
        why = "from the air shots" if known else "no air shot of known distance gives it"
    stated, length = site.choose("traveltimes.time_zero", usual, why), float(np.median(lengths))
    if stated == "picks":
        if np.ptp(np.quantile(lengths, [0.02, 0.98])) < 0.03 * length:
            raise ValueError(
                f"all rays are about {length:.3g} m long, so the picks cannot give time zero; "
                "check the units of the positions and of the boreholes' distance, or give "
                "`time_zero`"
            )
        some = slice(None, None, len(times) // 500 + 1)
        slowness = scipy.stats.theilslopes(times[some], lengths[some]).slope
        slowness = np.clip(slowness, 2 / LIGHT_SPEED, 6 / LIGHT_SPEED)
        stated, typical = None, slowness * length
        zero = float(np.median(times - slowness * lengths)), typical
    else:
        slowness = float(np.median((times - stated) / lengths))
        doubts.check_speed(slowness, length)
        typical = slowness * length
        std, why = _KNOWN * typical, "0.5 % of a traveltime"
        if raw and "traveltimes.time_zero" not in site.given:
            std = air.std
            why = "picks in air and in the ground differ a little"
        zero = stated, site.choose("traveltimes.time_zero_std", std, why)
    drift = 0.0, _DRIFT * typical
    if raw and ("traveltimes.drift" in site.given or not np.isnan(air.drift)):
        drift = site.choose("traveltimes.drift", air.drift, "from the air shots"), _KNOWN * typical
    return Clock(zero, drift, order), typical, stated


def _tomography(
    survey: Survey, layout: Layout, clock: Clock, usual: Typical, site: Choices
) -> Tomography:
    """Return the fit at its start, in uniform ground."""
    length, (typical, period, early, scatter) = float(np.median(survey.distances)), usual
    cells, cosines = (int(np.clip(n * len(survey), *r)) for n, r in ((5, _CELLS), (2, _COSINES)))
    cells *= _FINER if is_profile(survey) else 1
    grid = _grid(survey, _grids.cell_size(survey, _MARGIN * length, cells))
    slowness, known = typical / length, period > 0
    period = period if known else typical / _WAVELENGTHS
    why = "the Fresnel zone of " + ("the traces" if known else "a usual wavelength")
    zone = float(np.sqrt(period / slowness * length))
    smoothing = site.choose("traveltimes.smoothing", _FRESNEL * zone, why)
    # Picks in a file may be of point antennas, or corrected for long ones.
    tips = (early, early / 2) if known else (0.0, _TIPS * period / 100)
    across, down = site.get("traveltimes.ranges", (1.5 * length, length / 2))
    learnt = float("traveltimes.ranges" not in site.given)

    def scale(key: str, guess: float, spread: float, unit: float = 1.0) -> Scale:
        return given_or(site.get(key) and site.get(key) / unit, Scale(guess, spread))

    scales = {
        "level": Scale(0.5, 0),
        "layers": scale("traveltimes.layers_std", max(scatter, 0.03), 1.0, slowness),
        "thickness": scale("traveltimes.layers_range", length, 1.0),
        "lenses": scale("traveltimes.slowness_std", 0.04, 1.0, slowness),
        "height": Scale(down, 0.7 * learnt),
        # Level rays cannot see upright bands, which would soak up every error that varies by angle.
        "flatness": Scale(across / down, 0.7 * learnt, least=1),
    }
    # Without time zero, the picks could take it far on the strength of their smallest errors.
    stated, timed = site.get("traveltimes.anisotropy"), clock.zero[1] < typical
    spread_ = Scale(1e-3, 0) if stated else Scale(_ANISOTROPY, 0.5 * timed)
    # No rays of a profile cross, so its noise can be told from thin layers only by a guess.
    noise = scale("traveltimes.noise", _NOISE * typical, float(grid.nx > 1))
    return Tomography(
        survey,
        layout,
        Field("slowness", grid, slowness, cosines, scales),
        Statics(survey, layout, clock, typical, tips),
        Number("anisotropy", stated or _LAYERED, spread_),
        smoothing,
        noise._replace(least=_QUIETEST * typical),
    )


def _grid(survey: Survey, spacing: float) -> Grid:
    grid = _grids.grid_around(survey, spacing, _MARGIN * float(np.median(survey.distances)))
    if not is_profile(survey):
        return grid
    return Grid(1, grid.nz, spacing, round(float(grid.x.mean()) - spacing / 2, 6), grid.z0)


def _settled(straight: Tomography, typical: float, site: Choices) -> Tomography:
    """Return the fit with bent rays, unless the picks are of the direct wave.

    Where a refracted wave is faint, people pick the direct one, which thin, straight rays suit.
    """
    straight.settle(_FIRST_STEPS)
    bent, wish = straight.bending(), site.get("traveltimes.rays")
    chosen, why = bent, "they explain the picks"
    if wish != "straight":
        bent.settle(_STEPS)
    if wish == "straight" or (not wish and not bent.explains(_WELL * typical)):
        straight.smoothing = site.get("traveltimes.smoothing", 0.0)
        straight.settle(_STEPS)
        if wish or straight.fitting.evidence > bent.fitting.evidence + _STRAIGHTER:
            chosen, why = straight, "the picks are of the direct wave"
            site.choose("traveltimes.smoothing", 0.0, why)
    site.choose("traveltimes.rays", "bent" if chosen.bent else "straight", why)
    return chosen


def _recorded(tomography: Tomography, site: Choices) -> dict[str, Any]:
    """Write down the scales that were learnt, and return those that a `Tomogram` has."""
    field: Any = tomography.fitting.families["slowness"]
    own = {key: tomography.fitting.values[f"slowness {key}"] for key in field.given}
    why, ranges = (
        "the picks are most probable with it",
        own["height"] * np.array([own["flatness"], 1]),
    )
    site.choose("traveltimes.layers_std", own["layers"] * field.median, why)
    site.choose("traveltimes.layers_range", own["thickness"], why)
    site.choose("traveltimes.noise", float(tomography.noise), why)
    return {
        "std": site.choose("traveltimes.slowness_std", own["lenses"] * field.median, why),
        "ranges": np.array(site.choose("traveltimes.ranges", ranges, why)),
    }


def _problem(
    tomography: Tomography, model: dict[str, Any], numbers: np.ndarray, site: Choices
) -> tuple[Problem, dict[str, Any]]:
    """Return the problem on the posterior's grid, and its start."""
    fitting, survey = tomography.fitting, tomography.survey
    if given := site.get("survey.grid"):
        grid = Grid(**given)
        if grid.nx > 1:
            grid.locate(survey.sources, "source"), grid.locate(survey.receivers, "receiver")
    else:
        why = "as fine as the picks allow"
        grid = _grid(survey, site.choose("traveltimes.cell_size", tomography.grid.spacing, why))
    field: Any = fitting.families["slowness"]
    field = field._replace(grid=grid).following(model["slowness"], tomography.grid)
    priors = fitting.priors | {"slowness": field.prior(fitting.values)}
    start = model | {"slowness": _grids.carried(model["slowness"], tomography.grid, grid)}
    traced = fitting.model
    through = _grids.carried(traced["slowness"], tomography.grid, grid)
    data = tomography.data(traced, grid, through, numbers=numbers[tomography.rows])
    return Problem(priors, [data, *log.as_data(site, grid, ["slowness"])]), start


def _rests_on(
    found: Tomogram, tomography: Tomography, stated: float | None, site: Choices
) -> list[str]:
    """Say what the section's mean depends on."""
    zero = f"{found.time_zero:.2f} ± {found.time_zero_std:.2f} ns"
    level = f"{found.mean_std / found.mean:.1%}"
    if stated is None:
        words = [
            f"Time zero, {zero}, comes from the picks alone. It trades against anisotropy, so the "
            f"mean velocity is known only to {level}. To narrow that, record air shots at known "
            "distances."
        ]
    else:
        source = site.chosen.get("traveltimes.time_zero", (0, "as you gave it"))[1]
        words = [f"Time zero is {zero} ({source}). The mean velocity is then known to {level}."]
    words.append(
        f"Anisotropy: a vertical ray takes {found.anisotropy:.2f} ± {found.anisotropy_std:.2f} "
        "times as long as a level one. An error in the boreholes' distance, or in the effect of "
        "long antennas on steep rays, would show here."
    )
    rays = "bend through the tomogram, and are then held" if tomography.bent else "are straight"
    by_air = int(tomography.aerial[tomography.used].sum())
    return [*words, f"Rays {rays}." + f" {by_air:,} go by way of the air." * bool(by_air)]
