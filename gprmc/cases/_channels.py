"""Gravel channels in sand, seen by 20 traces (Cordua, Hansen and Mosegaard 2012)."""

from functools import partial

import numpy as np

from .. import _checks
from ..grid import Grid
from ..noise import Gaussian
from ..priors import Snesim, channel_image
from ..problem import Data, Problem
from ..solvers import Waveform
from ..survey import Survey
from ..wavelet import Ricker
from ._case import Case


def channels(seed: int = 0, *, signal_to_noise: float = 13.6) -> Case:
    """Return the experiment of Cordua et al. (2012), with the truth and noise drawn from `seed`.

    The truth is a draw of the prior, and its data come from a finer mesh than the inversion uses.
    `signal_to_noise` is mean signal power over noise variance.

    Examples
    --------
    >>> case = gm.cases.channels(seed=0)
    >>> case.truth["permittivity"].shape, case.problem.data[0].observed.shape
    ((120, 52), (20, 75))
    """
    rng = np.random.default_rng(seed)
    grid, times = Grid(nx=52, nz=120, spacing=0.1), np.arange(75.0)
    survey = Survey.crosshole((0.05, 5.05), [3, 9], np.arange(1.5, 12, 1.5), both_ways=True)
    prior = Snesim(grid, channel_image(), values=(4.0, 3.0))
    solver = partial(Waveform, grid, survey, Ricker(100), times, permittivity_range=(3, 4))

    truth = prior.draw(rng).value
    traces = solver(accuracy=0.004)(truth, conductivity=3.0)
    variance = np.mean(traces**2) / _checks.positive("signal_to_noise", signal_to_noise)
    noise = Gaussian(float(f"{np.sqrt(variance):.3g}"), correlation_time=12.7)
    data = Data(traces + noise.draw(traces.shape, rng, times=times), solver(), noise)
    return Case(
        Problem({"permittivity": prior}, [data], {"conductivity": 3.0}), {"permittivity": truth}
    )
