"""Target regions, as masks of the cells whose centres they hold."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..grid import Grid


def box(
    grid: Grid,
    x: ArrayLike | None = None,
    z: ArrayLike | None = None,
    *,
    y: ArrayLike | None = None,
) -> np.ndarray:
    """Return the mask of a box. Each side is `(from, to)` in metres, by default the whole grid.

    Parameters
    ----------
    grid
        The model's cells.
    x, z, y
        The box's sides, with z as depth.
    """
    mask, slack = np.ones(_checks.instance("grid", grid, Grid).shape, bool), 1e-6 * grid.spacing
    for axis, ends in {"x": x, "y": y, "z": z}.items():
        if ends is not None:
            place = grid.dims.index(_checks.one_of("axis", axis, grid.dims))
            low, high = sorted(_checks.pair(f"the box's {axis}", ends, "from and to"))
            centres = getattr(grid, axis)
            np.moveaxis(mask, place, 0)[(centres < low - slack) | (centres > high + slack)] = False
    return _not_empty("box", mask, grid)


def polygon(grid: Grid, vertices: ArrayLike) -> np.ndarray:
    """Return the mask of a polygon, given as rows of (x, z). In 3D it runs through every y.

    Parameters
    ----------
    grid
        The model's cells.
    vertices
        Its corners in order, in metres.
    """
    corners = _checks.finite_array("vertices", vertices)
    if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
        raise ValueError(
            f"a polygon needs three or more rows of (x, z), not an array of shape {corners.shape}"
        )
    inside = np.zeros((_checks.instance("grid", grid, Grid).nz, grid.nx), bool)
    x, z = grid.x, grid.z
    for (x0, z0), (x1, z1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        rows = (z0 > z) != (z1 > z)
        inside[rows] ^= x < (x0 + (x1 - x0) * ((z[rows] - z0) / (z1 - z0)))[:, None]
    mask = inside if grid.ny is None else np.repeat(inside[:, None], grid.ny, axis=1)
    return _not_empty("polygon", mask, grid)


def _not_empty(what: str, mask: np.ndarray, grid: Grid) -> np.ndarray:
    if not mask.any():
        raise ValueError(
            "the {} holds no cell's centre; enlarge it, or move it onto the grid "
            "(x {:g} to {:g} m, z {:g} to {:g} m)".format(what, *grid.bounds)
        )
    return mask
