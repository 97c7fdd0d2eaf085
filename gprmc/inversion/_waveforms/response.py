"""The unknown response of the antennas: its rows, and how large each is."""

import itertools

import numpy as np

from ...solvers.filtered import SHAPES
from ...survey import Survey
from .._survey.geometry import places, steepness
from .evidence import Evidence, growth

_GAIN, _DELAY = SHAPES.index("gain"), SHAPES.index("delay")
# First guesses of each row's spread in nepers and radians, by shape. The wavelet's gain and delay
# trade with the ground's mean, so they are left free.
_SPREADS = {
    "wavelet": [2, 0.3, 0.3, 2, 0.5, 0.3],
    "drift": [0.1, 0.03, 0.03, 0.2, 0.03, 0.03],
    "angle": [0.45, 0.15, 0.15, 0.45, 0.15, 0.15],
    "dip": [0.05] * 6,
    "sources": [0.07, 0.03, 0.03, 0.07, 0.03, 0.03],
    "receivers": [0.07, 0.03, 0.03, 0.07, 0.03, 0.03],
    "boreholes": [0.05] * 6,
}
_LEARNT = ("sources", "receivers", "boreholes")
_LEAST = 0.01


def rows_of(
    survey: Survey, order: np.ndarray, fitted: Survey, wavelength: float, varying: bool
) -> dict[str, np.ndarray]:
    """Return `[trace, row]` of each kind, for the antenna positions of the `fitted` survey.

    A position has a row of its own, and shares smooth ones with its neighbours in the borehole.
    """
    rows = {"wavelet": np.ones((len(survey), 1))}
    if not varying:
        return rows
    rays = survey.receivers - survey.sources
    rise = rays[:, 1:] / survey.distances[:, None]
    rows |= {"drift": order[:, None], "angle": steepness(survey), "dip": np.sqrt(2) * rise}
    bumps = places(np.r_[fitted.sources, fitted.receivers], wavelength / 2)[0]
    smooth = np.zeros((len(survey), len(bumps)))
    for name in ("sources", "receivers"):
        ends, known = getattr(survey, name)[:, None], np.unique(getattr(fitted, name), axis=0)
        apart = np.linalg.norm(ends - known, axis=-1)
        nearest = apart.argmin(axis=1)[:, None] == np.arange(len(known))
        rows[name] = 1.0 * (nearest & (apart < wavelength / 16))
        smooth += np.exp(-2 * (np.linalg.norm(ends - bumps, axis=-1) / wavelength) ** 2) / 1.3
    return rows | {"boreholes": smooth * (smooth > 0.01)}


class Spreads:
    """The prior's standard deviations `[row, shape]` of a response with these `rows`."""

    def __init__(self, rows: dict[str, np.ndarray]) -> None:
        self._kinds = np.repeat(list(rows), [each.shape[1] for each in rows.values()])
        self.std = np.array([_SPREADS[kind] for kind in self._kinds])

    def learn(self, fit: Evidence) -> None:
        """Move each kind's spreads towards the greatest evidence."""
        for kind, shape in itertools.product(_LEARNT, range(len(SHAPES))):
            at = np.outer(self._kinds == kind, np.arange(len(SHAPES)) == shape)
            self.std[at] = (growth(fit.balance("response", at.__mul__)) * self.std[at]).clip(_LEAST)
        # By angle, a gain or a delay cannot be told from the ground's mean. They are taken to be a
        # few times as large as the shapes that can.
        if (at := self._kinds == "angle").any():
            telling = np.delete(fit.model["response"][at], [_GAIN, _DELAY])
            self.std[at] = max(np.sqrt(np.mean(telling**2)), 2 * _LEAST)
            self.std[np.ix_(at, [_GAIN, _DELAY])] *= 3
