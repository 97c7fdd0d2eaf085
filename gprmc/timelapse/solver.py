"""A solver of the change from a baseline model."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..problem import _Arguments

CHANGE = "change"
_PASSED_ON = ("grid", "survey", "times", "data_shape", "thread_safe")


class Changed:
    """Calls `solver` with `baseline + change` as its parameter `name`."""

    def __init__(self, solver: Callable[..., ArrayLike], name: str, baseline: ArrayLike) -> None:
        self.solver, self.name = solver, name
        self.baseline = _checks.finite_array("baseline", baseline)
        takes = _Arguments(solver)
        if not takes.takes_all:
            _checks.one_of("parameter of the monitor's solver:", name, takes.names)
            self.parameters = [other for other in takes.names if other != name]
            self.required = [other for other in takes.required if other != name]
        vars(self).update({key: getattr(solver, key) for key in _PASSED_ON if hasattr(solver, key)})
        if hasattr(solver, "jacobian"):
            self.jacobian = self._jacobian

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {"solver": self.solver, "name": self.name, "baseline": self.baseline}

    def __call__(self, change: ArrayLike, **others: Any) -> ArrayLike:
        return self.solver(**{self.name: self.baseline + np.asarray(change)}, **others)

    def _jacobian(
        self, change: ArrayLike, *, of: Iterable[str] = (CHANGE,), **others: Any
    ) -> dict[str, Any]:
        names = tuple(self.name if key == CHANGE else key for key in of)
        model = {self.name: self.baseline + np.asarray(change)}
        found = self.solver.jacobian(**model, **others, of=names)  # type: ignore[attr-defined]
        return {CHANGE if key == self.name else key: matrix for key, matrix in found.items()}

    def __repr__(self) -> str:
        return f"<change of {self.name} in {self.solver!r}>"
