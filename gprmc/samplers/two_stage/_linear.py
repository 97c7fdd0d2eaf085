"""The default surrogate: the solvers' linearisation, cut down to the directions that matter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ...linear import FEW_CELLS, jacobians
from ...problem import Model, Problem
from ...solvers.protocol import WithJacobian

_USUAL_POWERS = {"permittivity": 0.5, "velocity": -1.0}  # those that give slowness
_NEGLECTED = 0.05  # chi-square that a change as large as the prior's may have in dropped directions
_HIGHEST_RANK = 1536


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
    are few, and the one in which the rest of the residual lies.
    """

    def __init__(self, problem: Problem, about: LinearisationPoint) -> None:
        self.powers = powers(problem)
        self.centre = {n: power(about.model[n]).ravel() for n, power in self.powers.items()}
        model = {**problem.fixed, **{name: value[()] for name, value in about.model.items()}}
        ends = np.cumsum([0, *(len(centre) for centre in self.centre.values())])
        rows = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.centre)}
        residuals, blocks, spreads = [], [], {name: about.spread[name] for name in self.centre}
        for data, predicted in zip(problem.data, about.predicted, strict=True):
            noise: Any = data.likelihood
            residuals.append(noise.whiten(data.residual(predicted) + noise.bias * data.use).ravel())
            blocks.append(np.zeros((ends[-1], len(residuals[-1])), np.float32))
            for name, jacobian in jacobians(data, model, spreads).items():
                jacobian = jacobian.tocsc() if scipy.sparse.issparse(jacobian) else jacobian
                for first in range(0, jacobian.shape[1], 512):
                    part = jacobian[:, first : first + 512].T
                    part = part.toarray() if scipy.sparse.issparse(part) else part
                    white = noise.whiten(part.reshape(-1, *data.use.shape) * data.use)
                    blocks[-1][rows[name]][first : first + 512] = white.reshape(len(part), -1)
        columns = blocks.pop() if len(blocks) == 1 else np.hstack(blocks)
        spread = np.concatenate([np.full(len(c), about.spread[n]) for n, c in self.centre.items()])
        residual = np.concatenate(residuals)
        basis = _basis(columns, spread.astype(np.float32), residual)
        reduced, self.offset = columns @ basis, (residual @ basis).astype(np.float32)
        self.columns = {}
        for name, power in self.powers.items():
            slope = power.slope(about.model[name]).reshape(-1, 1).astype(np.float32)
            self.columns[name] = reduced[rows[name]] / slope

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


def _basis(columns: np.ndarray, spread: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Return orthonormal directions `[datum, k]`, found by a randomised SVD."""
    rng, size = np.random.default_rng(0), min(columns.shape)
    rank = min(256, size)
    while True:
        probes = rng.standard_normal((len(columns), rank), np.float32) * spread[:, None]
        basis = scipy.linalg.qr(columns.T @ probes, mode="economic", check_finite=False)[0]
        weighted = (columns @ basis * spread[:, None]).astype(float)
        energies, directions = np.linalg.eigh(weighted.T @ weighted)
        dropped = int(np.searchsorted(np.cumsum(energies.clip(0)), _NEGLECTED))
        if dropped > rank // 8 or rank >= min(size, _HIGHEST_RANK):
            break
        rank = min(3 * rank, size, _HIGHEST_RANK)
    basis = basis @ directions[:, dropped:]
    rest = residual - basis @ (residual @ basis)
    length = np.linalg.norm(rest)
    if length > 1e-3 * np.linalg.norm(residual) or not basis.size:
        basis = np.column_stack([basis, rest / (length or 1)])
    return basis.astype(np.float32)
