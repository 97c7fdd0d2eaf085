"""The Gaussian prior of a field that is a sum of cosines."""

import math
from typing import Any

import numpy as np
import scipy.optimize
import scipy.special
from numpy.typing import ArrayLike

from .. import _checks
from ..grid import Grid
from .cells import on_grid
from .protocol import Seed, Tangent
from .scalar import ScalarState, crank_nicolson

_FLOOR = 0.03  # of the mean; below about this, a low level bends so that the field stays positive


class CosineField:
    """A mean plus independent normal amounts of the grid's first cosines.

    Cosine `k` of an axis has `k` half periods across the grid, and a mean square of 1. So the first
    of all is the field's level, and those that are constant across are level layers. The standard
    normals are far fewer than the cells, which makes a fine grid cheap to fit and to sample. The
    field is mirrored at the grid's edges, so it varies more there.

    Parameters
    ----------
    grid
        The model's cells.
    mean
        One number, or one a cell. With a `power` it is the median.
    std
        The standard deviation of each cosine's amount, `[k down, k across]`, or with three axes in
        3D. The sum of its squares is the field's mean variance.
    power
        With one, the field is positive: the cosines add to its logarithm. Only the level adds to
        this power of it, such as 0.5 for a permittivity that is seen through its slowness. A level
        that multiplied the rest would make structure cheaper as it rose, and drag the best fit up.

    Examples
    --------
    >>> grid = gm.Grid(20, 40, 0.25)
    >>> std = 0.1 * gm.priors.CosineField.spectrum(grid, (30, 8), ranges=(6, 1.5))
    >>> gm.priors.CosineField(grid, 9.0, std, power=1).draw(1).value.shape
    (40, 20)
    """

    thread_safe = True

    def __init__(
        self, grid: Grid, mean: ArrayLike, std: ArrayLike, power: float | None = None
    ) -> None:
        self.grid, self.mean = (
            _checks.instance("grid", grid, Grid),
            _checks.finite_array("mean", mean),
        )
        self.std = _checks.finite_array("std", std)
        self.power = None if power is None else _checks.positive("power", power)
        if self.std.ndim != len(grid.shape) or np.greater(self.std.shape, grid.shape).any():
            raise ValueError(f"std has shape {self.std.shape}; give one up to {grid.shape}")
        _checks.positive("std", self.std.min(initial=np.inf))
        if power:
            _checks.positive("the mean of a positive field", self.mean.min())
        self._centre = on_grid(grid, mean, "mean") ** (power or 1)
        self._unit = float(self._centre.mean())  # of the level
        self._cosines = [_cosines(*each) for each in zip(grid.shape, self.std.shape, strict=True)]
        self.settings = {n: getattr(self, n) for n in ("grid", "mean", "std", "power")}

    @staticmethod
    def spectrum(
        grid: Grid, counts: tuple[int, ...], ranges: ArrayLike, smoothness: float = 0.5
    ) -> np.ndarray:
        """Return the `std` of a field of unit variance and a Matérn covariance.

        Parameters
        ----------
        grid
            The model's cells.
        counts
            The number of cosines along each of its axes. An axis with one is constant.
        ranges
            Across and down, in metres.
        smoothness
            The covariance's order. With 0.5 it is exponential, and falls to 5 % at the range.
        """
        across, down = _checks.pair("ranges", ranges, "across and down")
        lengths = np.array([down, across, across][: len(counts)]) / 3
        turns = np.pi * lengths / np.multiply(grid.shape, grid.spacing)
        numbers = np.ix_(*map(np.arange, counts))
        squares = sum((k * turn) ** 2 for k, turn in zip(numbers, turns, strict=True))
        axes = sum(count > 1 for count in counts)
        power = (1 + squares) ** -(smoothness + axes / 2) * math.prod(1 + (k > 0) for k in numbers)
        return np.sqrt(power / power.sum())

    def draw(self, rng: Seed = None) -> ScalarState:
        """Return an independent draw."""
        return self.from_latent(np.random.default_rng(rng).standard_normal(self.std.shape))

    def perturb(self, state: ScalarState, step: float, rng: Seed = None) -> ScalarState:
        """Return a nearby model: the same at a step of 0, and an independent one at 1."""
        step = _checks.between("step", step, 0, math.inf)
        return self.from_latent(crank_nicolson(state.latent, step, np.random.default_rng(rng)))

    def from_latent(self, latent: ArrayLike, state: ScalarState | None = None) -> ScalarState:
        """Return the state whose standard normals are `latent`."""
        array = np.array(latent, float).reshape(self.std.shape)
        return ScalarState(self._field(array)[0], array)

    def tangent(self, state: ScalarState) -> Tangent:
        """Return the derivative of `from_latent`."""
        _, by_structure, by_level = self._field(state.latent)
        std = self.std
        first: Any = (slice(None), *[0] * std.ndim)
        extra = np.broadcast_to(by_level - by_structure, self.grid.shape) * std.flat[0]

        def push(rows: np.ndarray) -> np.ndarray:
            return self._summed(rows * std) * by_structure + np.multiply.outer(rows[first], extra)

        def pull(rows: np.ndarray) -> np.ndarray:
            kind = np.result_type(rows, np.float32)
            result = self._amounts(rows * by_structure.astype(kind)) * std.astype(kind)
            result[first] += rows.reshape(len(rows), -1) @ extra.astype(kind).ravel()
            return result

        return Tangent(push, pull)

    def state_of(self, model: ArrayLike) -> ScalarState:
        """Return the state that is nearest to `model`."""
        value = on_grid(self.grid, model)
        if not self.power:
            return self.from_latent(self._projected(value - self._centre))
        _checks.positive("a positive field", value.min())
        raised, floor = value**self.power, _FLOOR * self._unit
        raised = raised + floor * np.log(-np.expm1(-raised / floor))

        def logarithms(shift: float) -> np.ndarray:
            return np.log((raised - shift) / self._centre)

        top = raised.min() - 1e-9 * self._unit
        shift = top
        if logarithms(top).mean() < 0:  # the level leaves the rest with a mean of 0
            shift = scipy.optimize.brentq(
                lambda s: logarithms(s).mean(), top - 9 * self._centre.max(), top
            )
        latent = self._projected(logarithms(shift) / self.power)
        latent.flat[0] = shift / (self.power * self._unit * self.std.flat[0])
        return self.from_latent(latent)

    def _field(self, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the field, and its derivatives by the other cosines' sum and by the level."""
        amounts = self.std * latent
        if not self.power:
            return self._centre + self._summed(amounts[None])[0], np.ones(1), np.ones(1)
        level, amounts.flat[0], floor = amounts.flat[0], 0, _FLOOR * self._unit
        varied = self._centre * np.exp((self.power * self._summed(amounts[None])[0]).clip(-30, 30))
        free = (varied + self.power * level * self._unit) / floor
        raised = floor * np.logaddexp(0, free.clip(-30))
        value = raised ** (1 / self.power)
        slope = value / raised * scipy.special.expit(free)
        return value, slope * varied, slope * self._unit

    def _projected(self, field: np.ndarray) -> np.ndarray:
        return self._amounts(field[None])[0] / self.grid.size / self.std

    def _summed(self, amounts: np.ndarray) -> np.ndarray:
        return _along_axes(amounts, [each.T for each in self._cosines])

    def _amounts(self, fields: np.ndarray) -> np.ndarray:
        return _along_axes(fields, self._cosines)

    def __repr__(self) -> str:
        return f"<CosineField of {self.std.shape} cosines on {self.grid.shape} cells>"


def _cosines(cells: int, count: int) -> np.ndarray:
    numbers = np.arange(count)
    return np.cos(np.outer(np.arange(cells) + 0.5, numbers) * np.pi / cells) * np.sqrt(
        1 + (numbers > 0)
    )


def _along_axes(stack: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    """Multiply each axis of a stack of arrays by its matrix, from the last to the first."""
    for matrix in reversed(matrices):
        flat = stack.reshape(-1, len(matrix)) @ matrix.astype(stack.dtype)
        stack = np.moveaxis(flat.reshape(*stack.shape[:-1], -1), -1, 1)
    return stack
