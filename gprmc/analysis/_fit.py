"""How well a run fits one data set, in the terms of that set's noise."""

from typing import Any, NamedTuple

import numpy as np

from ..noise import GeneralisedGaussian
from ..run import Run

_DRAWS = 25  # of each chain that are looked at
_NAMED = 3  # worst data


class DataFit(NamedTuple):
    """Each chain's chi-square per datum, and the worst traces or data."""

    chi_square: tuple[float, ...]
    in_use: tuple[int, int]  # of all
    worst: dict[int, float]  # root-mean-square residual over the noise's scale, by number


def data_fit(run: Run, name: str) -> DataFit:
    """Judge the fit to the data set `name`."""
    constants, observed = run.group("constant_data"), run.observed_data[name].values
    chi_square = run.sample_stats[f"chi_square_{name}"].values.mean(axis=1)
    use, worst = constants[f"{name}_use"].values, {}
    if f"{name}_scale" in constants:
        some = {"draw": slice(None, None, -(-run.draws // _DRAWS))}
        problem = run.settings["problem"]
        noise = problem["data"][run.settings["data_names"].index(name)]["noise"]
        predicted = run.group("posterior_predictive")[name].isel(some).values
        bias = constants[f"{name}_bias"].values if f"{name}_bias" in constants else 0
        level: Any = 1.0
        if unknown := noise.get("level"):
            drawn = unknown in run.unknowns
            level = run.posterior[unknown].isel(some).values if drawn else problem["fixed"][unknown]
        scale = np.multiply.outer(level, constants[f"{name}_scale"].values)
        sizes = np.where(use, predicted + bias - observed, 0) / scale
        if noise["type"] == "GeneralisedGaussian":  # whose own chi-square one outlier can swamp
            squares = GeneralisedGaussian(1, noise["norm"]).squared_scores(np.abs(sizes[:, :, use]))
            chi_square = squares.mean(axis=(1, 2))
        totals = np.square(sizes.mean(axis=(0, 1))).reshape(len(use), -1).sum(axis=1)
        counts = use.reshape(len(use), -1).sum(axis=1)
        misfits = np.sqrt(totals / counts.clip(1))
        numbers, named = run.numbers(name), np.argsort(-misfits)[:_NAMED]
        worst = {int(numbers[i]): float(misfits[i]) for i in named if counts[i]}
    return DataFit(tuple(chi_square.tolist()), (int(use.sum()), use.size), worst)
