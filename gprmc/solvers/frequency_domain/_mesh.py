"""The mesh of one frequency, and how cells and antennas are put on it."""

import math
from typing import NamedTuple

import numpy as np

from ..._constants import LIGHT_SPEED
from ...grid import Grid
from .._traveltime.stretch import overlaps
from ._banded import LANES

# Cells of complex length end the mesh. Each lets out one wavenumber exactly: these shares of the
# highest one. The last is for waves that die away (Guddati and Lim 2006).
_RIM = np.array([0.9, 0.55, 0.28, 0.12, -0.3j])
_AIR = 2  # rows of it
TAPS = 6  # cells along each axis over which a point is spread
_BAND = 1.45  # radians a cell, up to which that spreading is right


class Mesh(NamedTuple):
    """Cells of this `width` and `height`, from the corner `x0, z0`, rim included."""

    x0: float
    z0: float
    width: float
    height: float
    rows: np.ndarray  # the grid's row for each of the mesh's
    columns: np.ndarray  # [mesh column, grid column]: its share of each
    air: np.ndarray  # mask of the rows
    stretch: np.ndarray  # [weight, row, column]: what the rim does to each weight of a cell

    @property
    def padded(self) -> int:
        """The room for a row's nodes in `_banded`."""
        return -(-(len(self.columns) + 1) // LANES) * LANES


def mesh_for(
    grid: Grid,
    antennas: np.ndarray,
    reach: float,
    surface: float | None,
    wavenumber: complex,
    largest: float,
    widest: float,
) -> Mesh:
    """Return a mesh with cells of at most the `largest` size, that holds wires of this `reach`.

    Its rows divide the grid's, so that level contacts stay sharp. A column spans at most the
    `widest` number of the grid's. `wavenumber` is the highest.
    """
    split = math.ceil(grid.spacing / largest - 1e-9)
    height, width = grid.spacing / split, min(largest, widest * grid.spacing)
    left, right, top, bottom = grid.bounds
    low, high = antennas.min(axis=0), antennas.max(axis=0)
    left = min(left, low[0] - (TAPS / 2 + 0.1) * width)
    right = max(right, high[0] + (TAPS / 2 + 0.1) * width)
    count = math.ceil((right - left) / width - 1e-9)
    spare = -(count + 2 * len(_RIM) + 1) % LANES  # columns that cost little, and are finer
    count += min(spare, count // 8)
    width = (right - left) / count
    room = reach + (TAPS / 2 + 2) * height
    first = min(math.floor((low[1] - room - top) / height), 0)
    last = math.ceil((max(high[1] + room, bottom) - top) / height - 1e-9)
    level = -np.inf if surface is None else round((surface - top) / grid.spacing) * split
    first = int(min(first, level - _AIR)) if surface is not None else first
    numbers = np.pad(np.arange(first, last), len(_RIM), "edge")
    shares = overlaps((left - grid.x0 + width * np.arange(count + 1)) / grid.spacing, grid.nx)
    lengths = 2 / (1j * wavenumber * _RIM)
    across, down = (
        np.r_[lengths[::-1] / size, np.ones(cells), lengths / size]
        for size, cells in ((width, count), (height, last - first))
    )
    area, ratio = np.outer(down, across), np.outer(down, 1 / across)
    return Mesh(
        left - len(_RIM) * width,
        top + (first - len(_RIM)) * height,
        width,
        height,
        (numbers // split).clip(0, grid.nz - 1),
        np.pad(shares.toarray(), ((len(_RIM), len(_RIM)), (0, 0)), "edge"),
        numbers < level,
        np.array([ratio, 1 / ratio, 1 / area, area, np.ones(area.shape)]),
    )


def spreading(cells: np.ndarray, down: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the first cell and the weights `[..., tap]` for points at these numbers of `cells`.

    Weights `down` also undo the way in which the mesh weakens slanting waves.
    """
    first = np.floor(cells + 0.5).astype(int) - TAPS // 2
    phases = np.linspace(-_BAND, _BAND, 41)
    gain = np.sinc(phases / np.pi) ** (-0.5 * down)
    waves = np.exp(1j * np.outer(phases, np.arange(TAPS)))
    wanted = gain * np.exp(1j * np.multiply.outer(cells - 0.5 - first, phases))
    return first, (wanted @ np.linalg.pinv(waves).T).real


def wavenumber_of(omega: complex, permittivity: float) -> complex:
    """Return the wavenumber in ground without loss."""
    return omega * math.sqrt(permittivity) / LIGHT_SPEED
