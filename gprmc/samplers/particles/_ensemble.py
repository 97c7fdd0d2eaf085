"""An ensemble of models, and the linear misfit that best stands in for the true one over it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .. import _linear
from ..protocol import Point, Posterior

MOST_MEMBERS = 128
_DROPPED = 0.2  # the share of new members that go for their low weights
_JACOBIANS = 40  # of members, at most, where they are averaged
_RIDGE = 0.3  # of the regression, over a member's mean squared distance from the mean
_FREE = 1e3  # the prior variance of its intercept, in that unit


@dataclass
class Ensemble:
    """Models of a prior with few values, with their data and their importance weights."""

    codes: np.ndarray  # [member, ...]: indices in the prior's values, sorted
    predicted: tuple[np.ndarray, ...]  # [member, ...] of each data set
    log_weights: np.ndarray

    @classmethod
    def of(cls, prior: Any, points: list[Point], log_weights: ArrayLike) -> "Ensemble":
        """Return the ensemble of some `points`."""
        codes = np.unique(prior.values).searchsorted([next(iter(p.model.values())) for p in points])
        each = zip(*(point.fit.predicted for point in points), strict=True)
        predicted = tuple(np.nan_to_num(np.array(data, np.float32)) for data in each)
        return cls(codes.astype(np.uint8), predicted, np.array(log_weights, float))

    @classmethod
    def joined(cls, parts: Sequence["Ensemble"]) -> "Ensemble":
        """Return the members of all the `parts`."""
        each = zip(*(part.predicted for part in parts), strict=True)
        return cls(
            np.concatenate([part.codes for part in parts]), tuple(map(np.concatenate, each)),
            np.concatenate([part.log_weights for part in parts]),
        )  # fmt: skip

    def __getitem__(self, members: Any) -> "Ensemble":
        predicted = tuple(data[members] for data in self.predicted)
        return Ensemble(self.codes[members], predicted, self.log_weights[members])

    def renewed(self, new: "Ensemble") -> "Ensemble":
        """Return the better part of the `new` members, and those of its own that are as good."""
        both = self.joined([new, self])
        least = np.quantile(new.log_weights, _DROPPED, method="lower")
        good = (both.log_weights >= least) & np.isfinite(both.log_weights)
        return both[np.flatnonzero(good)[:MOST_MEMBERS]]


class Misfit(NamedTuple):
    """The residual `offset + features[codes] @ columns`, and its usual squared error."""

    columns: np.ndarray
    features: np.ndarray
    offset: np.ndarray
    error: float


def linear_misfit(posterior: Posterior, ensemble: Ensemble) -> Misfit:
    """Linearise at the ensemble's mean, and correct that by regressing its errors on the members.

    What that leaves of each member's error, when the member is left out, counts as further noise.
    """
    prior: Any
    ((name, prior),) = posterior.problem.priors.items()
    values, feature = np.unique(prior.values), _linear.powers(posterior.problem)[name]
    models, predicted = values[ensemble.codes], ensemble.predicted
    features = feature(models).reshape(len(models), -1)
    centre = features.mean(axis=0)
    about = _linear.LinearisationPoint(
        {name: feature.inverse(centre).reshape(models.shape[1:])}, {},
        tuple(data.mean(axis=0, dtype=float) for data in predicted),
        {name: float(np.ptp(values)) / 2},
    )  # fmt: skip
    around = [{name: model} for model in models[:: -(-len(models) // _JACOBIANS)]]
    linear = _linear.Linear(posterior.problem, about, posterior.check, around)
    changes = (features - centre).astype(np.float32)
    errors = np.array([linear.projected(own) for own in zip(*predicted, strict=True)], float)
    errors -= linear.offset + changes @ linear.columns[name]

    gram = (changes @ changes.T).astype(float)
    unit = gram.diagonal().mean() or 1.0
    inverse = np.linalg.inv(gram + unit * (_RIDGE * np.eye(len(gram)) + _FREE))
    weights = inverse @ errors
    columns = linear.columns[name] + changes.T @ weights.astype(np.float32)
    errors = weights / inverse.diagonal()[:, None]

    lower = np.linalg.cholesky(np.eye(errors.shape[1]) + errors.T @ errors / len(errors))
    whiten = scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True).T
    columns = columns @ whiten.astype(np.float32)
    offset = linear.offset @ whiten + (feature(values[0]) - centre) @ columns
    error = float(np.median(np.square(errors).sum(axis=1)))
    return Misfit(columns, feature(prior.values) - feature(values[0]), offset, error)
