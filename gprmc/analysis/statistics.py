"""Statistics of the draws. `name` picks an unknown, by default the one with the most cells."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike

from .. import _checks
from ..run import Run
from .draws import average, blocks, drawn, like

if TYPE_CHECKING:
    import xarray as xr


def mean(run: Run, name: str | None = None) -> "xr.DataArray":
    """Return each cell's posterior mean.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    name
        The unknown, where the run has several.
    """
    return average(drawn(run, name), np.asarray)


def variance(run: Run, name: str | None = None) -> "xr.DataArray":
    """Return each cell's posterior variance.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    name
        The unknown, where the run has several.
    """
    centre = mean(run, name).values
    return average(drawn(run, name), lambda block: (block - centre) ** 2)


def probability(
    run: Run, value: float | tuple[float, float], name: str | None = None
) -> "xr.DataArray":
    """Return each cell's probability of having the category `value`, or one in a `(low, high)`.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    name
        The unknown, where the run has several.

    Examples
    --------
    >>> data = gm.Data(2.0, lambda m: m, gm.noise.Gaussian(1.0))  # one measurement of m
    >>> problem = gm.Problem({"m": gm.priors.Gaussian(0, 1)}, data)
    >>> run = gm.sample(problem, seed=1, progress=False)
    >>> 0.8 < float(gm.analysis.probability(run, (0, np.inf))) < 1  # truly 0.92
    True
    """
    low, high = _interval(run, value, name)
    return average(drawn(run, name), lambda block: (block >= low) & (block <= high))


def most_probable(run: Run, name: str | None = None) -> "xr.DataArray":
    """Return each cell's most probable category.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    name
        The unknown, where the run has several.
    """
    categories = run.categories(name)
    if categories is None:
        raise ValueError(f"{run.variable(name).name} has no categories; use its mean")
    chances = [probability(run, category, name) for category in categories]
    return like(drawn(run, name), np.take(categories, np.argmax(chances, axis=0)))


def connectivity(
    run: Run,
    a: ArrayLike,
    b: ArrayLike,
    value: float | tuple[float, float],
    name: str | None = None,
) -> float:
    """Return the probability that cells of `value` join the points `a` and `b`, each (x, z).

    `value` is a category or a range `(low, high)`. Cells join through faces, not corners.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    name
        The unknown, where the run has several.
    """
    variable, grid = drawn(run, name), run.grid(name)
    if grid is None:
        raise ValueError(f"{variable.name} is not on a grid, so it has no connectivity")
    low, high = _interval(run, value, name)
    ends, joined = grid.locate([a, b]), 0  # type: ignore[arg-type]
    for block in blocks(variable):
        for model in block.reshape(-1, *grid.shape):
            first, second = scipy.ndimage.label((model >= low) & (model <= high))[0][ends]
            joined += first == second != 0
    return float(joined / (run.chains * run.draws))


def predicted(run: Run, data: str | None = None, *, count: int = 100) -> "xr.DataArray":
    """Return the noise-free data `(sample, ...)` of up to `count` draws spread over the run.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    data
        The data set's name, where the run has several.
    """
    drawn(run, None)
    return _spread(run.posterior_predictive[data_name(run, data)], count)


def spread_draws(run: Run, name: str | None = None, count: int = 100) -> "xr.DataArray":
    """Return up to `count` draws `(sample, ...)`, spread evenly over the run.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    name
        The unknown, where the run has several.
    """
    return _spread(drawn(run, name), count)


def _spread(variable: "xr.DataArray", count: int) -> "xr.DataArray":
    chains, draws = variable.shape[:2]
    most = -(-_checks.count("count", count) // chains)
    return as_samples(variable.isel(draw=slice(None, None, -(-draws // most))))[:count]


def residuals(run: Run, data: str | None = None, *, count: int = 100) -> "xr.DataArray":
    """Return observed minus `predicted`, with NaN for data that are not in use.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    data
        The data set's name, where the run has several.
    count
        The most draws to use.
    """
    name = data_name(run, data)
    difference = -(predicted(run, name, count=count) - run.observed_data[name])
    return difference.where(run.group("constant_data")[f"{name}_use"])


def data_name(run: Run, data: str | None) -> str:
    """Return the name of a data set, by default the first."""
    names = run.settings["data_names"]
    if not names:
        raise ValueError("this run has no data: it samples the prior")
    return names[0] if data is None else _checks.one_of("data set", data, names)


def as_samples(variable: "xr.DataArray") -> "xr.DataArray":
    """Join `chain` and `draw` into a leading axis `sample`, in which the chains take turns."""
    stacked = variable.compute().stack(sample=("draw", "chain"), create_index=False)
    return stacked.transpose("sample", ...)


def _interval(
    run: Run, value: float | tuple[float, float], name: str | None
) -> tuple[float, float]:
    if np.ndim(value):
        low, high = _checks.real_array("value", value).ravel()
        if not low <= high:
            raise ValueError(f"a range of values must be (low, high), not {value}")
        return low, high
    categories, wanted = run.categories(name), _checks.number("value", value)
    if categories and not np.isclose(wanted, categories, rtol=1e-9, atol=0).any():
        listed = ", ".join(f"{category:g}" for category in categories)
        raise ValueError(f"{wanted:g} is not one of the categories {listed}")
    return wanted - 1e-9 * abs(wanted), wanted + 1e-9 * abs(wanted)
