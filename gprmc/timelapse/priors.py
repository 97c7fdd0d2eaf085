"""Priors of the change. Each is a view of another prior's walk."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._settings import settings_of
from ..grid import Grid
from ..priors.cells import on_grid, region_mask
from ..priors.protocol import Prior, Seed, State, Tangent


@dataclass(frozen=True, eq=False)
class ChangeState(State):
    """A change, and the state of the prior that it comes from."""

    inner: Any

    @property
    def latent(self) -> np.ndarray:
        """The standard normals behind it."""
        return self.inner.latent


class _View:
    """The change is `(value - origin) * mask`, where `value` walks by `prior`."""

    def __init__(self, grid: Grid, prior: Any, origin: Any, mask: np.ndarray | None) -> None:
        if not isinstance(prior, Prior) or isinstance(prior, type):
            raise TypeError(f"the change needs a prior, such as priors.FFTMA, not {prior!r:.60}")
        if getattr(prior, "grid", None) not in (None, grid):
            raise ValueError(
                f"the prior of the change is on {prior.grid}, but the baseline is on {grid}; "  # type: ignore[attr-defined]
                "give both the same grid"
            )
        self.prior: Any = prior
        self.grid, self.region, self._origin = grid, mask, origin
        self._mask = np.ones(grid.shape, bool) if mask is None else mask
        for name in ("step_range", "thread_safe", "exact"):
            if hasattr(prior, name):
                setattr(self, name, getattr(prior, name))
        self.parts = {key: _Part(self, part) for key, part in getattr(prior, "parts", {}).items()}
        self.pull_back = self._pull_back if getattr(prior, "pull_back", None) else None
        self.tangent = self._tangent if getattr(prior, "tangent", None) else None
        if getattr(prior, "explore", None):
            self.explore = self._explore

    def draw(self, rng: Seed = None) -> ChangeState:
        """Return an independent change."""
        return self._state(self.prior.draw(np.random.default_rng(rng)))

    def perturb(self, state: ChangeState, step: Any, rng: Seed = None) -> ChangeState:
        """Return a nearby change."""
        return self._state(self.prior.perturb(state.inner, step, np.random.default_rng(rng)), state)

    def from_latent(self, latent: np.ndarray, state: ChangeState) -> ChangeState:
        """Return the change of these standard normals."""
        return self._state(self.prior.from_latent(latent, state.inner))

    def state_of(self, change: ArrayLike) -> ChangeState:
        """Return the state of `change`, or the nearest that the prior allows."""
        value = on_grid(self.grid, change, "the change") * self._mask + self._origin
        if np.ndim(self.prior.draw(np.random.default_rng(0)).value) == 0:
            value = value[self._mask].mean()
        return self._state(self.prior.state_of(value))

    def _explore(self, state: ChangeState, step: Any, rng: np.random.Generator) -> ChangeState:
        return self._state(self.prior.explore(state.inner, step, rng), state)

    def _pull_back(self, state: ChangeState, rows: np.ndarray) -> np.ndarray:
        return self.prior.pull_back(state.inner, self._felt(state, rows))

    def _tangent(self, state: ChangeState) -> Tangent:
        push, pull, _ = self.prior.tangent(state.inner)
        shape = np.shape(state.inner.value) or (1,) * self._mask.ndim
        return Tangent(
            lambda rows: push(rows).reshape(-1, *shape) * self._mask,
            lambda rows: pull(self._felt(state, rows)),
        )

    def _felt(self, state: ChangeState, rows: np.ndarray) -> np.ndarray:
        felt = rows * self._mask
        return felt if np.ndim(state.inner.value) else felt.reshape(len(rows), -1).sum(axis=1)

    def _state(self, inner: Any, before: ChangeState | None = None) -> ChangeState:
        if before is not None and inner is before.inner:
            return before
        value = np.where(self._mask, inner.value - self._origin, 0.0)
        # A step that missed the region keeps the very same array, and so needs no solve.
        if before is not None and np.array_equal(value, before.value):
            value = before.value
        return ChangeState(value, inner)


class _Part:
    """An unknown inside the prior, such as its range."""

    def __init__(self, view: _View, part: Any) -> None:
        self._view, self._part, self.step_range = view, part, part.step_range

    def perturb(self, state: ChangeState, step: float, rng: np.random.Generator) -> ChangeState:
        return self._view._state(self._part.perturb(state.inner, step, rng), state)

    def read(self, state: ChangeState) -> Any:
        return self._part.read(state.inner)


class LocalChange(_View):
    """A change that follows `prior` inside `region`, and is 0 outside."""

    def __init__(self, grid: Grid, prior: Prior, region: ArrayLike | None = None) -> None:
        super().__init__(grid, prior, 0.0, region_mask(grid, region))
        if getattr(prior, "region", None) is not None:
            raise ValueError(
                "the prior of the change has a region of its own; give it to the study instead"
            )

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {"grid": self.grid, "prior": self.prior, "region": self.region}


class Resampled(_View):
    """The change from `baseline` to a draw of `prior`, given the baseline outside its region."""

    def __init__(self, grid: Grid, prior: Prior, baseline: ArrayLike) -> None:
        self.baseline = on_grid(grid, baseline, "baseline")
        super().__init__(grid, prior, self.baseline, getattr(prior, "region", None))
        self._start = None if self.region is None else prior.state_of(self.baseline)  # type: ignore[attr-defined]

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {"grid": self.grid, "prior": self.prior, "baseline": self.baseline}

    def draw(self, rng: Seed = None) -> ChangeState:
        """Return an independent change, or without a `redraw`, the prior's largest step."""
        prior, rng = self.prior, np.random.default_rng(rng)
        if self._start is None:
            return super().draw(rng)
        if hasattr(prior, "redraw"):
            return self._state(prior.redraw(self._start, rng))
        return self._state(prior.perturb(self._start, getattr(prior, "step_range", [1])[-1], rng))


def confined(prior: Any, region: np.ndarray | None) -> Any:
    """Return `prior` with steps that stay in `region`, or that go anywhere for None."""
    own = getattr(prior, "region", None)
    if own is region or np.array_equal(own, region):  # type: ignore[arg-type]
        return prior
    settings = settings_of(prior) or {}
    if "region" not in settings:
        raise ValueError(
            f"the baseline's prior, {prior!r:.60}, cannot keep its steps to a region; give the "
            "change a prior of its own, as `change`"
        )
    return type(prior)(**settings | {"region": region})
