"""What a sampler asks of a prior."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

Seed = np.random.Generator | int | None


@dataclass(frozen=True, eq=False)
class State:
    """A point of a prior's walk. `value` is the model; a prior may add fields of its own."""

    value: Any


@runtime_checkable
class Prior(Protocol):
    """Anything with these two methods is a prior.

    A state is any object with a `value`, whose fields are numbers, arrays or further such objects.
    A prior may also have:

    - `grid`, the Grid of its models;
    - `step_range`, its smallest and largest useful step, by default 0.0001 and 1;
    - `values`, the only values that a cell can take;
    - `explore(state, step, rng)`, a bolder walk for burn-in, which need not keep the prior;
    - `state_of(model)`, the state with that value or the nearest one, to start a chain from;
    - `region`, a mask outside which the walk changes nothing, and `redraw(state, rng)`, an
      independent draw inside it;
    - `from_latent(latent, state)` and `pull_back(state, rows)`, if the value is a smooth function
      of independent standard normals, `state.latent`. The second applies that function's
      transposed derivative to `rows[k, *value.shape]`, and is None where there is none;
    - `parts`, a mapping from names to further walks on the same state, each with `perturb`,
      `step_range` and `read(state)`. These are unknowns inside the prior, such as a range;
    - `settings`, the constructor's arguments, by which a stored run recognises its problem;
    - `thread_safe = True`, if chains on threads may share it.
    """

    def draw(self, rng: np.random.Generator) -> Any:
        """Return the state of an independent draw."""

    def perturb(self, state: Any, step: float, rng: np.random.Generator) -> Any:
        """Return a nearby state, by a walk that is reversible under the prior.

        `state` is left unchanged, and may itself be the result.
        """
