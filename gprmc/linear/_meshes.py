"""The cheapest mesh whose error does not matter beside the noise."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..errors import OutOfRangeError
from ..problem import Data, Problem
from ..solvers.protocol import WithMeshes
from . import _derivatives as derivatives
from ._derivatives import Work
from ._latent import Evaluation, Laplace, LatentProblem

_HARMLESS_SHIFT = 0.3  # posterior deviations; a 90 % interval then holds the truth in 88.5 %
_HARMLESS_AVERAGES = 1.0  # the same for the averages of cells that the data fix, which are tighter
_HARMLESS_EXCESS = 1.0  # of chi-square's own deviation, of which the verdict allows three


@dataclass(frozen=True)
class MeshError:
    """How the mesh in use differs from a finer one, on a typical model of the posterior."""

    index: int  # among the solver's meshes, from the cheapest
    cell_size: float
    error: float  # root mean square, in deviations of the noise
    shift: float  # that this gives the cells, root mean square, in deviations of the posterior
    harmless: bool

    @classmethod
    def keys(cls, name: str) -> list[str]:
        """Return the statistics under which a run records the mesh of the data set `name`."""
        return [f"mesh_{field.name}_{name}" for field in fields(cls)]

    @classmethod
    def recorded(cls, statistics: Any, name: str) -> "MeshError | None":
        """Return the mesh of the data set `name` from a run's `statistics`, if it has one."""
        values: Any = [statistics[k].values[0, -1] for k in cls.keys(name) if k in statistics]
        return cls(*values) if values and not np.isnan(values).any() else None

    def note(self, name: str) -> str:
        """Say what it means for the data set `name`."""
        facts = (
            f"The mesh of {name} ({self.cell_size:.3g} m cells) errs by {self.error:.0%} of the "
            f"noise, which moves cells by {self.shift:.2f} of their posterior deviation"
        )
        if self.harmless:
            return f"{facts}. That is harmless."
        return f"{facts}. That matters: give the solver a smaller `accuracy`."


class Meshes:
    """The meshes of each data set of `problem`, for models like `model`."""

    def __init__(self, problem: Problem, model: dict[str, Any], coarsen: bool) -> None:
        self._problem, self._ladders, self._finer = problem, dict[str, Any](), dict[str, Any]()
        for name, data in zip(problem.data_names, problem.data, strict=True):
            if isinstance(data.solver, WithMeshes):
                ladder, self._finer[name] = data.solver.meshes(**data.arguments(model))
                self._ladders[name] = ladder if coarsen else ladder[-1:]

    def problem(self, chosen: dict[str, MeshError]) -> Problem:
        """Return the problem on the `chosen` meshes, and otherwise on the cheapest."""
        problem, sets = self._problem, []
        for name, data in zip(problem.data_names, problem.data, strict=True):
            index = chosen[name].index if name in chosen else 0
            sets.append(
                data.solved_by(self._ladders[name][index]) if name in self._ladders else data
            )
        return Problem(problem.priors, sets, problem.fixed)

    def choose(
        self, space: LatentProblem, best: Evaluation, laplace: Laplace
    ) -> Work[dict[str, MeshError]]:
        """Return the cheapest harmless mesh of each data set, or else the solver's own."""
        chosen: dict[str, MeshError] = {}
        model = space.model(best.states)
        for i, name in enumerate(self._problem.data_names):
            if name not in self._ladders:
                continue
            data = space.problem.data[i]
            typical, exact = _typical(space, best, laplace, data.solved_by(self._finer[name]))
            white = derivatives.whitening(data, data.residual(best.fit.predicted[i]), model)
            gradient = derivatives.adjoint(data, model, space.spreads)[1]
            for index, solver in enumerate(self._ladders[name]):
                yield index / len(self._ladders[name])
                error = white.of((data.solved_by(solver).predict(typical) - exact).ravel())
                weights = white.rows(error).reshape(data.use.shape)
                pull = space.pulled(best.states, gradient(weights))
                moved = laplace.times(pull, 1)
                shift, unfitted = laplace.deviations(moved), error @ error - pull @ moved
                harmless = shift <= _HARMLESS_SHIFT
                harmless &= pull @ moved <= _HARMLESS_AVERAGES**2 * max(laplace.linear.freedom(), 1)
                harmless &= unfitted <= _HARMLESS_EXCESS * math.sqrt(2 * data.size)
                size = math.sqrt(error @ error / data.size)
                chosen[name] = MeshError(
                    index, float(solver.cell_size), size, shift, bool(harmless)
                )
                print(chosen[name], error @ error, unfitted, pull @ moved)  # DBG
                if harmless:
                    break
        return chosen


def _typical(
    space: LatentProblem, best: Evaluation, laplace: Laplace, data: Data
) -> tuple[dict[str, Any], np.ndarray]:
    """Return a model as rough as the posterior's, as far as the solver allows, and its data."""
    step = laplace.times(np.random.default_rng(0).standard_normal(space.size), 0.5)
    for share in (1, 0.7, 0.4):
        try:
            model = space.model(space.states(space.latent(best.states) + share * step))
            return model, data.predict(model)
        except OutOfRangeError:
            continue
    return space.model(best.states), data.predict(space.model(best.states))
