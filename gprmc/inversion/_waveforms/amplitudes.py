"""What the first cycle of each trace says: the antennas' length, and the ground's conductivity."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ... import solvers
from ..._constants import LIGHT_SPEED
from ...survey import Survey
from .._survey.geometry import spread, steepness
from .._traveltimes.rays import by_angle, statics
from .._traveltimes.tomography import Scales, Term, Tomography
from .windows import Windows

_NEPERS = 0.18837  # a metre, for 1 mS/m at a permittivity of 1
_PATTERN = 0.12  # nepers by which the antennas' pattern is in doubt at 45°


class Attenuation(NamedTuple):
    """The most probable conductivity in mS/m, and its prior's scales."""

    conductivity: np.ndarray
    mean: float
    mean_std: float
    scales: Scales


def antenna_length(windows: Windows, survey: Survey, observed: np.ndarray) -> float:
    """Return the length that explains how steep rays lose their high frequencies.

    Two antennas of length L multiply a spectrum by about `exp(-(k L sin(angle))² / 24)`.
    """
    times, period, slowness = windows.times, windows.period, windows.tomogram.mean
    taper = np.cos(np.pi / 2 * (times / period - 1.25).clip(0, 1)) ** 2
    frequencies = scipy.fft.rfftfreq(64, windows.step)
    band = (frequencies > 0.6 / period) & (frequencies < 1.6 / period)
    spectra = np.log(np.abs(scipy.fft.rfft(observed * taper, 64))[:, band] + 1e-300)
    squares = (2 * np.pi * slowness * frequencies[band]) ** 2
    falls, steep = -np.polyfit(squares, spectra.T, 1)[0], np.sin(np.radians(survey.angles)) ** 2
    level, tilted = (steep <= np.quantile(steep, 0.4)), (steep >= np.quantile(steep, 0.6))
    span = np.median(steep[tilted]) - np.median(steep[level])
    extra = np.median(falls[tilted]) - np.median(falls[level])
    return float(np.sqrt(24 * max(extra, 0) / span)) if span > 0.02 else 0.0


def attenuation(
    windows: Windows, survey: Survey, observed: np.ndarray, length: float
) -> Attenuation:
    """Invert the size of a line source's first cycle, less spreading and the antennas' pattern."""
    tomogram, times, period = windows.tomogram, windows.times, windows.period
    grid, slowness = tomogram.grid, tomogram.slowness.clip(1 / LIGHT_SPEED)
    sizes = np.linalg.norm(observed[:, (times > 0) & (times <= 1.25 * period)], axis=1)
    steep = np.sin(np.radians(survey.angles)) ** 2
    losses = -np.log(sizes * np.sqrt(survey.distances) / (1 - steep))
    kernel = solvers.Eikonal(grid, survey).kernel(slowness)
    kernel = (kernel * (_NEPERS / (LIGHT_SPEED * slowness.ravel()))).tocsr()
    totals = kernel.sum(axis=1)
    unit, losses = 1 / np.median(totals), losses - np.median(losses)  # for a neper
    terms = {
        "source": Term(np.ones((len(survey), 1)), 10, 0),
        **statics(survey, 0.05),
    }
    terms |= by_angle(survey, terms["sources"].basis, 10)  # as if a traveltime were 10 nepers
    # A current in phase would weaken rays at 45° by this much. One that travels does so less.
    weaker = (2 * np.pi * length * tomogram.mean / period) ** 2 / 48
    imitating = unit * totals[:, None] / (np.sqrt(2) - 1)  # a mean conductivity
    terms["antennas"] = Term(imitating, np.hypot(_PATTERN, weaker / 2), 0)
    losses -= 0.7 * weaker * steepness(survey)[:, 0]
    tomography = Tomography(grid, kernel, losses, np.ones(len(survey)), terms, 1.5 * unit, 2 * unit)
    guess = Scales(unit * max(spread(losses), 0.05), tuple(tomogram.ranges), 0.1, {})
    scales = tomography.learn(guess, guess, tomography.solve(guess).outliers)
    best = tomography.solve(scales)
    lift = max(0.2 * unit - best.mean, 0)  # no ground amplifies
    return Attenuation(best.field + lift, best.mean + lift, best.mean_std, scales)
