"""The cells that a gridded prior holds fixed, and those that one of its steps redraws."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..grid import Grid

KINDS = ("box", "scattered")


def hard_table(grid: Grid, hard_data: ArrayLike | None) -> np.ndarray | None:
    """Return `hard_data` as checked rows of a position and a value, or None if there are none."""
    if hard_data is None or (table := _checks.finite_array("hard_data", hard_data)).size == 0:
        return None
    table = np.atleast_2d(table)
    if table.ndim != 2 or table.shape[1] != len(grid.dims) + 1:
        columns = ", ".join(grid.dims[::-1])
        raise ValueError(f"hard_data must be rows of ({columns}, value), not shape {table.shape}")
    return table


def hard_cells(grid: Grid, table: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct flat cells of a `hard_table`, and their values."""
    if table is None:
        return np.empty(0, np.int64), np.empty(0)
    cells = np.ravel_multi_index(grid.locate(table[:, :-1], "hard datum"), grid.shape)
    distinct, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
    values = table[:, -1]
    for i in np.flatnonzero(~np.isclose(values, values[first[inverse]], rtol=1e-9, atol=0))[:1]:
        j = first[inverse[i]]
        raise ValueError(
            f"hard data {j} and {i} conflict: they lie in one cell, with the values "
            f"{values[j]:g} and {values[i]:g}; keep one of them, or use smaller cells"
        )
    return distinct, values[first]


def nearest(categories: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, flat, the index of the category that is nearest to each of `values`."""
    return np.abs(values.reshape(-1, 1) - categories).argmin(axis=1)


def hard_categories(categories: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the index of the category that each hard datum's value stands for."""
    matches = np.isclose(values[:, None], categories, rtol=1e-6, atol=0)
    for value in values[matches.sum(axis=1) != 1][:1]:
        raise ValueError(
            f"a hard datum has the value {value:g}, which must be exactly one of the "
            f"prior's values: {', '.join(f'{category:g}' for category in categories)}"
        )
    return matches.argmax(axis=1)


def region_mask(grid: Grid, region: ArrayLike | None) -> np.ndarray | None:
    """Return `region` as a read-only mask of the grid."""
    if region is None:
        return None
    array = _checks.finite_array("region", region)
    if array.shape != grid.shape or not np.isin(array, (0, 1)).all():
        raise ValueError(
            f"region must be a true-or-false mask of the grid's shape {grid.shape}, "
            f"not an array of shape {array.shape} from {array.min(initial=0):g} "
            f"to {array.max(initial=0):g}"
        )
    if not array.any():
        raise ValueError("region holds no cell; mark the cells that may change as true")
    mask = array.astype(bool)
    mask.flags.writeable = False
    return mask


class Chooser:
    """Picks the cells of a step among the `free` ones, without looking at the model.

    A box has sides of `step` metres, and covers every cell equally often. A scattered step takes
    as many cells as that box holds. A step of `step_range[1]` or more takes every free cell.
    """

    def __init__(self, grid: Grid, kind: str, free: np.ndarray) -> None:
        self.grid, self.kind = grid, _checks.one_of("kind of steps", kind, KINDS)
        self.free = np.flatnonzero(free)
        self._index = np.where(free.ravel(), np.arange(grid.size), -1).reshape(grid.shape)
        at = np.unravel_index(self.free if self.free.size else [0], grid.shape)
        self.extent = [(int(axis.min()), int(axis.max()) + 1) for axis in at]
        longest = max(end - first for first, end in self.extent)
        self.step_range = (grid.spacing, longest * grid.spacing)

    def __call__(self, step: ArrayLike, rng: np.random.Generator) -> np.ndarray:
        """Return flat cells. `step` is one length in metres, or one for each of x, (y,) z."""
        sides = self._sides(step)
        if min(sides) * self.grid.spacing >= self.step_range[1] * (1 - 1e-9):
            return self.free
        if self.kind == "scattered":
            wanted = np.prod([min(s, n) for s, n in zip(sides, self.grid.shape, strict=True)])
            count = min(int(wanted + rng.random()), self.free.size)
            return rng.choice(self.free, count, replace=False)
        box = []
        for side, (first, end) in zip(sides, self.extent, strict=True):
            size = int(side + rng.random())
            start = first - size + 1 + int(rng.random() * (end - first + size - 1))
            box.append(slice(max(start, first), start + size))
        cells = self._index[tuple(box)]
        return cells[cells >= 0]

    def _sides(self, step: ArrayLike) -> list[float]:
        axes = len(self.extent)
        lengths = list(step)[::-1] if isinstance(step, list | tuple | np.ndarray) else [step] * axes
        if len(lengths) != axes:
            raise ValueError(f"step must be one length in metres or {axes} of them, not {step!r}")
        return [max(_checks.positive("step", n) / self.grid.spacing, 1.0) for n in lengths]


def on_grid(grid: Grid, value: ArrayLike, name: str = "the model") -> np.ndarray:
    """Return `value`, one number or one a cell, as a read-only array of the grid's shape."""
    array = _checks.finite_array(name, value)
    if array.ndim == 0:
        return np.broadcast_to(array, grid.shape)
    if array.ndim == 1 and array.size == grid.size == max(grid.shape):
        return array.reshape(grid.shape)
    if array.shape != grid.shape:
        hint = "; transpose it" if array.shape[::-1] == grid.shape else ""
        raise ValueError(f"{name} has shape {array.shape}, not the grid's {grid.shape}{hint}")
    return array
