"""The regular grid of model cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks


@dataclass(frozen=True)
class Grid:
    """Square cells in a vertical section. Models on it are arrays `[z, x]`, with depth down.

    Parameters
    ----------
    nx, nz
        Number of cells across and down.
    spacing
        Side of a cell in metres.
    x0, z0
        Outer corner of the first cell in metres.
    """

    nx: int
    nz: int
    spacing: float
    x0: float = 0.0
    z0: float = 0.0

    def __post_init__(self) -> None:
        for name in ("nx", "nz"):
            object.__setattr__(self, name, _checks.count(name, getattr(self, name)))
        for name in ("x0", "z0"):
            object.__setattr__(self, name, _checks.number(name, getattr(self, name)))
        object.__setattr__(self, "spacing", _checks.positive("spacing", self.spacing))
        _checks.fits_in_memory(
            f"a grid of {self.nx:,} x {self.nz:,} cells", 64 * self.size, "use fewer, larger cells"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Shape of a model, `(nz, nx)`."""
        return self.nz, self.nx

    @property
    def size(self) -> int:
        """Number of cells."""
        return self.nx * self.nz

    @property
    def x(self) -> np.ndarray:
        """Cell centres across, in metres."""
        return self.x0 + (np.arange(self.nx) + 0.5) * self.spacing

    @property
    def z(self) -> np.ndarray:
        """Cell centres down, in metres."""
        return self.z0 + (np.arange(self.nz) + 0.5) * self.spacing

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Outer edges `(left, right, top, bottom)` in metres."""
        return self.x0, self.x0 + self.nx * self.spacing, self.z0, self.z0 + self.nz * self.spacing

    def locate(self, points: ArrayLike, what: str = "point") -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and columns of the cells that hold `points`, given as rows of (x, z).

        A point on the grid's edge is inside. One outside raises an error that calls it `what`.
        """
        xz = np.atleast_2d(_checks.finite_array(what, points))
        if xz.ndim != 2 or xz.shape[1] != 2:
            raise ValueError(f"each {what} must be a row of (x, z), not of shape {xz.shape}")
        left, right, top, bottom = self.bounds
        columns = self._cells(xz[:, 0], what, "x", left, right, ("left of", "right of"))
        rows = self._cells(xz[:, 1], what, "z", top, bottom, ("above", "below"))
        return rows, columns

    def _cells(
        self, at: np.ndarray, what: str, axis: str, low: float, high: float, sides: tuple[str, str]
    ) -> np.ndarray:
        slack = 1e-4 * self.spacing
        for i in np.flatnonzero((at < low - slack) | (at > high + slack))[:1]:
            past = bool(at[i] > high)
            mend = f"enlarge n{axis}" if past else f"reduce {axis}0"
            raise ValueError(
                f"{what} {i} at {axis} = {at[i]:g} m is {sides[past]} the grid "
                f"({low:g} to {high:g} m); {mend} or move it"
            )
        cells = np.floor((at - low) / self.spacing + 1e-9).astype(np.int64)
        return np.clip(cells, 0, getattr(self, f"n{axis}") - 1)
