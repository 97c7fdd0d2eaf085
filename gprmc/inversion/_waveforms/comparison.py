"""Traces beside their simulation from the posterior."""

from typing import Any, NamedTuple

import numpy as np

from ... import analysis
from ...grid import Grid
from ...run import Run
from .. import _grids

DRAWS = 24  # whose traces are averaged


class Comparison(NamedTuple):
    """Traces `[trace, time]`, and the `times` in ns from each one's expected arrival.

    They are filtered and weighted as the fitted ones are. `simulated` comes from the ground and the
    antennas. `predicted` is the same, except that on a site of the first method it adds the
    residual that a trace shares with its fitted neighbours.
    """

    observed: np.ndarray
    predicted: np.ndarray
    simulated: np.ndarray
    times: np.ndarray


def models_of(run: Run, grid: Grid) -> list[dict[str, Any]]:
    """Return draws that are spread over a run, with its fields on `grid`."""
    draws: dict[str, Any] = {n: analysis.spread_draws(run, n, DRAWS).values for n in run.unknowns}
    for name in (name for name in draws if run.grid(name)):
        own: Any = run.grid(name)
        draws[name] = [_grids.carried(model, own, grid) for model in draws[name]]
    return [dict(zip(draws, each, strict=True)) for each in zip(*draws.values(), strict=True)]
