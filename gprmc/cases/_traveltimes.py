"""First arrivals inverted with a cheap solver (Hansen, Cordua, Jacobsen and Mosegaard 2014)."""

import contextlib
import functools
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, modelling_error
from ..errors import OutOfRangeError
from ..grid import Grid
from ..noise import Gaussian
from ..priors import FFTMA, Snesim, channel_image
from ..problem import Data, Problem
from ..solvers import Eikonal, PickedWaveform, StraightRay
from ..survey import Survey
from ..wavelet import Ricker
from ._case import Case

_ERROR_SEED = 2014


class _Parts(NamedTuple):
    name: str
    prior: Any
    exact: PickedWaveform
    approximate: Any


def gaussian_traveltimes(
    seed: int = 0, *, noise_std: float = 0.1, error_samples: int = 600
) -> Case:
    """Return case A of Hansen et al. (2014): a Gaussian field, inverted with straight rays.

    The 331 times are picked from full waveforms, with noise of `noise_std` in ns. The noise model
    includes the modelling error of `error_samples` prior draws, or with 0 ignores it. Those draws
    take a minute or two, once in a process. `gprmc.linear_gaussian` solves the problem.

    Parameters
    ----------
    seed
        Of the truth and the noise.
    """
    return Case(*_experiment(_parts("A", 0.1), seed, noise_std, error_samples))


def channel_traveltimes(
    seed: int = 0, *, noise_std: float = 0.8, error_samples: int = 600, spacing: float = 0.2
) -> Case:
    """Return case B of Hansen et al. (2014): fast channels, inverted with the eikonal solver.

    The arguments are those of `gaussian_traveltimes`, and the cells' `spacing`: 0.2 or 0.1 m. The
    channels are the same size on either.

    Parameters
    ----------
    seed, noise_std, error_samples
        As for `gaussian_traveltimes`.
    """
    if spacing not in (0.1, 0.2):
        raise ValueError(f"spacing must be 0.1 or 0.2 m, not {spacing!r}")
    return Case(*_experiment(_parts("B", spacing), seed, noise_std, error_samples))


@functools.cache
def _parts(case: str, spacing: float) -> _Parts:
    grid = Grid(round(5.6 / spacing), round(11.2 / spacing), spacing, x0=0.7, z0=0.4)
    survey = Survey.crosshole((1, 6), np.linspace(1, 11, 11), np.linspace(1, 11, 41))
    exact = functools.partial(PickedWaveform, grid, survey, Ricker(100))
    if case == "A":
        field = FFTMA(grid, 1 / 0.14, "0.375 Sph(10,90,0.2)")
        return _Parts(
            "slowness", field, exact(velocity_range=(0.1, 0.22)), StraightRay(grid, survey)
        )
    cells = round(spacing / 0.1)
    channels = Snesim(grid, channel_image()[::cells, ::cells], (0.10, 0.18), levels=5 - cells)
    return _Parts("velocity", channels, exact(velocity_range=(0.1, 0.18)), Eikonal(grid, survey))


@functools.lru_cache(8)
def _error(parts: _Parts, count: int) -> modelling_error.ModellingError:
    name, prior, exact, approximate = parts
    return modelling_error.sample({name: prior}, exact, approximate, count, seed=_ERROR_SEED)


def _experiment(
    parts: _Parts, seed: int, noise_std: float, error_samples: int
) -> tuple[Problem, dict[str, np.ndarray]]:
    noise, rng = Gaussian(_checks.positive("noise_std", noise_std)), np.random.default_rng(seed)
    count = _checks.count("error_samples", error_samples, least=0)
    (name, prior, exact, approximate), times = parts, None
    while times is None:
        truth = {name: prior.draw(rng).value}
        with contextlib.suppress(OutOfRangeError):
            times = exact(**truth)
    observed = times + noise.draw(times.shape, rng)
    if count:
        noise = noise.with_modelling_error(_error(parts, count))
    return Problem({name: prior}, [Data(observed, approximate, noise)]), truth
