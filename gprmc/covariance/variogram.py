"""Experimental variograms, and the fit of a covariance model to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .model import Covariance, as_covariance, from_terms

MOST_POINTS = 20_000


class Variogram(NamedTuple):
    """For each class of distance: its mean lag vector, its semivariance and its number of pairs.

    Parameters
    ----------
    lags
        `[class, axis]`, in metres.
    semivariance
        Half the mean squared difference of the pairs' values.
    pairs
        Their number.
    """

    lags: np.ndarray
    semivariance: np.ndarray
    pairs: np.ndarray

    @property
    def distances(self) -> np.ndarray:
        """The length of each lag in metres."""
        return np.linalg.norm(self.lags, axis=1)


def experimental_variogram(
    positions: ArrayLike,
    values: ArrayLike,
    edges: ArrayLike | None = None,
    *,
    direction: ArrayLike | None = None,
    tolerance: float = 15.0,
) -> Variogram:
    """Return half the mean squared difference of `values`, by the distance between them.

    Parameters
    ----------
    positions
        Rows of (x, z) or (x, y, z), or the depths of one borehole's log.
    edges
        Of the classes of distance, in metres. By default 15 classes span half the largest extent.
    direction, tolerance
        Keep only pairs within `tolerance` degrees of this vector. Without one, all pairs count
        and their lags are taken along the points' largest extent.
    """
    points, data = (
        _checks.finite_array("positions", positions),
        _checks.finite_array("values", values),
    )
    points = np.column_stack([0 * points, points]) if points.ndim == 1 else points
    if points.ndim != 2 or points.shape[1] not in (2, 3) or data.shape != points.shape[:1]:
        raise ValueError(
            "positions must be a row of (x, z) or (x, y, z) for each value, "
            f"not shape {points.shape} for values of shape {data.shape}"
        )
    _checks.count("the number of values", len(data), 2, MOST_POINTS)
    extent = np.ptp(points, axis=0)
    bins = _checks.increasing(
        "edges", np.linspace(0, extent.max() / 2 or 1, 16) if edges is None else edges
    )
    along = np.eye(len(extent))[extent.argmax()]
    if direction is not None:
        along = _checks.finite_array("direction", direction)
        if along.shape != extent.shape or not along.any():
            raise ValueError(f"direction must be a vector like a position, not {direction!r}")
        along = along / np.linalg.norm(along)
    least = np.cos(np.radians(_checks.between("tolerance", tolerance, 0, 90))) - 1e-12
    sums = np.zeros((3, len(bins) + 1))
    for i in range(1, len(data)):
        lags = points[:i] - points[i]
        distance = np.sqrt(np.einsum("ij,ij->i", lags, lags))
        kept = (distance > 0) & (direction is None or np.abs(lags @ along) >= least * distance)
        classes = bins.searchsorted(distance[kept])
        squares = (data[:i][kept] - data[i]) ** 2
        sums += [np.bincount(classes, w, len(bins) + 1) for w in (None, distance[kept], squares)]
    pairs, distance, squares = sums[:, 1:-1][:, sums[0, 1:-1] > 0]
    if not len(pairs):
        raise ValueError("no two points are that far apart; widen the edges or the tolerance")
    return Variogram(np.outer(distance / pairs, along), squares / pairs / 2, pairs.astype(int))


def fit(start: Covariance | str, variograms: Variogram | Sequence[Variogram]) -> Covariance:
    """Return the model of the form of `start` that fits best, by Cressie's (1985) weights.

    Every sill and range is fitted. Ratios and then angles are too, where `start` has them and
    the variograms cover enough directions: in a section, two for the ratio and three for both.

    Parameters
    ----------
    variograms
        Those of `experimental_variogram`, one for each direction.
    """
    from scipy.optimize import least_squares

    model = as_covariance(start)
    listed = [variograms] if isinstance(variograms, Variogram) else list(variograms)
    listed = [_checks.instance("each variogram", item, Variogram) for item in listed]
    lags, observed, pairs = (
        _checks.finite_array(name, np.concatenate([getattr(item, name) for item in listed]))
        for name in Variogram._fields
    )
    if observed.max() <= 0:
        raise ValueError("the variogram is zero at every lag, so the values do not vary")
    lengths = np.linalg.norm(lags, axis=1)
    units = lags[lengths > 0] / lengths[lengths > 0, None]
    directions = np.linalg.matrix_rank(
        (units[:, :, None] * units[:, None]).reshape(len(units), -1), 1e-6
    )

    def built(changes: np.ndarray, scale: float) -> Covariance:
        """Each term takes seven changes: to its sill, range, two ratios and three angles."""
        terms = []
        for term, change in zip(model.terms, changes.reshape(-1, 7), strict=True):
            ratios, angles = np.array(term.ratios), np.array(term.angles)
            if directions > len(ratios):
                ratios = ratios * np.exp(change[2 : 2 + len(ratios)])
            if directions > len(ratios) + len(angles):
                angles = angles + np.degrees(change[4 : 4 + len(angles)])
            sill = max(term.sill / model.sill, 0.01) * observed.max() * np.exp(change[0])
            length = term.range * scale * np.exp(change[1])
            shape: Any = {"ratios": tuple(ratios.tolist()), "angles": tuple(angles.tolist())}
            terms.append(replace(term, sill=float(sill), range=float(length), **shape))
        return from_terms(terms)

    def misfit(changes: np.ndarray, scale: float) -> np.ndarray:
        predicted = built(changes, scale).variogram(lags) + 1e-12 * observed.max()
        weighted = np.sqrt(pairs / pairs.sum()) * (observed / predicted - 1)
        return np.concatenate([weighted, 1e-5 * changes])  # what the data leave open stays put

    scales = [1.0, *(lengths.max() * share / (model.range or 1) for share in (0.3, 1, 3))]
    zero = np.zeros(7 * len(model.terms))
    results = [(least_squares(misfit, zero, bounds=(-15, 15), args=(s,)), s) for s in scales]
    best, scale = min(results, key=lambda result: result[0].cost)
    return built(best.x, scale)
