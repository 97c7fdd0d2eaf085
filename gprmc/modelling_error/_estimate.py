"""A covariance from samples, as a factor F whose `F.T @ F` it is.

The sample covariance overstates its strong directions, understates its weak ones, and is zero
beyond as many directions as there are samples. So only its directions are kept, and the variance
along each is measured on samples that were held out (Bartz 2016, cross-validated eigenvalues).
"""

import warnings

import numpy as np
from scipy import linalg

LARGEST_FULL = 2500  # data; beyond this the factor has only as many rows as there are samples
_FOLDS = 10
_POOLED = 2  # samples' worth of the mean variance in each datum's own


def plain_factor(centred: np.ndarray) -> np.ndarray:
    """Return a factor of the sample covariance of `centred`, `[sample, datum]`."""
    factor = centred / np.sqrt(len(centred))
    return np.asarray(np.linalg.qr(factor, mode="r")) if len(factor) > factor.shape[1] else factor


def validated_factor(centred: np.ndarray) -> np.ndarray:
    """Return a factor of the covariance that fresh samples can be expected to have."""
    count, size = centred.shape
    variance = np.mean(centred**2, axis=0)
    if not variance.any():
        return np.zeros((0, size))
    scale = np.sqrt((count * variance + _POOLED * variance.mean()) / (count + _POOLED))
    left, singular, directions = linalg.svd(centred / scale, full_matrices=False)
    rank = int((singular > 1e-9 * singular[0]).sum())
    variances, rest = _held_out_variances((left * singular)[:, :rank], size)
    directions = directions[: len(variances)]
    if size > LARGEST_FULL:
        missed = rest * (size - len(variances))
        if (share := missed / (missed + variances.sum())) > 0.1:
            warnings.warn(
                f"{share:.0%} of this modelling error's variance lies outside its {count} samples "
                "and is left out; draw more, or allow for it in the noise's std",
                stacklevel=4,
            )
        return np.sqrt(variances)[:, None] * directions * scale
    rest = min(rest, variances.min(initial=np.inf))
    if len(directions) == size or rest < 1e-14 * variances.max(initial=0):
        return np.sqrt(variances)[:, None] * directions * scale
    extra = (np.sqrt(variances) - np.sqrt(rest))[:, None] * directions
    return (directions.T @ extra + np.sqrt(rest) * np.eye(size)) * scale


def _held_out_variances(scores: np.ndarray, size: int) -> tuple[np.ndarray, float]:
    """Return the variance along each leading direction, and along each of the rest."""
    from scipy.optimize import isotonic_regression

    count, folds = len(scores), min(_FOLDS, len(scores))
    rank = min(scores.shape[1], count - -(-count // folds) - 1)
    along, total = np.zeros(rank), 0.0
    for fold in range(folds):
        held = np.arange(count) % folds == fold
        mean = scores[~held].mean(axis=0)
        seen, fresh = scores[~held] - mean, scores[held] - mean
        directions = linalg.eigh(seen.T @ seen)[1][:, ::-1][:, :rank]
        along += np.sum((fresh @ directions) ** 2, axis=0) / count
        total += np.sum(fresh**2) / count
    if rank == size:
        return isotonic_regression(along, increasing=False).x, 0.0
    rest, weights = max(total - along.sum(), 0) / (size - rank), [1] * rank + [size - rank]
    fitted = isotonic_regression(np.append(along, rest), weights=weights, increasing=False).x
    return fitted[:-1], float(fitted[-1])
