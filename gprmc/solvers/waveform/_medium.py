"""Carrying a model from the user's cells to the update coefficients of the mesh.

A field component sees cells in series along its own direction and in parallel across it, so the
complex permittivity is averaged harmonically along it and arithmetically across.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._constants import LIGHT_SPEED
from ..._jit import fast_kernel, kernel, part
from ...grid import Grid
from ._fdtd import GAIN_X, GAIN_Z, KEEP_X, KEEP_Z, aligned_zeros
from ._lanes import LANES
from ._mesh import Mesh

LOSS_RATE = 1e-12 / 8.8541878128e-12  # conductivity / vacuum permittivity, in 1/ns for 1 mS/m


class Average(NamedTuple):
    """A banded matrix: output k is `weights[k]` times the inputs from `first[k]` on."""

    first: np.ndarray
    weights: np.ndarray

    def matrix(self, inputs: int) -> scipy.sparse.csr_array:
        """Return the same as a sparse matrix."""
        outputs, taps = self.weights.shape
        columns = (self.first[:, None] + np.arange(taps)).ravel()
        entries = (self.weights.ravel(), columns, taps * np.arange(outputs + 1))
        return scipy.sparse.csr_array(entries, shape=(outputs, inputs))


def overlap(points: np.ndarray, width: float, start: float, spacing: float, size: int) -> Average:
    """Average `size` cells over `width` around each point. The outer cells extend for ever."""
    taps = min(int(np.ceil(width / spacing - 1e-6)) + 1, size)
    first = np.floor((points - width / 2 - start) / spacing + 1e-6).clip(0, size - taps)
    edges = start + spacing * (first[:, None] + np.arange(taps + 1))
    below = ((edges - points[:, None]) / width + 0.5).clip(0, 1).round(7)
    below[:, 0], below[:, -1] = 0, 1
    return Average(first.astype(np.int64), np.diff(below).astype(np.float32))


class Medium:
    """Turns models on `grid` into update coefficients on `mesh`."""

    def __init__(self, grid: Grid, mesh: Mesh, frequency: float) -> None:
        across, down = (grid.x0, grid.spacing, grid.nx), (grid.z0, grid.spacing, grid.nz)
        self.x_centres = overlap(mesh.x.centres, mesh.spacing, *across)
        self.x_edges = overlap(mesh.x.edges, mesh.spacing, *across)
        self.z_centres = overlap(mesh.z.centres, mesh.spacing, *down)
        self.z_edges = overlap(mesh.z.edges, mesh.spacing, *down)
        self.shape, self.mesh, self.frequency = grid.shape, mesh, frequency
        self.per_conductivity = LOSS_RATE / frequency  # imaginary permittivity of 1 mS/m

    def __call__(
        self, permittivity: np.ndarray, conductivity: np.ndarray, decay: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the coefficients, Ez's permittivity `[x, z]`, and that of each row of the grid.

        `decay`, in 1/ns, is the uniform part of a wave's fading that the clock makes exact.
        """
        cells = np.empty((2, *self.shape), np.float32)
        cells[0], cells[1] = permittivity, conductivity * self.per_conductivity
        rows, for_z, for_x = _to_mesh(
            cells, *self.x_centres, *self.z_centres, *self.z_edges, *self.x_edges
        )
        mesh = self.mesh
        medium = aligned_zeros((mesh.x.size, mesh.z.size // LANES, 4, LANES))
        terms = np.array(self.terms(decay), np.float32)
        _coefficients(medium, KEEP_Z, GAIN_Z, for_z, *terms)
        _coefficients(medium, KEEP_X, GAIN_X, for_x, *terms)
        return medium, for_z[0], rows[0]

    def terms(self, decay: float) -> tuple[float, float, float]:
        """Return the `slope`, `offset` and `drive` of the update of a cell of permittivity c:

        `(Re c + loss) E' = (Re c - loss) E + drive curl H`, with `loss = slope Im c - offset Re c`.
        """
        # Averaging the loss over a step weakens it by cos(w dt / 2). The clock mends the uniform
        # part at every frequency; the rest is mended here, at the typical one.
        phase, uniform = self.frequency * self.mesh.dt / 2, decay * self.mesh.dt
        boost = 1 / math.sqrt(1 - phase**2)
        courant = (LIGHT_SPEED * self.mesh.dt / self.mesh.spacing) ** 2
        return phase * boost, uniform * boost - math.tanh(uniform), courant / math.cosh(uniform)

    @staticmethod
    def real_and_loss(medium: np.ndarray, drive: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the `Re c` and the `loss` `[Ez or Ex, x, z]` behind update coefficients."""
        keep, gain = (
            medium[:, :, at].transpose(2, 0, 1, 3).reshape(2, len(medium), -1)
            for at in ([KEEP_Z, KEEP_X], [GAIN_Z, GAIN_X])
        )
        return drive / 2 * (1 + keep) / gain, drive / 2 * (1 - keep) / gain

    def pull_back(
        self, permittivity: np.ndarray, conductivity: np.ndarray, by_mesh: Any, by_rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Apply the transposes of `derivatives`, and return gradients by the two arguments.

        A gradient g by complex permittivities c is such that the change is `Re sum(g dc)`.
        """
        x_centres, _, _, z_edges = self._averages
        cells = self._complex(permittivity, conductivity).astype(np.complex64)
        rows, columns = x_centres @ cells.T, np.ascontiguousarray((z_edges @ cells).T)
        down = np.ascontiguousarray(rows.T), np.ascontiguousarray(by_mesh[0].T)
        by_rows = _back_in_series(*self.z_centres, *down).T + by_rows.astype(np.float32)
        by_columns = _back_in_series(*self.x_edges, columns, by_mesh[1])
        total = ((by_rows.T @ x_centres) + (by_columns @ z_edges).T).astype(complex)
        return total.real, -self.per_conductivity * total.imag

    @cached_property
    def _averages(self) -> list[Any]:
        nz, nx = self.shape
        each = (self.x_centres, nx), (self.x_edges, nx), (self.z_centres, nz), (self.z_edges, nz)
        return [average.matrix(size) for average, size in each]

    def _complex(self, permittivity: np.ndarray, conductivity: np.ndarray) -> np.ndarray:
        return np.broadcast_to(permittivity + 1j * self.per_conductivity * conductivity, self.shape)

    def derivatives(self, permittivity: np.ndarray, conductivity: np.ndarray) -> tuple[Any, Any]:
        """Return sparse derivatives, by the cells `[z, x]`, of two complex permittivities.

        They are that on the mesh `[Ez or Ex, x, z]` and that on the grid's rows `[x, row]`.
        """
        (nz, nx), (mx, mz) = self.shape, self.mesh.shape
        x_centres, x_edges, z_centres, z_edges = self._averages
        cells = self._complex(permittivity, conductivity).ravel()
        eye, kron = scipy.sparse.eye_array, scipy.sparse.kron
        turn = eye(nz * nx, format="csr")[np.arange(nz * nx).reshape(nz, nx).T.ravel()]
        rows = kron(x_centres, eye(nz), "csr") @ turn
        columns = kron(eye(nx), z_edges, "csr") @ turn
        for_z = _in_series(kron(eye(mx), z_centres, "csr"), rows @ cells) @ rows
        across = kron(x_edges, eye(mz), "csr")
        for_x = _in_series(across, columns @ cells) @ columns
        return scipy.sparse.vstack([for_z, for_x], "csr"), rows


def _in_series(average: Any, values: np.ndarray) -> Any:
    """Return the derivative of the harmonic `average` of `values`."""
    diagonal = scipy.sparse.diags_array
    return diagonal((average @ (1 / values)) ** -2) @ average @ diagonal(values**-2)


@fast_kernel
def _back_in_series(
    first: np.ndarray, weights: np.ndarray, values: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """Apply the transpose of `_in_series` along the first axis."""
    inverse, result = np.empty_like(values), np.zeros_like(values)
    mean = np.empty_like(values[0])
    for k in range(len(values)):
        for j in range(len(mean)):
            inverse[k, j] = _reciprocal(values[k, j])
    for k in range(len(first)):
        mean[:] = 0
        for tap in range(weights.shape[1]):
            for j in range(len(mean)):
                mean[j] += weights[k, tap] * inverse[first[k] + tap, j]
        for j in range(len(mean)):
            mean[j] = gradient[k, j] * _reciprocal(mean[j] * mean[j])
        for tap in range(weights.shape[1]):
            for j in range(len(mean)):
                result[first[k] + tap, j] += weights[k, tap] * mean[j]
    return result * inverse * inverse


@part
def _reciprocal(value: Any) -> Any:
    return value.conjugate() * (np.float32(1) / (value.real * value.real + value.imag * value.imag))


@kernel
def _to_mesh(
    cells: np.ndarray,
    x_centre_first: np.ndarray,
    x_centre_weights: np.ndarray,
    z_centre_first: np.ndarray,
    z_centre_weights: np.ndarray,
    z_edge_first: np.ndarray,
    z_edge_weights: np.ndarray,
    x_edge_first: np.ndarray,
    x_edge_weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = _average(_turn(cells), x_centre_first, x_centre_weights)
    for_z = _turn(_invert(_average(_turn(_invert(rows)), z_centre_first, z_centre_weights)))
    columns = _turn(_average(cells, z_edge_first, z_edge_weights))
    for_x = _invert(_average(_invert(columns), x_edge_first, x_edge_weights))
    return rows, for_z, for_x


@kernel
def _average(values: np.ndarray, first: np.ndarray, weights: np.ndarray) -> np.ndarray:
    result = np.zeros((2, len(first), values.shape[2]), np.float32)
    for half in range(2):
        for k in range(len(first)):
            for tap in range(weights.shape[1]):
                weight, source = weights[k, tap], np.uint64(first[k] + tap)
                if weight != 0:
                    for j in range(values.shape[2]):
                        result[half, k, j] += weight * values[half, source, j]
    return result


@kernel
def _turn(values: np.ndarray) -> np.ndarray:
    result = np.empty((2, values.shape[2], values.shape[1]), np.float32)
    for half in range(2):
        for i in range(values.shape[2]):
            for j in range(values.shape[1]):
                result[half, i, j] = values[half, j, i]
    return result


@kernel
def _invert(values: np.ndarray) -> np.ndarray:
    """Return the conjugate reciprocal of `values[0] + i values[1]`."""
    real, imaginary = values[0].ravel(), values[1].ravel()
    result = np.empty((2, real.size), np.float32)
    for k in range(real.size):
        scale = np.float32(1) / (real[k] * real[k] + imaginary[k] * imaginary[k])
        result[0, k], result[1, k] = real[k] * scale, imaginary[k] * scale
    return result.reshape(values.shape)


@kernel
def _coefficients(
    medium: np.ndarray,
    keep: int,
    gain: int,
    cells: np.ndarray,
    slope: float,
    offset: float,
    drive: float,
) -> None:
    for i in range(medium.shape[0]):
        for block in range(medium.shape[1]):
            for lane in range(LANES):
                j = np.uint64(block * LANES + lane)
                real = cells[0, i, j]
                loss = slope * cells[1, i, j] - offset * real
                scale = np.float32(1) / (real + loss)
                medium[i, block, keep, lane] = (real - loss) * scale
                medium[i, block, gain, lane] = drive * scale
