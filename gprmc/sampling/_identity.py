"""What makes a run the one that it is, so that only the same call resumes it."""

from pathlib import Path
from typing import Any

import numpy as np

from .._settings import describe, differences, rebuilt
from ..problem import Problem
from ..samplers import TYPES, Move
from ..samplers.protocol import Chain, Sampler, States, model_of

# Relative differences that another processor's rounding explains. A sampled modelling error is a
# small difference of two solvers, so it magnifies theirs.
_ROUNDING, _ROUNDING_OF_ERRORS = 1e-6, 1e-4
_NOISE = "the noise"


def checked(
    path: Path,
    stored: dict[str, Any],
    problem: Problem,
    sampler: Sampler,
    seed: int,
    given: list[States],
    trial: Chain,
) -> dict[str, Any]:
    """Return the settings to store. If others are `stored` already, they must mean the same."""
    settings = {
        "chains": len(given), "seed": seed, "problem": problem, "data_names": problem.data_names,
        "sampler": sampler,
        "start": [{n: np.asarray(v) for n, v in model_of(states).items()} for states in given],
    }  # fmt: skip
    prints: dict[str, list[float]] = {}
    described, behaviour = describe(settings, prints), _behaviour(problem, trial)
    if stored:
        before = {key: stored.get(key) for key in settings}
        found = list(differences(before, settings, "", stored.get("fingerprints", {})))
        errors = any("modelling_error" in data["noise"] for data in described["problem"]["data"])
        for what, numbers in behaviour.items():
            slack = numbers[0] * (_ROUNDING_OF_ERRORS if errors and what == _NOISE else _ROUNDING)
            if not np.allclose(numbers, stored["behaviour"].get(what, np.nan), rtol=0, atol=slack):
                found.append(f"{what} gives other values")
        if found:
            raise FileExistsError(
                f"{path} holds a different run ({found[0]}). It is unchanged; choose another path"
            )
    return described | {"behaviour": behaviour, "fingerprints": prints}


def sampler_of(path: Path, stored: dict[str, Any]) -> Sampler:
    """Return the sampler that began a run, whatever the default is now."""
    try:
        return rebuilt(stored["sampler"], [*TYPES.values(), Move])
    except (KeyError, TypeError):
        raise FileExistsError(
            f"{path} holds a run whose sampler, {stored['sampler']['type']}, cannot be rebuilt. "
            "It is unchanged; give the same `sampler` again, or choose another path"
        ) from None


def _behaviour(problem: Problem, trial: Chain) -> dict[str, list[float]]:
    """Return numbers that show what a user's own prior, solver and noise do, unlike their names."""
    rng = np.random.default_rng(1)

    def digest(values: Any) -> list[float]:
        flat = np.nan_to_num(np.ravel(values).astype(float), posinf=0, neginf=0)
        weights = np.random.default_rng(2).random((3, len(flat)))
        return [float(np.abs(flat).sum()), *(weights * flat).sum(axis=1).tolist()]

    result = {}
    for name, prior in problem.priors.items():
        result[f"the prior of {name}"] = digest([prior.draw(rng).value for _ in range(3)])
    fit = trial.point.fit
    for name, data, predicted in zip(problem.data_names, problem.data, fit.predicted, strict=True):
        result[f"the solver of {name}"] = digest(predicted[data.use])
    return result | {_NOISE: digest([fit.log_likelihood, *fit.chi_square])}
