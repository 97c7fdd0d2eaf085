"""A best fit, and what it says of the priors' scales (MacKay 1992).

A group of standard normals has the scale of greatest evidence when their sum of squares at the best
fit equals the number of directions among them that the data fix.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._progress import bar
from ..._threads import lend_cores
from ...linear import searched
from ...problem import Problem

_PROBES = 48  # random vectors that count those directions (Hutchinson 1990)


class Evidence:
    """The most probable `model` of a problem, found from a `start`."""

    def __init__(
        self, problem: Problem, start: dict[str, Any], label: str, n_jobs: int, progress: bool
    ) -> None:
        with lend_cores(n_jobs), bar(label, progress) as shown:
            search = searched(problem, start, shown)
            shown.update(100 - shown.n)
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, search.space.size))
        fixed = probes - search.laplace.times(probes, 1)
        self.model = {name: state.value for name, state in search.best.states.items()}
        self.freedom = search.laplace.linear.freedom()
        self._best, *self._probed = map(search.space.latents, (search.stage.latent, probes, fixed))

    def balance(self, name: str, group: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the sum of squares and the number of directions in a `group` of an unknown's.

        That is an orthogonal projection of a stack of its standard normals.
        """
        probes, fixed = (group(each[name]) for each in self._probed)
        squares = np.square(group(self._best[name][None])).sum()
        return np.array([squares, max(np.vdot(probes, fixed) / _PROBES, 0)])


def growth(balance: np.ndarray, usual: float = 1.0) -> float:
    """Return the factor for a standard deviation, which few directions leave near the `usual`."""
    squares, directions = balance
    return float(np.sqrt((squares + 3 * usual**2) / (directions + 3)).clip(0.5, 2.5))
