"""The rule that turns one or two Gaussian fields into facies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ... import _checks


class Rule:
    """Cuts each field's scores into classes at `edges`, and looks the classes up in `table`."""

    def __init__(self, rule: ArrayLike, proportions: Any, fields: int) -> None:
        self.given = _checks.finite_array("rule", rule)
        if self.given.ndim != fields or len(np.unique(self.given)) < 2:
            raise ValueError(
                f"with {fields} covariance{'s' * (fields > 1)} the rule must be a "
                f"{('list', 'table')[fields - 1]} of two or more values, not {rule!r:.60}"
            )
        self.table = self.given.reshape(len(self.given), -1)
        self.shares = _checked_shares(proportions, self.given.shape)
        self.edges = np.full((fields, max(self.given.shape) + 1), np.inf)
        for edges, shares in zip(self.edges, self.shares, strict=True):
            edges[: len(shares)] = special.ndtri(np.cumsum([0, *shares[:-1]]) / sum(shares))

    def classes(self, scores: Sequence[np.ndarray] | np.ndarray) -> list[np.ndarray]:
        """Return the class of each field's scores."""
        return [
            sum((score >= edge for edge in edges[1:count]), np.zeros(score.shape, np.int64))
            for edges, count, score in zip(self.edges, self.given.shape, scores, strict=True)
        ]

    def values(self, scores: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """Return the facies' values, given each field's scores."""
        first, *second = self.classes(scores)
        return self.table.take(first * self.table.shape[1] + sum(second))

    def draw_within(
        self, values: np.ndarray, means: np.ndarray, std: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw scores `[field, cell]` around `means`, given each cell's facies in `values`."""
        from scipy.stats import truncnorm

        ends = (self.edges[:, None] - means[..., None]) / std
        low, high = ends[..., :-1], ends[..., 1:]
        with np.errstate(invalid="ignore", divide="ignore"):
            near = special.log_ndtr(np.minimum(high, -low))
            mass = near + np.log1p(-np.exp(special.log_ndtr(np.minimum(low, -high)) - near))
        odds = mass[0, :, : len(self.table), None]
        if len(means) > 1:
            odds = odds + mass[1, :, None, : self.table.shape[1]]
        odds = np.where(self.table == values[:, None, None], odds, -np.inf)
        best = (odds + rng.gumbel(size=odds.shape)).reshape(len(values), -1).argmax(axis=1)
        chosen = np.array(np.unravel_index(best, self.given.shape))[..., None]
        low, high = (np.take_along_axis(end, chosen, -1)[..., 0] for end in (low, high))
        return means + std * truncnorm.ppf(rng.uniform(1e-9, 1 - 1e-9, low.shape), low, high)


def _checked_shares(proportions: Any, shape: tuple[int, ...]) -> list[list[float]]:
    if proportions is None:
        return [[1 / n] * n for n in shape]
    lists = list(proportions) if np.iterable(proportions) else [proportions]
    lists = lists if all(map(np.ndim, lists)) else [lists]
    shares = [_checks.finite_array("proportions", item) for item in lists]
    if [s.shape for s in shares] != [(n,) for n in shape] or min(s.min() for s in shares) <= 0:
        raise ValueError(
            f"proportions must be numbers above 0: {' and '.join(map(str, shape))} of them, one "
            f"list for each axis of the rule, not {proportions!r:.60}"
        )
    return [share.tolist() for share in shares]
