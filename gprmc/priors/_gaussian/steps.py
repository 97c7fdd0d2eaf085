"""Steps of the standard normals behind a field. Each keeps them standard normal."""

import math
from typing import Any

import numpy as np

from ... import _checks
from ...grid import Grid
from ..cells import KINDS, Chooser
from ..scalar import crank_nicolson

_PADDING_SHARE = 0.25  # of box steps, which land anywhere on a padded grid


class Steps:
    """Chooses which normals a step renews, and by what amount from 0 to 1.

    A box under one cell across renews that cell in part. The normals have `shape`, which is the
    grid's with any padding after it.
    """

    def __init__(self, grid: Grid, kind: str, free: np.ndarray, shape: tuple[int, ...]) -> None:
        self.grid, self.shape = grid, shape
        self.kind = _checks.one_of("kind of steps", kind, (*KINDS, "pcn"))
        self._choose = Chooser(grid, "box" if kind == "pcn" else kind, free)
        longest = self._choose.step_range[1]
        self.step_range = (1e-4, 1.0) if kind == "pcn" else (grid.spacing / 100, longest)

    def __call__(self, step: Any, rng: np.random.Generator) -> tuple[np.ndarray | None, float]:
        """Return flat normals, or None for all of them, and the amount."""
        if self.kind == "pcn":
            return None, min(_checks.positive("step", step), 1.0)
        cells = self._choose(step, rng)
        amount = min(np.max(step) / self.grid.spacing, 1.0)
        if is_largest(step, self.step_range):
            return None, amount
        return (cells if self.shape == self.grid.shape else self._padded(cells, step, rng)), amount

    def share(self, step: Any) -> float:
        """Return the size of the Crank-Nicolson step that changes as much as `step` does."""
        if self.kind == "pcn":
            return min(step, 1.0)
        sides = np.broadcast_to(step, len(self.shape))[::-1] / self.grid.spacing
        return math.sqrt(np.minimum(sides / self.grid.shape, 1).prod())

    def _padded(self, cells: np.ndarray, step: Any, rng: np.random.Generator) -> np.ndarray:
        size = math.prod(self.shape)
        if self.kind == "scattered":
            return rng.choice(size, len(cells) * size // self.grid.size, replace=False)
        if rng.random() >= _PADDING_SHARE:
            return np.ravel_multi_index(np.unravel_index(cells, self.grid.shape), self.shape)
        sides = np.ceil(2 * np.broadcast_to(step, len(self.shape))[::-1] / self.grid.spacing)
        box = [
            (rng.integers(n) + np.arange(int(min(side, n)))) % n
            for side, n in zip(sides, self.shape, strict=True)
        ]
        return np.ravel_multi_index(np.ix_(*box), self.shape).ravel()


def renew(latent: np.ndarray, chosen: Any, amount: float, rng: np.random.Generator) -> np.ndarray:
    """Return a copy of `latent` with the `chosen` flat normals, or all, renewed by `amount`."""
    if chosen is None:
        return crank_nicolson(latent, amount, rng)
    result = latent.copy()
    result.ravel()[chosen] = crank_nicolson(latent.ravel()[chosen], amount, rng)
    return result


def is_largest(step: Any, step_range: tuple[float, float]) -> bool:
    """Return whether `step`, one length or several, takes in every cell."""
    lengths = step if isinstance(step, list | tuple | np.ndarray) else [step]
    return min(_checks.positive("step", n) for n in lengths) >= step_range[1] * (1 - 1e-9)
