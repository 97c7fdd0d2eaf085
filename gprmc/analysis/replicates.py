"""What independent chains say of categories: the error of their probabilities, and the evidence."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.ndimage
from scipy.special import expit, logit, logsumexp, ndtr

from ..run import Run
from .draws import blocks, drawn, like

if TYPE_CHECKING:
    import xarray as xr

APART, UNSURE = 0.2, 0.1  # a difference of probability that matters, and an error that does
_BATCHES = 4  # of each chain
_SIGNIFICANT = 2.0  # standard errors, within which an estimate of bias counts as chance
_PARTS = 8  # of a run, whose evidence shows how that of the whole still rises


class Evidence(NamedTuple):
    """The natural logarithm of the data's probability density under a prior, and its error.

    Parameters
    ----------
    log, error
        The logarithm, and its Monte Carlo standard error.
    """

    log: float
    error: float

    def __repr__(self) -> str:
        return f"log evidence {self.log:.1f} ± {self.error:.1f}"


def probability_error(run: Run, name: str | None = None) -> "xr.DataArray":
    """Return each cell's Monte Carlo error of a probability, for the category where it is largest.

    It is the standard error between chains, or between quarters of them if that is larger. Where
    `samplers.Particles` has tempered its weights, the bias that this leaves is added.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    name
        The unknown, where the run has several.
    """
    variable, categories = drawn(run, name), run.categories(name)
    if categories is None:
        raise ValueError(f"{variable.name} has no categories; see `ess` for its Monte Carlo error")
    batch = np.arange(run.draws) * min(_BATCHES, run.draws) // run.draws
    means = (batch == np.arange(batch[-1] + 1)[:, None]) / np.bincount(batch)[:, None]
    pulls, result = _pulls(run), np.zeros(1)
    for category in categories[len(categories) == 2 :]:
        batches: Any = 0.0
        bias, first = np.zeros(1), 0
        for block in blocks(variable):
            own, some = (
                (block == category).reshape(*block.shape[:2], -1),
                slice(first, first + block.shape[1]),
            )
            batches = batches + means[:, some] @ own
            bias, first = bias + np.tensordot(pulls[:, some], own, 2), some.stop
        chance, each = batches.mean(axis=(0, 1)), (batches.mean(axis=1), np.vstack(batches))
        variance = np.max([e.var(axis=0) / max(len(e) - 1, 1) for e in each], axis=0)
        spread = chance * (1 - chance) + 1e-12
        bias = np.sign(bias) * np.sqrt(
            (bias**2 - _SIGNIFICANT**2 * np.sum(pulls**2) * spread).clip(0)
        )
        # With Gaussian log weights it is the log odds that shift by the first-order amount.
        bias = expit(logit(chance.clip(0, 1)) + bias / spread) - chance
        result = np.maximum(result, np.sqrt(variance + bias**2))
    return like(variable, result)


def unrepeatable(errors: np.ndarray) -> float:
    """Return the share of cells in which another run's probability would differ by `APART`."""
    return float(np.mean(2 * ndtr(-APART / (np.sqrt(2) * errors + 1e-12))))


def unsure_places(run: Run, name: str, errors: np.ndarray, most: int = 3) -> list[str]:
    """Return words for the largest patches of a section in which the `errors` matter."""
    if (grid := run.grid(name)) is None:
        return []
    patches = scipy.ndimage.label(scipy.ndimage.binary_dilation(errors > UNSURE, iterations=2))[0]
    sizes = np.bincount(patches[errors > UNSURE], minlength=1)[1:]
    boxes, half = scipy.ndimage.find_objects(patches), grid.spacing / 2
    return [
        ", ".join(
            f"{'depth' if axis == 'z' else axis} {at[0] - half:.3g} to {at[-1] + half:.3g} m"
            for axis, span in zip(grid.dims, boxes[i], strict=True)
            for at in [getattr(grid, axis)[span].round(9)]
        )
        for i in np.argsort(-sizes)[:most]
        if sizes[i] >= 0.002 * grid.size
    ]


def untempered(run: Run) -> float:
    """Return the deviation of the part of the log weights that a run has left out, if any."""
    return float(np.sqrt(np.sum(_pulls(run) ** 2) * run.chains * run.draws))


def evidence(run: Run) -> Evidence:
    """Return the evidence of a run by `samplers.Particles`: the mean of its proposals' weights.

    Of two priors for the same data and noise, the odds are `exp` of the difference of their `log`.
    Uneven weights make it too low, so the error is at least its rise from an eighth of the run.

    Parameters
    ----------
    run
        As `gprmc.sample` or `gprmc.open_run` gives it.
    """
    drawn(run, None)
    if "log_evidence" not in run.sample_stats:
        raise ValueError("only samplers.Particles gives the evidence; sample with that")
    if any("region" in prior for prior in run.settings["problem"]["priors"].values()):
        raise ValueError("a prior with a region has no evidence; give those cells as hard_data")
    logs = run.sample_stats["log_evidence"].values.ravel()
    whole = float(logsumexp(logs) - np.log(len(logs)))
    parts = [logsumexp(p) - np.log(len(p)) for p in np.array_split(logs, min(_PARTS, len(logs)))]
    scatter = np.exp(logs - whole).std() / np.sqrt(max(len(logs) - 1, 1))
    return Evidence(whole, float(np.hypot(scatter, whole - np.mean(parts))))


def _pulls(run: Run) -> np.ndarray:
    """Return `[chain, draw]`, whose sum with any quantity is the first-order bias of its mean."""
    if "weight_power" not in (stats := run.sample_stats):
        return np.zeros((run.chains, run.draws))
    logs, powers = np.nan_to_num(stats["log_weight"].values, neginf=0), stats["weight_power"].values
    level = np.average(logs, axis=1, weights=1 - powers + 1e-12, keepdims=True)
    return (1 - powers) * (logs - level) / logs.size
