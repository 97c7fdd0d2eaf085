"""A training-image prior's walk under a linearised likelihood."""

import math
from typing import NamedTuple

import numpy as np

from . import _path
from ._walk import Misfit, Moves, walk
from .prior import Snesim, SnesimState

# A lattice stands in for the cells while the chi-square of what it misses is under the temperature
# times this, and four times more for each coarser lattice.
_TOLERATED = 30.0
_SEARCH_BOX = 4.0
_LARGEST_BOX = 1.7  # data refuse large boxes, so many small moves go further
_SWEEPS = 24  # of a window, in a walk of the usual length


class _Kind(NamedTuple):
    """A kind of exact walk. Its `moves` and `area` are relative to the usual."""

    moves: float
    area: float
    shares: tuple[float, ...]  # of the moves, from the finest lattice up
    heat: float
    focused: bool


_LIGHT = _Kind(0.2, 1.0, (0.35, 0.35, 0.3), 1.0, False)  # renews the edges of structures
_DEEP = _Kind(0.8, 0.7, (0.1, 0.25, 0.65), 1.0, True)  # shifts them
_HEATED = _Kind(2.0, 0.45, (0.1, 0.25, 0.65), 6.0, True)  # rebuilds them where data are weak
CYCLE = (*[_LIGHT] * 4, _DEEP, *[_LIGHT] * 5, _HEATED)


class SnesimGuide:
    """Walks under the log-likelihood `-weight |residual|**2 / 2`.

    The residual changes by `columns[cell]` times the change of that cell's `features[category]`.
    """

    cycle = len(CYCLE)

    def __init__(self, prior: Snesim, columns: np.ndarray, features: np.ndarray) -> None:
        self.prior, self.features = prior, features.astype(np.float32)
        self._by_turn = {0: columns[prior._path.cells]}
        self._columns, self._lattice = columns, {0: columns}
        self.size = len(prior._choose.free)
        strength = np.linalg.norm(columns[prior._choose.free], axis=1).astype(float) + 1e-30
        self._weakness = np.maximum(strength / np.median(strength if self.size else 1), 0.5) ** -2
        self._places = np.array(np.unravel_index(prior._choose.free, prior._shape), float).T

    def walk(
        self,
        state: SnesimState,
        residual: np.ndarray,
        moves: int,
        focus: np.ndarray,
        turn: int,
        rng: np.random.Generator,
    ) -> tuple[SnesimState, float]:
        """Make one exact walk of about so many `moves`, and bring the `residual` up to date.

        Return its end, and what its heating adds to the log of its acceptance. The walk keeps to
        one random window, so that where the misfit is poor it spoils only the walks that pass
        there. The `turn` gives its kind. Some kinds favour cells by their `focus`, of 1 or more.
        """
        if not self.size:
            return state, 0.0
        prior, kind = self.prior, CYCLE[turn % len(CYCLE)]
        weights = focus.ravel()[prior._choose.free] if kind.focused else np.ones(self.size)
        count = math.ceil(kind.area * moves / _SWEEPS + rng.random())
        if kind.heat > 1:
            cells = prior._choose.free[self._window(weights**2 * self._weakness, count, rng)]
        else:
            chosen = self._window(weights, count, rng)
            turns = weights[chosen] * min(4 / weights[chosen].mean(), 1)
            cells = prior._choose.free[chosen].repeat(np.rint(turns).astype(int).clip(1))
        plan = prior._moves(cells, math.ceil(kind.moves * moves), _LARGEST_BOX, kind.shares)
        misfit = Misfit(self._by_turn[0], residual, self.features, 1.0, kind.heat)
        codes, gain = self._run(state, plan, misfit, rng)
        return prior._state(codes, state), gain

    def _window(self, weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return `count` of the free cells that are heavy, and near one drawn by its weight."""
        centre = self._places[rng.choice(self.size, p=weights / weights.sum())]
        reach = count ** (1 / max(self.prior._extended.sum(), 1))
        remoteness = np.square((self._places - centre) / reach).sum(axis=1) - np.log(weights)
        return np.argsort(remoteness, kind="stable")[:count]

    def _run(
        self, state: SnesimState, plan: Moves, misfit: Misfit, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        prior = self.prior
        return walk(prior._patterns, prior._path, state.codes, plan, misfit, rng.integers(2**63))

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
        codes = self._run(state, plan, misfit, rng)[0]
        uniforms = rng.random(len(prior._path.cells))
        codes = _path.simulate(prior._patterns, prior._path, codes, plan.end, uniforms)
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
