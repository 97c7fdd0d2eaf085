"""The surrogate that the user gives."""

import math
from typing import Any

from ...errors import OutOfRangeError
from ...problem import Model, Problem


class Cheap:
    """Cheaper solvers, with their predictions shifted by what they lack on average."""

    def __init__(self, problem: Problem, lacking: tuple[Any, ...]) -> None:
        self.problem = problem
        self.shifts: list[Any] = [0.0] * len(problem.data)
        for i, lack in enumerate(lacking):
            self.shifts[i] = lack - getattr(problem.data[i].likelihood, "bias", 0)

    def evaluate(self, model: Model, near: tuple[Model, Any] | None) -> tuple[float, Any]:
        """Return the log-likelihood, which is minus infinity where a solver fails."""
        whole, total = {**self.problem.fixed, **model}, 0.0
        try:
            for data, shift in zip(self.problem.data, self.shifts, strict=True):
                total += data.misfit(data.predict(whole) + shift, whole)[0]
        except OutOfRangeError:
            return -math.inf, None
        return -math.inf if math.isnan(total) else total, None
