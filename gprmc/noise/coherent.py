"""Gaussian noise that neighbouring traces share, as errors of the physics are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import scipy.spatial
from numpy.typing import ArrayLike

from .. import _checks
from ..survey import Survey
from . import inputs
from .gaussian import GaussianLikelihood
from .protocol import Layout

_PARENTS = 6  # earlier traces on which each one depends


@dataclass(frozen=True, eq=False)
class Coherent:
    """Gaussian noise that is correlated both along each trace and between neighbouring traces.

    The two correlations multiply. That of two traces is `shared * exp(-3 d / distance)`, where `d`
    is the root of the squared distances between their sources and between their receivers. Each
    trace is conditioned on its six nearest forerunners (Vecchia 1988), so the cost is linear.

    Parameters
    ----------
    std
        Standard deviation in the data's unit: one for all, one a trace, or one a datum.
    autocorrelation
        Along a trace, at lags of 1, 2, ... samples. An autoregression continues it.
    distance
        The practical range in metres.
    shared
        The share of the variance that is not a trace's own, from 0 to 0.99.
    """

    std: ArrayLike
    autocorrelation: Any
    distance: float
    shared: float

    thread_safe = True

    def __post_init__(self) -> None:
        lags = _checks.finite_array("autocorrelation", self.autocorrelation).ravel()
        apart = np.abs(np.subtract.outer(*2 * [np.arange(len(lags) + 1)]))
        if np.linalg.eigvalsh(np.r_[1, lags][apart])[0] < 1e-9:
            raise ValueError(f"no noise has the autocorrelation {lags}; make it smaller")
        for name, value in {
            "std": inputs.deviation("the noise's std", self.std),
            "autocorrelation": lags,
            "distance": _checks.positive("the noise's distance", self.distance),
            "shared": _checks.between("the noise's shared", self.shared, 0, 0.99),
        }.items():
            object.__setattr__(self, name, value)

    def bind(self, layout: Layout) -> GaussianLikelihood:
        """Return the likelihood of data laid out as `layout`."""
        use, survey = layout.use, layout.survey
        if use.ndim != 2 or survey is None or (use.any(axis=1) != use.all(axis=1)).any():
            raise ValueError(
                "Coherent noise needs data [trace, time] from a solver with a `survey`, and whole "
                "traces in use"
            )
        std = inputs.per_datum("the noise's std", self.std, use.shape)
        along = along_trace(self.autocorrelation, use.shape[1])
        picks = scipy.sparse.eye_array(len(use), format="csr")[use[:, 0]]
        neighbours = Neighbours(survey.subset(use[:, 0]))
        across = picks.T @ neighbours.whitening(self.distance, self.shared) @ picks
        matrix = scipy.sparse.kron(across, along) @ scipy.sparse.diags_array(1 / std.ravel())
        return GaussianLikelihood(_Triangular(matrix.tocsr(), std, use), 0.0, None, int(use.sum()))

    def draw(
        self,
        shape: tuple[int, int],
        rng: np.random.Generator | int | None = None,
        *,
        survey: Survey,
    ) -> np.ndarray:
        """Return simulated noise `[trace, time]` of `shape`."""
        matrix = self.bind(Layout(np.ones(shape, bool), None, survey)).noise.matrix
        white = np.random.default_rng(rng).standard_normal(matrix.shape[0])
        return scipy.sparse.linalg.spsolve_triangular(matrix, white).reshape(shape)

    def carried(self, residual: np.ndarray, survey: Survey, other: Survey) -> np.ndarray:
        """Return what traces of the `other` survey are expected to share of a `residual`.

        That is its kriging, in units of each trace's noise, from the nearest traces of `survey`.
        """
        known, wanted = (np.c_[each.sources, each.receivers] for each in (survey, other))
        apart, near = scipy.spatial.KDTree(known).query(wanted, 1 + np.arange(min(16, len(known))))
        among = np.linalg.norm(known[near][:, :, None] - known[near][:, None], axis=-1)
        among, apart = (self.shared * np.exp(-3 * d / self.distance) for d in (among, apart))
        weights = np.linalg.solve(np.where(np.eye(near.shape[1]), 1, among), apart[..., None])
        sizes = inputs.per_datum("the noise's std", self.std, residual.shape).mean(axis=1)[near]
        shares = np.abs(weights[..., 0]) + 1e-12
        own = np.exp(np.average(np.log(sizes), axis=1, weights=shares))
        return own[:, None] * (weights * residual[near] / sizes[..., None]).sum(axis=1)


class Neighbours:
    """For each trace of `survey`, the `nearest` others, and those of them that come earlier."""

    def __init__(self, survey: Survey) -> None:
        points = np.c_[survey.sources, survey.receivers]
        ranks = np.arange(min(4 * _PARENTS + 1, len(points))) + 1
        self.nearest = scipy.spatial.KDTree(points).query(points, ranks)[1]
        own = np.arange(len(points))[:, None]
        first = np.argsort(self.nearest >= own, axis=1, kind="stable")[:, :_PARENTS]
        parents = np.take_along_axis(self.nearest, first, axis=1)
        self._family = np.c_[np.where(parents < own, parents, -1), own]
        at = points[self._family]
        self._apart = np.linalg.norm(at[:, :, None] - at[:, None], axis=-1)

    def whitening(self, distance: float, shared: float) -> scipy.sparse.csr_array:
        """Return the triangular matrix that makes the traces independent."""
        return _conditioned(self._family, shared * np.exp(-3 * self._apart / distance))


def along_trace(autocorrelation: np.ndarray, samples: int) -> scipy.sparse.csr_array:
    """Return the triangular matrix that makes the samples of a trace independent."""
    back = np.arange(-len(autocorrelation), 1)
    correlations = np.r_[1, autocorrelation][np.abs(back[:, None] - back)]
    return _conditioned(np.arange(samples)[:, None] + back, correlations)


def _conditioned(families: np.ndarray, correlations: np.ndarray) -> scipy.sparse.csr_array:
    """Return rows that give the last of each family less its regression on the rest, scaled.

    Members below 0 are absent.
    """
    present, unit = families >= 0, np.eye(families.shape[1])
    correlations = np.where(unit, 1, correlations * present[:, :, None] * present[:, None])
    last = np.linalg.inv(correlations)[:, -1]
    entries = (last / np.sqrt(last[:, -1:]))[present], (np.nonzero(present)[0], families[present])
    return scipy.sparse.csr_array(entries, shape=(len(families),) * 2)


class _Triangular:
    """Noise that a sparse, triangular `matrix` whitens."""

    def __init__(self, matrix: scipy.sparse.csr_array, std: np.ndarray, use: np.ndarray) -> None:
        self.matrix, self.std = matrix, std
        self.log_peak = float(np.log(matrix.diagonal()[use.ravel()] / np.sqrt(2 * np.pi)).sum())

    def whiten(self, residual: np.ndarray) -> np.ndarray:
        flat = residual.reshape(-1, self.std.size)
        return (self.matrix @ flat.T).T.reshape(residual.shape).astype(residual.dtype)
