"""Checks before sampling starts: that the problem can be solved, and that it is the stored one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._settings import first_difference
from ..errors import OutOfRangeError
from ..problem import Problem
from ..samplers._chain import Chain, Posterior

Start = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


def starting_states(problem: Problem, start: Start, chains: int) -> list[dict[str, Any]]:
    """Return each chain's given states. A model becomes a state through the prior's `state_of`."""
    each = [start or {}] * chains if start is None or isinstance(start, Mapping) else list(start)
    if len(each) != chains:
        raise ValueError(f"start has {len(each)} models for {chains} chains; give one, or one each")
    return [
        {name: _state(problem, name, value) for name, value in given.items()}
        for given in (_checks.instance("each start", item, Mapping) for item in each)
    ]


def _state(problem: Problem, name: str, value: Any) -> Any:
    prior = problem.priors[_checks.one_of("unknown in start:", name, problem.priors)]
    if hasattr(value, "value"):
        return value
    if not hasattr(prior, "state_of"):
        raise TypeError(f"the prior of {name} has no `state_of`, so its start must be a state")
    return prior.state_of(value)


def trial_chain(posterior: Posterior, given: Mapping[str, Any]) -> Chain:
    """Solve once, and once more for each category, so that faults show before any work is done."""
    problem, chain = posterior.problem, posterior.start(np.random.default_rng(0), given)
    model = chain.point.model
    for name, prior in problem.priors.items():
        _checks.finite_array(f"a draw of {name}", model[name])
        values = getattr(prior, "values", None)
        if not isinstance(values, np.ndarray | tuple | list):
            continue
        for data in (data for data in problem.data if getattr(data.solver, "thread_safe", False)):
            for value in {min(values), max(values)}:
                uniform = {**problem.fixed, **model, name: np.full(np.shape(model[name]), value)}
                try:
                    data.predict(uniform)
                except OutOfRangeError as error:
                    raise OutOfRangeError(f"the prior of {name} can give this: {error}") from None
    return chain


def behaviour(posterior: Posterior, trial: Chain) -> dict[str, list[float]]:
    """Return numbers that show what a user's own prior, solver and noise do, unlike their names."""
    problem, rng = posterior.problem, np.random.default_rng(1)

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
    return result | {"the noise": digest([fit.log_likelihood, *fit.chi_square])}


def refuse_another(path: Path, stored: dict[str, Any], given: dict[str, Any]) -> None:
    """Raise unless two runs' settings are the same. Behaviour may differ by rounding."""
    keys = (key for key in given if key != "behaviour")
    differences = [first_difference(stored.get(key), given[key], key) for key in keys]
    for what, numbers in given["behaviour"].items():
        before = stored["behaviour"].get(what, [np.nan])
        if not np.allclose(numbers, before, rtol=0, atol=1e-6 * numbers[0]):
            differences.append(f"{what} gives other values")
    for difference in filter(None, differences):
        raise FileExistsError(
            f"{path} holds a different run ({difference}). It is unchanged; choose another path"
        )
