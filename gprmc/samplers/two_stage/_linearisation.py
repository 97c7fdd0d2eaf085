"""Moving the linearisation point to where a chain has been, which happens only in warm-up."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import OutOfRangeError
from ...problem import Fit, Problem
from .._linear import LinearisationPoint, Power
from ..protocol import Chain

_PRIOR_DRAWS = 16  # for a rough mean and spread
_BACKTRACKING = (1, 0.5, 0.25, 0.1)  # shares of a step, tried in turn

Solved = tuple[LinearisationPoint, Fit | None]  # without a fit where the solvers fail


@dataclass
class Means:
    """Running means of named arrays."""

    count: int = 0
    sums: dict[str, np.ndarray] = field(default_factory=dict)

    def add(self, arrays: dict[str, Any]) -> None:
        """Take in one more of each."""
        self.count += 1
        self.sums = {key: np.add(self.sums.get(key, 0.0), array) for key, array in arrays.items()}

    def of(self, kind: str) -> dict[str, np.ndarray]:
        """Return the means of the arrays called `<kind> <name>`, by name."""
        pairs = ((key.split(), total) for key, total in self.sums.items())
        return {name: np.asarray(total / self.count) for (of, name), total in pairs if of == kind}


def observe(
    states: dict[str, Any], powers: dict[str, Power], latent: list[str], predicted: Any = ()
) -> dict[str, Any]:
    """Return what `Means` needs of some states: their features, latents and predicted data."""
    return (
        {f"feature {n}": powers.get(n, Power(1))(state.value) for n, state in states.items()}
        | {f"latent {name}": states[name].latent for name in latent}
        | {f"predicted {i}": np.nan_to_num(data) for i, data in enumerate(predicted)}
    )


def averaged(
    about: LinearisationPoint, means: Means, powers: dict[str, Power]
) -> LinearisationPoint:
    """Return the point at the mean of the features and of the predictions.

    The mean prediction holds the average of all that the linearisation leaves out.
    """
    features = means.of("feature").items()
    model = {name: np.asarray(powers.get(name, Power(1)).inverse(f)) for name, f in features}
    predicted = tuple(means.of("predicted").values())
    return replace(about, model=model, latents=means.of("latent"), predicted=predicted)


def first_point(problem: Problem, chain: Chain, latent: list[str]) -> LinearisationPoint:
    """Return the prior's mean, or a start that the user chose, as yet without predictions."""
    model, latents, spread = {}, {}, {}
    priors: dict[str, Any] = problem.priors
    for name, prior in priors.items():
        draws = np.array([prior.draw(chain.rng).value for _ in range(_PRIOR_DRAWS)], float)
        state, given = chain.point.states[name], name in chain.given
        spread[name] = float(np.sqrt(draws.var(axis=0).mean()))
        if name in latent:
            latents[name] = np.asarray(state.latent) * given
            state, given = prior.from_latent(latents[name], state), True
        model[name] = np.array(state.value if given else draws.mean(axis=0), float)
    return LinearisationPoint(model, latents, (), spread)


def solved(problem: Problem, about: LinearisationPoint) -> Solved:
    """Return `about` with the solvers' predictions there, and their fit."""
    try:
        fit = problem.fit({name: value[()] for name, value in about.model.items()})
    except OutOfRangeError:
        return about, None
    return replace(about, predicted=fit.predicted), fit


def towards(
    problem: Problem, old: LinearisationPoint, new: LinearisationPoint, least: float
) -> Solved:
    """Return `new`, or if that is less likely than `least`, the best of some points short of it."""
    best: Solved = (old, None)
    for share in _BACKTRACKING:
        model, latents = (
            {name: np.asarray(a[name] + share * (b[name] - a[name])) for name in a}
            for a, b in ((old.model, new.model), (old.latents, new.latents))
        )
        about, fit = solved(problem, replace(new, model=model, latents=latents))
        if fit and fit.log_likelihood > (best[1].log_likelihood if best[1] else -math.inf):
            best = about, fit
        if fit and fit.log_likelihood >= least:
            break
    return best
