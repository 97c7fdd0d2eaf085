"""Traveltimes along straight rays."""

from collections.abc import Iterator

import numpy as np

from ..grid import Grid
from ..survey import Survey
from ._traveltime.base import LinearSolver, sparse_rows
from ._traveltime.rays import straight_ray


class StraightRay(LinearSolver):
    """The integral of slowness along the line from source to receiver, in 2D or 3D. It is linear.

    Parameters
    ----------
    grid, survey
        The model's cells, and the antennas, which may be anywhere on the grid.

    Examples
    --------
    >>> grid = gm.Grid(nx=10, nz=10, spacing=0.5)
    >>> survey = gm.Survey(sources=[0.5, 2.25], receivers=[4.5, 2.25])  # 4 m apart
    >>> gm.solvers.StraightRay(grid, survey)(velocity=0.1).round(1).tolist()  # ns
    [40.0]
    """

    _solid = True

    def __init__(self, grid: Grid, survey: Survey) -> None:
        super().__init__(grid, survey)
        self._matrix = sparse_rows(self._rows(), grid.size) * grid.spacing

    def _rows(self) -> Iterator[np.ndarray]:
        for source, receiver in zip(self._sources, self._receivers, strict=True):
            row = np.zeros(self._shape)
            straight_ray(row, source, receiver)
            yield row
