"""Gaussian fields as white noise convolved on a torus that is larger than the grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from .. import _checks
from ..covariance import Covariance
from ..grid import Grid
from ._lags import on_lags

TOLERANCE = 0.002  # of the covariance, as a share of the largest semivariance inside the grid
_REFINEMENTS = 300


class _Embedding:
    """A covariance on a torus. Only the lags that occur inside the grid have to be right."""

    def __init__(self, grid: Grid, covariance: Covariance, shape: tuple[int, ...]) -> None:
        _checks.fits_in_memory(
            f"FFT-MA of {covariance} on {grid.size:,} cells",
            100.0 * math.prod(shape),
            "use fewer cells, a shorter range, or SequentialGaussian",
        )
        offsets = [(np.arange(p) + p // 2) % p - p // 2 for p in shape]
        self.shape, self.wanted = shape, on_lags(covariance, grid.spacing, offsets)
        self.inside = np.zeros(shape, bool)
        self.inside[np.ix_(*(abs(o) < n for o, n in zip(offsets, grid.shape, strict=True)))] = True
        contrast = covariance.sill - self.wanted[self.inside].min()
        self.allowed = TOLERANCE * max(contrast, 0.01 * covariance.sill)

    def spectrum(self, refinements: int) -> tuple[np.ndarray, bool]:
        """Return a spectrum with no negative power, and whether its covariance is close enough.

        Refinement alternates between dropping negative power and restoring the lags inside the
        grid, with Nesterov's momentum. It finds an embedding even for very long ranges.
        """
        guess = last = self.wanted
        for i in range(refinements + 1):
            power = fft.rfftn(guess).real.clip(0)
            got = fft.irfftn(power, self.shape)
            if np.abs(got - self.wanted).max(where=self.inside, initial=0) <= self.allowed:
                return power, True
            guess = np.where(self.inside, self.wanted, got + i / (i + 3) * (got - last))
            last = got
        return power, False


def torus_for(grid: Grid, covariances: Sequence[Covariance]) -> tuple[int, ...]:
    """Return a small torus on which every one of `covariances` holds within the grid."""
    sizes = np.max([_least_torus(grid, covariance) for covariance in covariances], axis=0)
    extended = np.array(grid.shape) > 1
    for covariance in covariances:
        while True:
            shape = tuple(fft.next_fast_len(int(size), real=True) for size in sizes)
            embedding = _Embedding(grid, covariance, shape)
            roomy = math.prod(shape) > 2.4 ** extended.sum() * grid.size
            if embedding.spectrum(_REFINEMENTS if roomy else 10)[1]:
                break
            seams = [np.abs(embedding.wanted.take(p // 2, i)).max() for i, p in enumerate(shape)]
            seam = np.where(extended, seams, -1)
            sizes = np.where(seam >= 0.7 * seam.max(), np.ceil(1.2 * np.array(shape)), shape)
    return shape


def _least_torus(grid: Grid, covariance: Covariance) -> list[int]:
    """Pad each axis by the covariance's reach, so that opposite edges do not feel each other."""
    table = on_lags(covariance, grid.spacing, [np.arange(1 - n, n) for n in grid.shape])
    felt = np.nonzero(table > TOLERANCE / 2 * covariance.sill)
    return [int(lags.max()) + 1 for lags in felt]


class MovingAverage:
    """The linear map from white noise on the torus to a field on the grid (Le Ravalec 2000)."""

    def __init__(self, grid: Grid, covariance: Covariance, shape: tuple[int, ...]) -> None:
        self.grid, self.shape, self.sill = grid, shape, covariance.sill
        self._power = _Embedding(grid, covariance, shape).spectrum(_REFINEMENTS)[0]
        self._root = np.sqrt(self._power)

    def apply(self, latent: np.ndarray) -> np.ndarray:
        """Return the field of `latent`."""
        return self._cropped(self._transform(latent) * self._root)

    def transpose(self, rows: np.ndarray) -> np.ndarray:
        """Apply the transpose to each of `rows`, in their precision."""
        result, root = np.empty((len(rows), *self.shape), rows.dtype), self._root.astype(rows.dtype)
        for i, row in enumerate(rows):
            result[i] = fft.irfftn(self._transform(row) * root, self.shape, overwrite_x=True)
        return result

    def spread(self, weights: np.ndarray) -> np.ndarray:
        """Return the field's covariance matrix times `weights` on the grid."""
        return self._cropped(self._transform(weights) * self._power)

    def among(self, cells: np.ndarray) -> np.ndarray:
        """Return the covariance matrix of flat `cells`."""
        index = np.unravel_index(cells, self.grid.shape)
        return fft.irfftn(self._power, self.shape)[tuple(i[:, None] - i for i in index)]

    def latent_of(self, field: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
        """Return typical white noise whose field is `field`, at least in the `known` cells.

        A field too rough for the covariance is smoothed until the noise is of a plausible size.
        """
        mask = np.ones(field.shape, bool) if known is None else known
        start = np.random.default_rng(0).standard_normal(self.shape)
        missing = (field - self.apply(start))[mask]
        for nugget in self.sill * np.array([1e-10, 1e-6, 1e-4, 1e-2]):
            change = self.transpose(self._weights(missing, mask, nugget)[None])[0]
            if np.square(change).sum() <= 100 * missing.size:
                break
        return start + change

    def _weights(self, values: np.ndarray, mask: np.ndarray, nugget: float) -> np.ndarray:
        """Solve the kriging system of the cells in `mask` by conjugate gradients."""
        from scipy.sparse.linalg import LinearOperator, cg

        def on_grid(vector: np.ndarray) -> np.ndarray:
            full = np.zeros(mask.shape)
            full[mask] = vector
            return full

        def filtered(gain: np.ndarray) -> Any:
            return LinearOperator(
                (values.size, values.size),
                lambda vector: self._cropped(self._transform(on_grid(vector)) * gain)[mask],
                dtype=float,
            )

        power = self._power + nugget
        floor = np.quantile(power, 0.3)
        inverse = filtered(1 / np.maximum(power, floor))
        return on_grid(cg(filtered(power), values, rtol=1e-9, maxiter=1000, M=inverse)[0])

    def _transform(self, array: np.ndarray) -> np.ndarray:
        """Pad each axis only when its turn comes, which saves transforming rows of zeros."""
        spectrum = fft.rfft(array, self.shape[-1])
        for axis in range(array.ndim - 2, -1, -1):
            spectrum = fft.fft(spectrum, self.shape[axis], axis, overwrite_x=True)
        return spectrum

    def _cropped(self, spectrum: np.ndarray) -> np.ndarray:
        for axis, size in enumerate(self.grid.shape[:-1]):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)
            spectrum = spectrum[(slice(None),) * axis + (slice(size),)]
        return np.ascontiguousarray(fft.irfft(spectrum, self.shape[-1])[..., : self.grid.nx])
