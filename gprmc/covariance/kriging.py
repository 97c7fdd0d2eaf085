"""Gaussian fields by sequential simulation along a fixed path."""

import functools
from typing import Any

import numpy as np
from scipy import linalg

from .. import _checks
from ..grid import Grid
from . import kriging_kernels as kernels
from .lags import LagTable
from .model import Covariance

_NUGGET = 1e-9  # of the sill; it keeps the kriging of very smooth covariances solvable


class Path:
    """An order of the cells, from coarse lattices to fine, and each one's nearest earlier cells.

    Cells of a lower `rank` come first.
    """

    def __init__(
        self, grid: Grid, covariance: Covariance, neighbours: int, rank: np.ndarray | None = None
    ) -> None:
        _checks.fits_in_memory(
            f"sequential simulation of {grid.size:,} cells",
            grid.size * (50.0 * neighbours + 600),
            "use fewer cells or neighbours",
        )
        shape = (grid.nz, grid.ny or 1, grid.nx)
        metric = _metric(grid, covariance)
        index = np.indices(shape).reshape(3, -1)
        # A cell's lattice is the coarsest that holds it, with spacings measured in ranges.
        stretch = np.log2(np.linalg.norm(metric, axis=0)).round()[:, None]
        levels = np.where(index, np.log2(np.maximum(index & -index, 1)) + stretch, np.inf)
        level = levels.min(axis=0)
        keys = [np.random.default_rng(0).random(grid.size), -(levels == level).sum(axis=0), -level]
        self.cells = np.lexsort(keys if rank is None else [*keys, rank.ravel()])
        self.turns = np.argsort(self.cells)
        offsets = np.indices([2 * n - 1 for n in shape], np.int32).reshape(3, -1).T
        offsets -= np.array(shape, np.int32) - 1
        offsets = offsets[np.argsort(np.square(offsets @ metric.T).sum(axis=1), kind="stable")]
        self.parents = kernels.find_parents(
            self.turns.reshape(shape), np.ascontiguousarray(index.T[self.cells]), offsets,
            max(min(neighbours, grid.size - 1), 1),
        )  # fmt: skip

    def krige(self, grid: Grid, covariance: Covariance) -> tuple[np.ndarray, ...]:
        """Return the parents, their weights and the kriging errors, in the path's order."""
        table, nugget = LagTable(grid, covariance), _NUGGET * covariance.sill
        keys = table.keys[self.cells]
        return self.parents, *kernels.krige(self.parents, keys, table.values, nugget)


def _metric(grid: Grid, covariance: Covariance) -> np.ndarray:
    """Return the matrix that turns offsets (z, y, x) into distances for the strongest term."""
    term = max(covariance.terms, key=lambda term: term.sill * (term.model != "nugget"))
    axes = term.axes(len(grid.shape))[:, ::-1]
    axes = axes / np.linalg.norm(axes, axis=0).min()
    return axes if grid.ny else np.insert(axes, 1, 1.0, axis=1)


class Sequential:
    """The linear map from one standard normal a cell to a field."""

    few = -1  # it has no shortcut for a change to few normals

    def __init__(self, grid: Grid, covariance: Covariance, path: Path, gibbs: bool = True) -> None:
        self.grid, self.shape, self.sill, self.gibbs = grid, grid.shape, covariance.sill, gibbs
        parents, weights, std = path.krige(grid, covariance)
        if weights.size > 1e6:  # a draw then waits on memory
            weights = weights.astype(np.float32)
            parents = parents.astype(np.min_scalar_type(len(parents)), copy=False)
        self._path, self._system = path, (parents, weights, std)

    def apply(self, latent: np.ndarray) -> np.ndarray:
        """Return the field of `latent`."""
        return self._along_path(kernels.simulate, latent)

    def latent_of(self, field: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
        """Undo `apply`. Given a mask, fit only the first of its cells on the path."""
        if known is None:
            return self._along_path(kernels.innovations, field)
        cells = self._path.cells[known.ravel()[self._path.cells]][:300]
        start, weights = np.random.default_rng(0).standard_normal(self.shape), np.zeros(self.shape)
        system = self.among(cells) + 1e-6 * self.sill * np.eye(len(cells))
        weights.ravel()[cells] = np.linalg.solve(system, (field - self.apply(start)).ravel()[cells])
        return start + self.transpose(weights[None])[0]

    def transpose(self, rows: np.ndarray) -> np.ndarray:
        """Apply the transpose to each of `rows`, in their precision."""
        flat = rows.reshape(len(rows), self.grid.size)
        result = np.empty_like(flat)
        for i in range(0, len(flat), 32):
            columns = np.ascontiguousarray(flat[i : i + 32].T[self._path.cells])
            kernels.transpose(*self._system, columns)
            result[i : i + 32] = columns[self._path.turns].T
        return result.reshape(rows.shape)

    def spread(self, weights: np.ndarray) -> np.ndarray:
        """Return the field's covariance matrix times `weights`."""
        return self.apply(self.transpose(weights[None])[0])

    def among(self, cells: np.ndarray) -> np.ndarray:
        """Return the covariance matrix of flat `cells`."""
        rows = self.transpose((cells[:, None] == np.arange(self.grid.size)) * 1.0)
        return rows @ rows.T

    def resimulate(
        self, latent: np.ndarray, field: np.ndarray, cells: np.ndarray, amount: float, rng: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Redraw `cells` given all the others (a Gibbs step), or by an `amount` under 1 partly."""
        touched, block = kernels.columns(*self._inverse, cells, self.grid.size)
        precision = block.T @ block
        precision.flat[:: len(cells) + 1] *= 1 + 1e-13
        lower = linalg.cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        gradient = self.latent_of(field).ravel()[touched] @ block
        white = linalg.blas.dtrsv(lower, gradient, lower=1)
        move = (np.sqrt(1 - amount**2) - 1) * white + amount * rng.standard_normal(len(cells))
        change = linalg.blas.dtrsv(lower, move, lower=1, trans=1)
        latent, field = latent.copy(), field.copy()
        latent.ravel()[touched] += block @ change
        field.ravel()[cells] += change
        return latent, field

    @functools.cached_property
    def _inverse(self) -> tuple[np.ndarray, ...]:
        """The matrix of `latent_of`, in compressed columns."""
        from scipy import sparse

        (parents, weights, std), cells = self._system, self._path.cells
        values = np.column_stack([np.ones(len(std)), -weights]) / std[:, None]
        columns = np.column_stack([cells, cells[parents]])
        rows = np.repeat(cells, columns.shape[1])
        matrix = sparse.csc_array((values.ravel(), (rows, columns.ravel())), (len(std),) * 2)
        matrix.eliminate_zeros()
        return matrix.indptr, matrix.indices, matrix.data

    def _along_path(self, loop: Any, array: np.ndarray) -> np.ndarray:
        result = loop(*self._system, array.ravel()[self._path.cells])
        return result[self._path.turns].reshape(self.shape)
