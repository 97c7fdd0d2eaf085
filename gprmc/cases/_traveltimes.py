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
from ..samplers import Metropolis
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
    """
    return Case(*_experiment("A", seed, noise_std, error_samples))


def channel_traveltimes(seed: int = 0, *, noise_std: float = 0.8, error_samples: int = 600) -> Case:
    """Return case B of Hansen et al. (2014): fast channels, inverted with the eikonal solver.

    The arguments are those of `gaussian_traveltimes`.
    """
    return Case(*_experiment("B", seed, noise_std, error_samples), {"sampler": Metropolis()})


@functools.cache
def _parts(case: str) -> _Parts:
    grid = Grid(nx=56, nz=112, spacing=0.1, x0=0.7, z0=0.4)
    survey = Survey.crosshole((1, 6), np.linspace(1, 11, 11), np.linspace(1, 11, 41))
    exact = functools.partial(PickedWaveform, grid, survey, Ricker(100))
    if case == "A":
        field = FFTMA(grid, 1 / 0.14, "0.375 Sph(10,90,0.2)")
        return _Parts(
            "slowness", field, exact(velocity_range=(0.1, 0.22)), StraightRay(grid, survey)
        )
    channels = Snesim(grid, channel_image(), values=(0.10, 0.18))
    return _Parts("velocity", channels, exact(velocity_range=(0.1, 0.18)), Eikonal(grid, survey))


@functools.lru_cache(8)
def _error(case: str, count: int) -> modelling_error.ModellingError:
    name, prior, exact, approximate = _parts(case)
    return modelling_error.sample({name: prior}, exact, approximate, count, seed=_ERROR_SEED)


def _experiment(
    case: str, seed: int, noise_std: float, error_samples: int
) -> tuple[Problem, dict[str, np.ndarray]]:
    noise, rng = Gaussian(_checks.positive("noise_std", noise_std)), np.random.default_rng(seed)
    count = _checks.count("error_samples", error_samples, least=0)
    (name, prior, exact, approximate), times = _parts(case), None
    while times is None:
        truth = {name: prior.draw(rng).value}
        with contextlib.suppress(OutOfRangeError):
            times = exact(**truth)
    observed = times + noise.draw(times.shape, rng)
    if count:
        noise = noise.with_modelling_error(_error(case, count))
    return Problem({name: prior}, [Data(observed, approximate, noise)]), truth
