"""Checks before sampling starts, that the problem can be solved from where it is to begin."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks
from ..errors import OutOfRangeError
from ..priors.protocol import categories_of
from ..problem import Problem
from ..samplers.protocol import Chain, Posterior, States

Start = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


def starting_states(problem: Problem, start: Start) -> list[States]:
    """Return the given states, for all chains or for each. A model becomes one by `state_of`."""
    each: Any = start if isinstance(start, Sequence) and start else [{} if start is None else start]
    return [problem.states_of(given) for given in each]


def trial_chain(posterior: Posterior, given: Mapping[str, Any]) -> Chain:
    """Solve once, and once more for each category, so that faults show before any work is done."""
    problem, chain = posterior.problem, posterior.start(np.random.default_rng(0), given)
    model = chain.point.model
    for name, prior in problem.priors.items():
        _checks.finite_array(f"a draw of {name}", model[name])
        if (values := categories_of(prior)) is None:
            continue
        for data in (data for data in problem.data if getattr(data.solver, "thread_safe", False)):
            for value in {min(values), max(values)}:
                uniform = {**problem.fixed, **model, name: np.full(np.shape(model[name]), value)}
                try:
                    data.predict(uniform)
                except OutOfRangeError as error:
                    raise OutOfRangeError(f"the prior of {name} can give this: {error}") from None
    return chain
