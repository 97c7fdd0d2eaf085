"""The simulation mesh: cell size, stencil, time step and absorbing layers for a stated accuracy.

The constants come from convergence studies that `tests/solvers/test_accuracy.py` repeats in part.
"""

from dataclasses import dataclass

import numpy as np

from ... import _checks
from ..._constants import LIGHT_SPEED
from ...grid import Grid
from ...survey import Survey
from ._lanes import LANES
from ._spectrum import Band

_COST = {2: 1.0, 3: 1.35}  # of a cell update, by the number of stencil weights a side
_GROWTH = 0.4  # of the PML's damping, in e-folds a cell
_BYTES_A_CELL = 100


@dataclass(frozen=True)
class Axis:
    """One direction of the mesh, with `layer` absorbing cells inside `idle` ones at each end."""

    start: float
    spacing: float
    size: int
    layer: int
    idle: int

    @classmethod
    def around(
        cls, low: float, high: float, spacing: float, layer: int, idle: int = 0, multiple: int = 1
    ) -> "Axis":
        """Cover `low` to `high`, with a cell edge at `low` and a `multiple` of cells in all."""
        inside = int(np.ceil((high - low) / spacing - 1e-6))
        size = -(-(inside + 2 * (layer + idle)) // multiple) * multiple
        return cls(low - (size - inside) // 2 * spacing, spacing, size, layer, idle)

    @property
    def edges(self) -> np.ndarray:
        """Low edge of each cell in metres."""
        return self.start + self.spacing * np.arange(self.size)

    @property
    def centres(self) -> np.ndarray:
        """Centre of each cell in metres."""
        return self.edges + self.spacing / 2

    def pml(self, onset: float, shift: float) -> np.ndarray:
        """Return the PML's coefficients `[edge or centre, keep or gain, cell]`.

        Damping starts as `onset * depth**2` and turns exponential, which suits near fields and
        grazing waves alike. It and the frequency `shift` are per half step (trapezoidal rule).
        """
        at = np.arange(self.size) + np.array([[0.0], [0.5]])
        depth = (self.layer + self.idle - np.minimum(at, self.size - at)).clip(0, self.layer)
        damping = onset * 2 * (np.cosh(_GROWTH * depth) - 1) / _GROWTH**2
        rate = damping + shift
        return np.stack([(1 - rate) / (1 + rate), -damping / (1 + rate)], axis=1).astype(np.float32)


@dataclass(frozen=True)
class Mesh:
    """A staggered mesh of square cells that covers a grid."""

    x: Axis
    z: Axis
    stencil: tuple[np.float32, ...]
    dt: float
    fastest: float  # of the ground, in m/ns
    surface: float | None  # the depth above which is air
    wavenumber: float  # of a typical wave in the slowest ground, in rad/m
    pml_x: np.ndarray
    pml_z: np.ndarray

    @property
    def spacing(self) -> float:
        """Side of a cell in metres."""
        return self.x.spacing

    @property
    def shape(self) -> tuple[int, int]:
        """Cells `(x, z)`, absorbing layers included."""
        return self.x.size, self.z.size

    @property
    def clear(self) -> tuple[int, int]:
        """The range of z in which a run of LANES cells can start and meet no PML."""
        return self.z.layer, self.z.size - self.z.layer - LANES + 1


@dataclass(frozen=True)
class MeshDesign:
    """The error model that turns a survey, a wavelet and a range of media into a mesh."""

    grid: Grid
    survey: Survey
    band: Band
    fastest: float
    slowest: float
    accuracy: float
    surface: float | None = None  # the depth above which is air, which is faster than `fastest`
    antenna_length: float = 0.0
    merging: float = 0.35  # radians of a typical wave, up to which the grid's cells are merged

    def mesh(self) -> Mesh:
        """Return the cheapest mesh that is expected to meet the accuracy."""
        spacings = {reach: self._spacing(reach) for reach in _COST}
        reach = min(_COST, key=lambda reach: _COST[reach] / spacings[reach] ** 3)
        spacing = spacings[reach]
        stencil, _ = self._stencil(spacing, reach)
        peak = np.abs(_symbols(np.linspace(0, np.pi, 200), reach) @ stencil).max() / 2
        fastest = self._top_speed
        dt = min(0.99 * spacing / (fastest * np.sqrt(2) * peak), self.band.longest_step)

        onset = np.sqrt(self.accuracy / 0.02) * min(
            0.08 * self.band.typical * spacing / fastest, 0.04 * self.slowest / fastest
        )
        left, right, top, bottom = self.grid.bounds
        if self.antenna_length:  # the tips may reach beyond the grid, but not into the PML
            depths = np.r_[self.survey.sources, self.survey.receivers][:, 1]
            cell = self.grid.spacing
            top -= cell * max(np.ceil((top - depths.min() + self.antenna_length / 2) / cell), 0)
            bottom = max(bottom, depths.max() + self.antenna_length / 2)
        x = Axis.around(left, right, spacing, self._layer(0, left, right, onset), idle=reach)
        z = Axis.around(top, bottom, spacing, self._layer(1, top, bottom, onset), multiple=LANES)
        profile = (onset * fastest / spacing * dt / 2, 0.3 * self.band.typical * dt / 2)
        weights = tuple(stencil.astype(np.float32))
        layers = x.pml(*profile), z.pml(*profile)
        return Mesh(x, z, weights, dt, self.fastest, self.surface, self._wavenumber, *layers)

    def _spacing(self, reach: int) -> float:
        """Return the largest acceptable cell that is a whole multiple or part of the grid's."""
        grid, distances = self.grid, self.survey.distances
        fineness = (0.02 / self.accuracy) ** 0.25
        # Interpolation at antennas needs cells between them and within a wavelength. Conductive
        # ground shortens waves, for which a mesh coarser than the grid keeps a reserve.
        limit = min(distances.min() / 12, 0.7 / self._wavenumber) / fineness
        merged = int(
            min(limit, distances.max() / 40, self.merging / self._wavenumber) / grid.spacing
        )
        ratio = merged if merged else 1 / np.ceil(grid.spacing / limit)
        while True:
            spacing = grid.spacing * ratio
            _checks.fits_in_memory(
                f"a mesh of {spacing:.2g} m cells (for this wavelet, permittivity_range, "
                f"accuracy and a shortest ray of {distances.min():.3g} m)",
                _BYTES_A_CELL * grid.size / ratio**2,
                "check the units (m, ns, MHz), or shrink the grid or the range",
            )
            errors = self._stencil(spacing, reach)[1], self._boundary_error(spacing)
            if np.hypot(*errors) <= 0.75 * self.accuracy:
                return spacing
            ratio = int(0.9 * ratio) if ratio >= 2 else 1 / np.ceil(1.05 / ratio)

    @property
    def _top_speed(self) -> float:
        return self.fastest if self.surface is None else LIGHT_SPEED

    @property
    def _wavenumber(self) -> float:
        return self.band.typical / self.slowest

    def _boundary_error(self, spacing: float) -> float:
        """Estimate the error of bodies that span the whole range and have sharp, stepped edges."""
        contrast = np.clip(2 * np.log(self.fastest / self.slowest), 0.25, 2.3)
        within_cells = 1 + contrast if spacing > 1.5 * self.grid.spacing else 1
        path = max(1, self._wavenumber * self.survey.distances.max() / 25) ** 0.25
        return float(0.032 * contrast * within_cells * path * (self._wavenumber * spacing) ** 1.5)

    def _stencil(self, spacing: float, reach: int) -> tuple[np.ndarray, float]:
        """Return the weights with the least phase error on the longest ray, and their L2 error."""
        speeds = np.geomspace(self.slowest, self._top_speed, 3)[:, None, None]
        angles = np.radians([0, 22.5, 45])[:, None]
        phase = self.band.frequencies * spacing / speeds
        along_ray = sum(
            part[..., None] * _symbols(phase * part, reach)
            for part in (np.cos(angles), np.sin(angles))
        )
        # An error in wavenumber also changes the amplitude, like 8 radians more of path.
        scale = np.sqrt(self.band.power) * (self.survey.distances.max() / spacing + 8 / phase)
        design = along_ray * scale[..., None]
        target = np.broadcast_to(phase * scale, design.shape[:-1])
        stencil = np.linalg.lstsq(design.reshape(-1, reach), target.ravel())[0]
        return stencil, float(np.linalg.norm(design @ stencil - target, axis=-1).max())

    def _layer(self, axis: int, low: float, high: float, onset: float) -> int:
        """Return the PML cells that absorb the most grazing echo off either end of `axis`."""
        sources, receivers = self.survey.sources, self.survey.receivers
        both = sources[:, axis] + receivers[:, axis]
        normal = np.minimum(both - 2 * low, 2 * high - both)
        along = np.abs(sources - receivers)[:, 1 - axis]
        fresnel = 1 / np.sqrt(1 + self.band.typical / self._top_speed * along)
        cosine = min(np.maximum(normal / np.hypot(normal, along), fresnel).min(), 0.5)
        depth = _GROWTH * np.arange(6, 60)
        absorbed = 2 * onset * (np.sinh(depth) - depth) / _GROWTH**3
        return 6 + int(np.searchsorted(absorbed, -0.48 * np.log(self.accuracy) / cosine))


def _symbols(phase: np.ndarray, reach: int) -> np.ndarray:
    """Return each stencil weight's part of the derivative of a wave of `phase` radians a cell."""
    return 2 * np.sin(phase[..., None] * (np.arange(reach) + 0.5))
