"""Whole models of a training-image prior under a linear misfit, by a particle filter."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import _particles, _path
from ._patterns import UNKNOWN

if TYPE_CHECKING:
    from .prior import Snesim, SnesimState

_PARENTS = 16  # the nearest, on which the stand-in regresses
_PRIOR_DRAWS = 192
# The prior's share in the regressions and in their variances, beside that of the ensemble. It keeps
# networks within reach that the ensemble lacks.
_PRIOR_SHARE, _PRIOR_VARIANCE = 0.2, 0.5
_WIDER, _RIDGE = 1.2, 1e-3  # the stand-in's variances over the regressions'; in squared ranges
_COARSE_FIRST = 0.7  # the power of its fewness of cells by which a lattice gets more particles
_VECTOR = 32  # particles come in multiples of this, which leaves no loop a slow remainder


class SnesimFilter:
    """Draws under the likelihood `exp(-|residual + features[codes] @ columns|**2 / 2)`.

    The `ensemble` are models like those wanted. Cells outside the prior's region are its first's.
    """

    def __init__(
        self, prior: "Snesim", columns: np.ndarray, features: np.ndarray, residual: np.ndarray,
        ensemble: Sequence["SnesimState"],
    ) -> None:  # fmt: skip
        self._prior, path, first = prior, prior._path, ensemble[0].codes
        turns, hard = path.turns.ravel(), np.flatnonzero(prior._hard != UNKNOWN)
        self._hard, self._cells = prior._hard[hard], np.r_[hard, path.cells]
        centre = features.mean()  # so that single precision is spent on differences
        features, free = (features - centre).astype("f"), np.isin(path.cells, prior._choose.free)
        intercepts, slopes, variances = _stand_in(prior, features, ensemble)
        intercepts = np.where(free, intercepts, features[first[path.cells]])
        slopes, variances = slopes * free[:, None], variances * free
        effects = np.array(columns[path.cells], np.float32)
        gains, overlaps, rewards, inverse = _particles.look_ahead(
            effects, turns[path.parents], slopes, variances
        )
        known = np.where(turns < 0, features[first], 0)
        expected = intercepts + (slopes * known[path.parents]).sum(axis=1, dtype=float)
        start = residual + (centre + known) @ columns.astype(float) + expected @ effects
        self._log_start = -start @ inverse @ start / 2
        self._outlook = _particles.Outlook(
            features, np.where(free, UNKNOWN, first[path.cells]).astype(np.uint8),
            np.argsort(self._cells)[path.parents].astype(np.uint32), intercepts, slopes, effects,
            gains, overlaps, rewards, start.astype(np.float32),
        )  # fmt: skip

    def draw(self, particles: int, rng: np.random.Generator) -> tuple["SnesimState", float]:
        """Return a draw, and the log of an unbiased estimate of the likelihood's prior mean.

        Coarse lattices get more than the usual `particles`, since they decide the network.
        """
        prior = self._prior
        ends = np.unique(prior._ends[prior._ends > 0])
        lengths = np.diff(ends, prepend=0)
        counts = particles * (ends[-1:] / len(ends) / lengths) ** _COARSE_FIRST
        counts = _VECTOR * np.rint(counts / _VECTOR).clip(1)
        blocks = np.clip(lengths // 32, 4, _particles.LONGEST_BLOCK)
        stages = np.column_stack([ends, counts, blocks]).astype(np.int64)
        listed, log_mean = _particles.run(
            prior._patterns, prior._path, self._outlook, self._hard, stages, rng
        )
        codes = np.empty_like(listed)
        codes[self._cells] = listed
        return prior._state(codes), self._log_start + log_mean


def _stand_in(
    prior: "Snesim", features: np.ndarray, ensemble: Sequence["SnesimState"]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each turn's intercept, slopes and variance.

    They regress the image's conditional mean, and not the ensemble's own cell, which the data have
    pulled. A regression over the prior alone would blur the edges that the data have placed.
    """
    if (key := features.tobytes()) not in prior._moments:
        rng = np.random.default_rng(0)
        draws = [prior.draw(rng) for _ in range(_PRIOR_DRAWS)]
        prior._moments[key] = _moments(prior, features, draws)
    own, usual = _moments(prior, features, ensemble), prior._moments[key]
    mixed, ridge = own + _PRIOR_SHARE * (usual - own), _RIDGE * np.ptp(features) ** 2 + 1e-30
    penalty = np.diag([ridge] * (own.shape[1] - 2) + [0])
    fit = np.linalg.solve(mixed[:, :-1, :-1] + penalty, mixed[:, :-1, -1:])[..., 0]
    error, mixed = np.c_[-fit, np.ones(len(fit))], own + _PRIOR_VARIANCE * (usual - own)
    variances = _WIDER * (np.einsum("ti,tij,tj->t", error, mixed, error).clip(0) + ridge)
    slopes = np.zeros(prior._path.parents.shape, np.float32)
    slopes[:, :_PARENTS] = fit[:, :-1]
    return fit[:, -1].astype("f"), slopes, variances.astype("f")


def _moments(prior: "Snesim", features: np.ndarray, states: Sequence["SnesimState"]) -> np.ndarray:
    """Return each turn's mean products of its parents, 1, and a cell drawn given those parents."""
    path, parents = prior._path, prior._path.parents[:, :_PARENTS]
    powers, size = np.c_[features, features**2], parents.shape[1]
    given = [_path.conditionals(prior._patterns, path, state.codes) @ powers for state in states]
    means, squares = np.array(given, np.float32).T
    cells = features[np.array([state.codes for state in states]).T]
    present = np.arange(size) < path.sizes[:, None]
    moments = np.empty((len(parents), size + 2, size + 2), np.float32)
    for rows in (slice(first, first + 64) for first in range(0, len(parents), 64)):
        own = means[rows, None]
        values = np.hstack([cells[parents[rows]] * present[rows, :, None], own * 0 + 1, own])
        moments[rows] = values @ values.swapaxes(1, 2) / len(states)
    moments[:, -1, -1] = squares.mean(axis=1)
    return moments
