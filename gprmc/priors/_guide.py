"""A training-image prior's walk under a linearised likelihood."""

from typing import Any

import numpy as np

from . import _sequential
from ._walk import Misfit, walk
from .snesim import Snesim, SnesimState

# A lattice stands in for the cells while the chi-square of what it misses is under the temperature
# times this, and four times more for each coarser lattice.
_TOLERATED = 30.0
_SWEEPS = 24  # moves for each cell of a window
# Data refuse large boxes, so many small moves go further, most of all on the coarser lattices.
_LARGEST_BOX = 1.7
_LEVEL_SHARES = (0.1, 0.25, 0.65)
_SEARCH_BOX = 4.0


class SnesimGuide:
    """Walks under the log-likelihood `-weight |residual|**2 / 2`.

    The residual changes by `columns[cell]` times the change of that cell's `features[category]`.
    """

    def __init__(self, prior: Snesim, columns: np.ndarray, features: np.ndarray) -> None:
        self.prior, self.features = prior, features.astype(np.float32)
        self._by_turn = {0: columns[prior._path.cells]}
        self._columns, self._lattice = columns, {0: columns}
        self.size = len(prior._choose.free)

    @staticmethod
    def suits(prior: Any) -> bool:
        """Return whether these walks keep `prior`, and take the steps that it was given."""
        return type(prior) is Snesim and prior.exact and prior.steps == "box"

    def walk(
        self,
        state: SnesimState,
        residual: np.ndarray,
        moves: int,
        focus: np.ndarray,
        rng: np.random.Generator,
    ) -> SnesimState:
        """Make so many exact `moves` from `state`, and bring its `residual` up to date.

        They keep to one random window, so that where the misfit is poor it spoils only the walks
        that pass there. Cells get windows and moves in proportion to their whole numbers `focus`.
        """
        prior, misfit = self.prior, Misfit(self._by_turn[0], residual, self.features, 1.0)
        if not self.size:
            return state
        side = (moves / _SWEEPS) ** (1 / max(prior._extended.sum(), 1))
        free, focus = prior._choose.free, focus.ravel()
        cells = prior._choose.around(rng.choice(free.repeat(focus[free])), side, rng)
        plan = prior._moves(cells.repeat(focus[cells]), moves, _LARGEST_BOX, _LEVEL_SHARES)
        codes = walk(prior._patterns, prior._path, state.codes, plan, misfit, rng.integers(2**63))
        return prior._state(codes, state)

    def search(
        self,
        state: SnesimState,
        residual: np.ndarray,
        temperature: float,
        moves: int,
        rng: np.random.Generator,
    ) -> SnesimState:
        """Make inexact `moves` on the coarsest lattice that `temperature` allows, then refine.

        On a lattice a channel is two nodes thick, so it forms, parts and vanishes with ease.
        """
        prior, level = self.prior, 0
        features = self.features[state.codes]
        for coarser in range(1, prior.levels - 1 if prior.region is None else 0):
            missed = features @ (self._on_lattice(coarser) - self._columns)
            if np.square(missed).sum() > _TOLERATED * 4 ** (coarser - 1) * temperature:
                break
            level, shift = coarser, missed
        plan = prior._moves(prior._choose.free, moves, _SEARCH_BOX, (0.0,) * level + (1.0,))
        residual = residual + shift if level else residual.copy()
        misfit = Misfit(self._by_turn[level], residual, self.features, 1 / temperature)
        codes = walk(prior._patterns, prior._path, state.codes, plan, misfit, rng.integers(2**63))
        uniforms = rng.random(len(prior._path.cells))
        codes = _sequential.simulate(prior._patterns, prior._path, codes, plan.end, uniforms)
        return prior._state(codes, state)

    def _on_lattice(self, level: int) -> np.ndarray:
        """Return the columns of a lattice's nodes, between which cells are interpolated."""
        if level not in self._lattice:
            columns, stride = self._columns.reshape(*self.prior._shape, -1), 1 << level
            for axis in range(3):
                cells = np.moveaxis(columns, axis, 0)
                nodes = np.zeros_like(cells)
                for i, plane in enumerate(cells):
                    before = i - i % stride
                    share = np.float32(i % stride / stride * (before + stride < len(cells)))
                    nodes[before] += (1 - share) * plane
                    if share:
                        nodes[before + stride] += share * plane
                columns = np.moveaxis(nodes, 0, axis)
            self._lattice[level] = columns.reshape(self._columns.shape)
            turns = self.prior._path.cells[: self.prior._ends[level]]
            self._by_turn[level] = self._lattice[level][turns]
        return self._lattice[level]
