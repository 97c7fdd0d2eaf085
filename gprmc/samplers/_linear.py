"""The solvers' linearisation, cut down to the directions that matter."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg.blas import sgemm

from .. import _checks
from ..linear import FEW_CELLS, jacobians, whitening
from ..problem import Data, Model, Problem
from ..solvers.protocol import WithJacobian, WithJacobianByTrace

_USUAL_POWERS = {"permittivity": 0.5, "velocity": -1.0}  # those that give slowness
_NEGLECTED = 0.05  # chi-square that a change as large as the prior's may have in dropped directions
_HIGHEST_RANK = 1536
LARGEST_JACOBIAN = 1.5e8  # numbers, of 4 bytes


@dataclass
class LinearisationPoint:
    """Where a surrogate is exact.

    For a linearisation that is a `model`, with its `latents` and its `predicted` data. For cheaper
    solvers, `predicted` is what they lack on average, or empty. `spread` is each prior's.
    """

    model: dict[str, np.ndarray]
    latents: dict[str, np.ndarray]
    predicted: tuple[np.ndarray, ...]
    spread: dict[str, float]


@dataclass(frozen=True)
class Power:
    """The function of an unknown, a power or for 0 the logarithm, that data are most linear in."""

    exponent: float

    def __call__(self, values: Any) -> np.ndarray:
        if self.exponent == 1:
            return np.asarray(values, float)
        positive = np.maximum(values, 1e-30)
        return positive**self.exponent if self.exponent else np.log(positive)

    def inverse(self, features: np.ndarray) -> np.ndarray:
        """Return the values that have these features."""
        return features ** (1 / self.exponent) if self.exponent else np.exp(features)

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Return the derivative of the feature by the value."""
        return (self.exponent or 1) * np.asarray(values, float) ** (self.exponent - 1)


def powers(problem: Problem) -> dict[str, Power]:
    """Return the power of each unknown that some solver takes. A solver may state its `powers`."""
    result: dict[str, Power] = {}
    for data in problem.data:
        usual = _USUAL_POWERS if hasattr(data.solver, "survey") else {}
        stated = getattr(data.solver, "powers", usual)
        result |= {name: Power(stated.get(name, 1.0)) for name in data.arguments(problem.priors)}
    return result


def obstacle(problem: Problem, sizes: Mapping[str, int]) -> str | None:
    """Return why `problem`, whose unknowns have these `sizes`, cannot be linearised, if so."""
    for name, data in zip(problem.data_names, problem.data, strict=True):
        if not hasattr(data.likelihood, "whiten"):
            return f"the noise of {name} is not Gaussian with a known level"
        for unknown in data.arguments(sizes):
            if sizes[unknown] > FEW_CELLS and not isinstance(data.solver, WithJacobian):
                return f"the solver of {name} has no `jacobian` for {unknown}"
    return None if powers(problem) else "no solver takes an unknown"


class Linear:
    """A misfit `|residual|**2 / 2` whose residual is linear in the unknowns' features.

    The whitened Jacobian keeps only the directions in which the prior can move the data, which
    are few, and the one in which the rest of the residual lies. Rays jump from one model to the
    next, so a sparse Jacobian is the mean over the models `around` the point, if any are given.
    """

    def __init__(
        self, problem: Problem, about: LinearisationPoint, check: Callable[[], None] = lambda: None,
        around: Sequence[Model] = (),
    ) -> None:  # fmt: skip
        self.powers, self._data = powers(problem), problem.data
        self.centre = {n: power(about.model[n]).ravel() for n, power in self.powers.items()}
        model = {**problem.fixed, **{name: value[()] for name, value in about.model.items()}}
        ends = np.cumsum([0, *(len(centre) for centre in self.centre.values())])
        rows = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.centre)}
        spreads = {name: about.spread[name] for name in self.centre}
        self._jacobians = [
            _Streamed(data, model, spreads, rows, check)
            if is_dense(data, ends[-1])
            else _Held(data, self._mean_jacobians(data, model, spreads, around), rows, check)
            for data in problem.data
        ]
        spread = np.concatenate([np.full(len(c), spreads[n], "f") for n, c in self.centre.items()])
        residual = self._whitened(about.predicted)
        self._basis, reduced = _reduction(self._jacobians, spread, residual)
        self.offset, self.columns = (residual @ self._basis).astype(np.float32), {}
        for name, power in self.powers.items():
            slope = power.slope(about.model[name]).reshape(-1, 1).astype(np.float32)
            self.columns[name] = reduced[rows[name]] / slope
        for jacobian in self._jacobians:
            vars(jacobian).pop("columns", None)

    def _mean_jacobians(
        self, data: Data, model: Model, spreads: Any, around: Sequence[Model]
    ) -> Iterator[tuple[str, Any]]:
        for name, jacobian in jacobians(data, model, spreads).items():
            total, slope, count = 0, self.powers[name].slope, 0
            for other in around if scipy.sparse.issparse(jacobian) else ():
                own = jacobians(data, {**model, **other}, spreads)[name]
                own = own.multiply(np.ravel(slope(model[name]) / slope(other[name])))
                if abs(own - jacobian).max() < 1e-5 * abs(jacobian).max():  # the rays are fixed
                    break
                total, count = total + own, count + 1
            yield name, total / count if count else jacobian

    def projected(self, predicted: Sequence[np.ndarray]) -> np.ndarray:
        """Return the residual that some `predicted` data have in these directions."""
        return self._whitened(predicted).astype(np.float32) @ self._basis

    def _whitened(self, predicted: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([
            jacobian.whiten(data.residual(own) + getattr(data.likelihood, "bias", 0) * data.use)
            for jacobian, data, own in zip(self._jacobians, self._data, predicted, strict=True)
        ])  # fmt: skip

    def residual(self, model: Model, offset: np.ndarray | None = None) -> np.ndarray:
        """Return the residual of `model`. Given an `offset`, that holds the unknowns left out."""
        total = (self.offset if offset is None else offset).copy()
        for name in (name for name in self.powers if name in model):
            change = self.powers[name](model[name]).ravel() - self.centre[name]
            total += change.astype(np.float32) @ self.columns[name]
        return total

    def evaluate(self, model: Model, near: tuple[Model, Any] | None) -> tuple[float, Any]:
        """Return the log-likelihood, and a note with which the next call costs only its changes."""
        if near is None:
            residual = self.residual(model).astype(float)
        else:
            residual = near[1].copy()
            for name, power in self.powers.items():
                new, old = np.ravel(model[name]), np.ravel(near[0][name])
                cells: Any = np.flatnonzero(new != old)
                cells = slice(None) if 3 * len(cells) > len(new) else cells
                change = power(new[cells]) - power(old[cells])
                residual += change.astype(np.float32) @ self.columns[name][cells]
        return -float(residual @ residual) / 2, residual


def is_dense(data: Data, cells: int) -> bool:
    """Return whether a Jacobian is too large to hold, and can be had trace by trace instead."""
    large = cells * data.use.size > LARGEST_JACOBIAN
    return large and isinstance(data.solver, WithJacobianByTrace)


class _Held:
    """One data set's whitened Jacobian, as its `columns` `[cell, datum]`."""

    first_rank = 256

    def __init__(self, data: Data, each: Iterator[tuple[str, Any]], rows: Any, check: Any) -> None:
        self._noise = cast(Any, data.likelihood)
        self.size, cells = (
            self.whiten(np.zeros(data.use.shape)).size,
            max(r.stop for r in rows.values()),
        )
        _checks.fits_in_memory("the Jacobian", 8.0 * cells * self.size, "use fewer cells or data")
        self.columns = np.zeros((cells, self.size), np.float32)
        for name, jacobian in each:
            jacobian = jacobian.tocsc() if scipy.sparse.issparse(jacobian) else jacobian
            for first in range(0, jacobian.shape[1], 512):
                check()
                part = jacobian[:, first : first + 512].T
                part = part.toarray() if scipy.sparse.issparse(part) else part
                white = self._noise.whiten(part.reshape(-1, *data.use.shape) * data.use)
                self.columns[rows[name]][first : first + 512] = white.reshape(len(part), -1)

    def whiten(self, residual: np.ndarray) -> np.ndarray:
        return self._noise.whiten(residual).ravel()

    def times(self, changes: np.ndarray) -> np.ndarray:
        return self.columns.T @ changes

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        return self.columns @ weights


class _Streamed:
    """The same for a dense survey. Each product goes through the traces, and holds none."""

    first_rank = 640

    def __init__(self, data: Data, model: Model, spreads: Any, rows: Any, check: Any) -> None:
        self._data, self._model, self._rows, self._check = data, model, rows, check
        self._white = whitening(data, np.zeros(data.use.shape), model)
        self._names, self.size = list(data.arguments(spreads)), self._white.matrix.shape[0]

    def whiten(self, residual: np.ndarray) -> np.ndarray:
        return self._white.of(residual.ravel())

    def times(self, changes: np.ndarray) -> np.ndarray:
        felt = np.zeros((*self._data.use.shape, changes.shape[1]), np.float32)
        for trace, cells, matrix in self._traces():
            felt[trace] += matrix @ changes[cells]
        return self._white.of(felt.reshape(-1, changes.shape[1])).astype(np.float32)

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        by_trace = np.ascontiguousarray(self._white.rows(weights.T).T, np.float32)
        by_trace = by_trace.reshape(*self._data.use.shape, -1)
        total = np.zeros((max(r.stop for r in self._rows.values()), weights.shape[1]), np.float32)
        for trace, cells, matrix in self._traces():
            sgemm(1, by_trace[trace].T, matrix.T, 1, total[cells].T, trans_b=1, overwrite_c=1)
        return total

    def _traces(self) -> Iterator[tuple[int, slice, np.ndarray]]:
        solver: Any = self._data.solver
        arguments = self._data.arguments(self._model)
        for trace, matrices in solver.jacobian_by_trace(**arguments, of=self._names):
            self._check()
            yield from ((trace, self._rows[name], matrix) for name, matrix in matrices.items())


def _reduction(
    parts: list[Any], spread: np.ndarray, residual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal directions `[datum, k]`, by a randomised SVD, and `[cell, k]` in them."""
    rng, ends = np.random.default_rng(0), np.cumsum([part.size for part in parts])

    def transposed(basis: np.ndarray) -> np.ndarray:
        each = zip(parts, np.split(basis, ends), strict=False)
        return np.asarray(sum(part.transposed(rows) for part, rows in each))

    size, first = min(len(spread), ends[-1]), max(part.first_rank for part in parts)
    rank, highest = (
        min(first, size),
        min(size, _HIGHEST_RANK if first == _Held.first_rank else first),
    )
    while True:
        probes = rng.standard_normal((len(spread), rank), np.float32) * spread[:, None]
        felt = np.vstack([part.times(probes) for part in parts])
        basis = scipy.linalg.qr(felt, mode="economic", overwrite_a=True, check_finite=False)[0]
        reduced = transposed(basis)
        weighted = (reduced * spread[:, None]).astype(float)
        energies, directions = np.linalg.eigh(weighted.T @ weighted)
        dropped = int(np.searchsorted(np.cumsum(energies.clip(0)), _NEGLECTED))
        if dropped > rank // 8 or rank >= highest:
            break
        rank = min(3 * rank, highest)
    kept = directions[:, dropped:].astype(np.float32)
    basis, reduced = basis @ kept, reduced @ kept
    rest = residual - basis @ (residual @ basis).astype(np.float32)
    length = np.linalg.norm(rest)
    if length > 1e-3 * np.linalg.norm(residual) or not basis.size:
        last = (rest / (length or 1)).astype(np.float32)[:, None]
        basis, reduced = np.c_[basis, last], np.c_[reduced, transposed(last)]
    return basis, reduced
