"""Air above a level ground surface, as rows of cells that the user's model does not have."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ... import _checks
from ...grid import Grid

_HEADROOM = 1.0  # radians of a typical wave in air, in which fields that cling to the surface fade


class Air:
    """Carries models on `grid` to a `taller` one, whose cells above `surface` are air."""

    def __init__(self, grid: Grid, surface: float, wavenumber: float, accuracy: float) -> None:
        _, _, top, bottom = grid.bounds
        if not top - (bottom - top) <= surface <= bottom - grid.spacing:
            raise ValueError(
                f"surface must be a depth from {2 * top - bottom:g} to {bottom - grid.spacing:g} m "
                f"for a grid from {top:g} to {bottom:g} m, not {surface:g}"
            )
        first = round((surface - top) / grid.spacing)  # row of ground, which may be above the grid
        headroom = _HEADROOM * max(1, math.log(0.05 / accuracy)) / wavenumber
        added = max(math.ceil(headroom / grid.spacing) - first, 0)
        _checks.fits_in_memory("the air", 100 * added * grid.nx, "check the units (m, ns, MHz)")
        self.grid, self.surface = grid, top + first * grid.spacing
        self.taller = Grid(
            grid.nx, grid.nz + added, grid.spacing, grid.x0, top - added * grid.spacing
        )
        rows = np.arange(-added, grid.nz)
        self._rows, self._in_air = rows.clip(0), (rows < first)[:, None]

    def fill(self, model: np.ndarray, air: float) -> np.ndarray:
        """Return `model` on the taller grid."""
        return np.where(self._in_air, air, np.broadcast_to(model, self.grid.shape)[self._rows])

    @cached_property
    def derivative(self) -> Any:
        """The sparse derivative of `fill`, `[taller cell, cell]`."""
        ground = np.flatnonzero(~self._in_air)
        entries = np.ones(len(ground)), (ground, self._rows[ground])
        rows = scipy.sparse.csr_array(entries, shape=(self.taller.nz, self.grid.nz))
        return scipy.sparse.kron(rows, scipy.sparse.eye_array(self.grid.nx), "csr")
