"""A whole survey of a layered aquifer: 2,398 traces, with permittivity and conductivity unknown."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from .. import _checks
from ..grid import Grid
from ..noise import Gaussian
from ..priors import FFTMA
from ..problem import Data, Problem
from ..solvers import Waveform
from ..survey import Survey
from ..wavelet import Ricker
from ._case import Case


def aquifer(seed: int = 0, *, noise: float = 0.2) -> Case:
    """Return a dense survey of saturated sand and gravel, with the truth and noise from `seed`.

    Both fields are lognormal, and the truth is a draw of their priors. Its data come from a finer
    mesh than the inversion uses. `noise` is white, as a share of each trace's root mean square.
    """
    rng, share = np.random.default_rng(seed), _checks.between("noise", noise, 0.001, 10)
    grid, times = Grid(nx=52, nz=100, spacing=0.1), np.arange(56.0, 146, 2)
    depths = np.linspace(0.55, 9.55, 91)
    survey = Survey.crosshole((0.15, 5.05), depths[::5], depths, max_angle=40, both_ways=True)
    scores = ndtri((np.arange(4000) + 0.5) / 4000)
    priors = {
        name: FFTMA(grid, median, "1 Exp(8,90,0.15)", target=median * np.exp(spread * scores))
        for name, median, spread in (("permittivity", 16, 0.13), ("conductivity", 8, 0.25))
    }
    solver = partial(Waveform, grid, survey, Ricker(70), times, permittivity_range=(9.9, 25.8))

    truth = {name: prior.draw(rng).value for name, prior in priors.items()}
    traces = solver(accuracy=0.01, n_jobs=-1)(**truth)
    errors = Gaussian(share * np.sqrt(np.mean(traces**2, axis=1)))
    data = Data(traces + errors.draw(traces.shape, rng), solver(), errors)
    return Case(Problem(priors, [data]), truth)
