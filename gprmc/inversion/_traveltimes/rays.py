"""The tomogram of the picks: the errors that they share, and the bending of their rays."""

import numpy as np

from ... import processing, solvers
from ..._constants import LIGHT_SPEED
from ...survey import Survey
from .. import _fields
from .._choices import Choices
from .._survey.files import AirShots
from .._survey.geometry import places, separation, spread, steepness
from .tomography import Scales, Term, Tomography

MARGIN = 0.07  # of a grid beyond the antennas, in distances between boreholes
_CELLS = (300, 1300)  # of a tomogram, which has up to three for each pick
_MOST_PLACES = 150  # with an error of their own, among the sources and among the receivers
_BENDS, _SETTLED = 7, 0.5  # times that rays are traced; the change, in noises, that ends it
# As shares of a typical traveltime:
_STATIC, _DRIFT, _ANTENNAS = 0.005, 0.02, 0.01  # first guesses of spreads
_EARLY = 0.008  # how much earlier a ray at 45° is picked than its antennas' centres would make it
# In ground slower than this in m/ns, the antennas' current outruns the wave, and their tips shorten
# such a ray by up to this share of their length (Irving and Knight 2005).
_CURRENT, _TIPS = 0.12, 0.2
_UNFIT = 0.06  # noise beyond which picks fit no ground


def statics(survey: Survey, size: float) -> dict[str, Term]:
    """Return an error of about `size` for each source's and each receiver's position."""
    terms = {}
    for name in ("sources", "receivers"):
        spacing = 0.02 * separation(survey)
        while len((found := places(getattr(survey, name), spacing))[0]) > _MOST_PLACES:
            spacing *= 1.5
        terms[name] = Term(np.eye(len(found[0]))[found[1]], size, 0.7)
    return terms


def by_angle(survey: Survey, gathers: np.ndarray, typical: float) -> dict[str, Term]:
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
    by_depth = np.c_[powers[:, :1] * slow, powers[:, 1:2] * slow]
    return {
        "antennas": Term(steepness(survey), _ANTENNAS * typical, 0),
        "angle": Term(rest, _ANTENNAS * typical),
        "angle by depth": Term(by_depth, _STATIC * typical),
        "depths": Term(gathers * rise, _STATIC * typical),
    }


class Rays:
    """The tomogram of `survey`, whose rays bend and whose scales are learnt with each `fit`.

    `level` is the mean slowness, and `length` roughly that of the antennas.
    """

    def __init__(
        self, survey: Survey, order: np.ndarray, level: float, zero: tuple[float, float],
        air: AirShots, length: float, site: Choices,
    ) -> None:  # fmt: skip
        distance, typical = separation(survey), level * float(np.median(survey.distances))
        cells = int(np.clip(3 * len(survey), *_CELLS))
        size = _fields.cell_size(survey, MARGIN * distance, cells)
        self.survey, self.grid = survey, _fields.grid_around(survey, size, MARGIN * distance)
        self.level, self.typical, self.slowness = level, typical, np.full(self.grid.shape, level)
        self.terms = {
            "time zero": Term(np.ones((len(survey), 1)), min(zero[1], typical), 0),
            **statics(survey, _STATIC * typical),
        }
        self.terms |= by_angle(survey, self.terms["sources"].basis, typical)
        tips = _TIPS * min(length, distance / 4) * max(level - 1 / _CURRENT, 0)
        doubt = np.hypot(_ANTENNAS * typical, tips / 2)
        self.terms["antennas"] = self.terms["antennas"]._replace(spread=doubt)
        self.centres = {"time zero": zero[0], "antennas": -_EARLY * typical - tips}
        if np.ptp(order):
            key = "traveltimes.drift"
            if told := key in site.given or not np.isnan(air.drift):
                self.centres["drift"] = site.choose(key, air.drift, "from the air shots")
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

    def settle(self, site: Choices) -> None:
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
        self.best = self.tomography.solve(self.scales)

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
