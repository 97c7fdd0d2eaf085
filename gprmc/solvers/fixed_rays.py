"""Traveltimes along rays that were bent once."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.sparse
from numpy.typing import ArrayLike

from .. import _checks
from .._constants import LIGHT_SPEED
from ..grid import Grid
from ..survey import Survey
from ._model import checked_basis, checked_weights, model_array
from ._traveltime.stretch import checked_anisotropy, overlaps
from .eikonal import Eikonal
from .protocol import Gradient

_TREND = 0.5  # of a ray's length: the width of the smoothing that leaves a model's broad trend
_FASTEST = 0.05  # of the median slowness; no ground is faster, and sweeps through it would not end
_NUDGE = 0.05  # of the logarithm of anisotropy, over which its effect on the times is differenced


class FixedRays:
    """The integral of slowness along the fastest paths of one model, plus static errors.

    It is linear in all its unknowns, and by Fermat's principle right to first order near that
    model. Beyond the grid its outer cells go on, so a grid of one column is a profile of level
    layers.

    Parameters
    ----------
    grid, survey
        The model's cells, and the antennas, in 2D or 3D.
    through
        The slowness in ns/m that bends the rays. With one number they are straight.
    basis
        `[trace, k]`: the delay that a unit of each of the `statics` gives each trace.
    anisotropy
        That of the model `through`: a vertical ray's slowness over a level one's. Another
        value, in a call, adds what it would add in the broad trend of that model.
    smoothing
        The standard deviation in metres of a Gaussian over which a wave averages the slowness.
    aerial
        Mask of the traces that may go by way of the air above depth 0.
    """

    thread_safe = True

    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        through: ArrayLike,
        basis: ArrayLike,
        *,
        anisotropy: float = 1.0,
        smoothing: float = 0.0,
        aerial: ArrayLike | None = None,
    ) -> None:
        self.grid = _checks.instance("grid", grid, Grid)
        self.survey, self.data_shape = _checks.instance("survey", survey, Survey), (len(survey),)
        self.through, self.basis = np.array(through, float), checked_basis(basis, len(survey))
        self.anisotropy = checked_anisotropy(anisotropy)
        self.smoothing = _checks.between("smoothing", smoothing, 0, np.inf)
        self.aerial = None if aerial is None else np.array(aerial, bool)
        if self.aerial is not None and self.aerial.shape != self.data_shape:
            raise ValueError(f"aerial must be a mask of the {len(survey):,} traces")
        names = ("grid", "survey", "through", "basis", "anisotropy", "smoothing", "aerial")
        self.settings = {name: getattr(self, name) for name in names}
        self._statics = scipy.sparse.csr_array(self.basis)

        by_air = np.zeros(len(survey), bool) if self.aerial is None else self.aerial
        self._delays, vertical, parts = np.zeros(len(survey)), np.zeros(len(survey)), []
        for air, rows in ((False, ~by_air), (True, by_air)):
            if rows.any():
                paths = Paths(grid, survey.subset(rows), self.smoothing, air)
                lengths, self._delays[rows] = paths.lengths(through, self.anisotropy)
                vertical[rows] = paths.vertical(through, self.anisotropy)
                parts.append(lengths)
        order = np.argsort(np.argsort(by_air, kind="stable"))
        self.lengths = scipy.sparse.vstack(parts, "csr")[order]
        self._transposed = self.lengths.T.tocsr()
        width = _TREND * np.median(survey.distances) / grid.spacing
        cells = np.broadcast_to(self.through, grid.shape)
        trend = self._ground(scipy.ndimage.gaussian_filter(cells, width, mode="nearest"))
        self._slopes = trend * vertical / self.anisotropy

    def __call__(
        self, slowness: ArrayLike, statics: ArrayLike = 0.0, anisotropy: float | None = None
    ) -> np.ndarray:
        """Return each trace's time in ns, for the `slowness` of a level ray in ns/m."""
        errors = np.broadcast_to(statics, self.basis.shape[1])
        change = 0 if anisotropy is None else checked_anisotropy(anisotropy) - self.anisotropy
        ground = self._ground(slowness) + change * self._slopes
        return ground + self._delays + self._statics @ errors

    def adjoint(
        self, slowness: ArrayLike, statics: ArrayLike = 0.0, anisotropy: float | None = None
    ) -> tuple[np.ndarray, Gradient]:
        """Return the times, and a function that gives the gradient of a weighted sum of them."""

        def gradient(weights: ArrayLike) -> dict[str, Any]:
            weights = checked_weights(weights, self.data_shape)
            return {
                "slowness": self._transposed @ weights,
                "statics": weights @ self._statics,
                "anisotropy": float(weights @ self._slopes),
            }

        return self(slowness, statics, anisotropy), gradient

    def jacobian(self, *_: Any, of: Iterable[str], **model: Any) -> dict[str, Any]:
        """Return the sparse derivative `[trace, cell]` by each parameter in `of`."""
        by = {
            "slowness": self.lengths,
            "statics": self._statics,
            "anisotropy": scipy.sparse.csr_array(self._slopes[:, None]),
        }
        return {name: by[_checks.one_of("parameter", name, by)] for name in of}

    def _ground(self, slowness: ArrayLike) -> np.ndarray:
        cells = np.broadcast_to(model_array(self.grid, "slowness", slowness), self.grid.shape)
        return self.lengths @ cells.ravel()


class Paths:
    """The fastest paths through a smoothed model whose outer cells go on, with or without `air`."""

    def __init__(self, grid: Grid, survey: Survey, smoothing: float, air: bool = False) -> None:
        ends = np.r_[survey.sources, survey.receivers]
        if ends.shape[1] != len(grid.shape):
            grid.locate(ends, "antenna")
        sizes, self._mixing = dict[str, Any](), scipy.sparse.eye_array(1)
        for axis, at, count in zip(grid.dims, ends.T[::-1], grid.shape, strict=True):
            corner = getattr(grid, f"{axis}0")
            cells = (
                np.append(at, -grid.spacing if air and axis == "z" else at[0]) - corner
            ) / grid.spacing
            first, last = (
                min(np.floor(cells.min() + 1e-4), 0),
                max(np.ceil(cells.max() - 1e-4), count),
            )
            sizes |= {f"n{axis}": int(last - first), f"{axis}0": corner + first * grid.spacing}
            blur = _blur(count, smoothing / grid.spacing)
            wider = overlaps(np.arange(first, last + 1), count)
            self._mixing = scipy.sparse.kron(self._mixing, wider @ blur, "csr")
        self._grid, self._solver = grid, Eikonal(dataclasses.replace(grid, **sizes), survey)
        wide = self._solver.grid
        self._air = np.repeat(air & (wide.z < 0), wide.size // wide.nz)

    def times(self, slowness: ArrayLike, anisotropy: float) -> np.ndarray:
        """Return each path's time."""
        return self._solver(self._model(slowness), anisotropy=anisotropy)

    def lengths(self, slowness: ArrayLike, anisotropy: float) -> tuple[Any, np.ndarray]:
        """Return each time's sparse derivative by the cells, and the time that is spent in air."""
        kernel = self._solver.kernel(self._model(slowness), anisotropy=anisotropy)
        in_ground = kernel @ scipy.sparse.diags_array(1.0 - self._air)
        return in_ground @ self._mixing, kernel @ self._air / LIGHT_SPEED

    def vertical(self, slowness: ArrayLike, anisotropy: float) -> np.ndarray:
        """Return the share of each time that grows with anisotropy."""
        more, less = (self.times(slowness, anisotropy * np.exp(s * _NUDGE)) for s in (1, -1))
        return (np.log(more.clip(1e-9) / less.clip(1e-9)) / (2 * _NUDGE)).clip(0, 1)

    def _model(self, slowness: ArrayLike) -> np.ndarray:
        cells = np.broadcast_to(model_array(self._grid, "slowness", slowness), self._grid.shape)
        model = np.where(self._air, 1 / LIGHT_SPEED, self._mixing @ cells.ravel())
        model = model.clip(_FASTEST * np.median(model))
        return model.reshape(self._solver.grid.shape)


def _blur(count: int, width: float) -> scipy.sparse.csr_array:
    """Return the matrix of a Gaussian smoothing of `count` cells, by a `width` in cells."""
    matrix = np.eye(count)
    if width:
        matrix = scipy.ndimage.gaussian_filter1d(
            matrix, width, axis=0, mode="nearest", truncate=2.5
        )
    return scipy.sparse.csr_array(matrix)
