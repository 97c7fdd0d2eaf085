"""Gaussian variation inside facies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..covariance.model import Covariance, as_covariance
from ._gaussian.prior import Configured, GaussianState
from ._gaussian.steps import is_largest
from .cells import hard_cells, hard_table, nearest, on_grid
from .fftma import FFTMA
from .plurigaussian import Plurigaussian
from .protocol import Seed, State
from .snesim import Snesim


@dataclass(frozen=True, eq=False)
class VariedState(State):
    """A model, its facies' state, and each facies' field over the whole grid."""

    facies: Any
    fields: tuple[GaussianState, ...]
    origin: int


class GaussianFacies(Configured):
    """Facies from another prior, each filled with a Gaussian field around its value.

    Parameters
    ----------
    facies
        A `Snesim` or `Plurigaussian` prior. Its grid, kind of steps and region apply here too.
    covariances
        A `Covariance` or its text: one for all facies, or one for each of `facies.values`.
    hard_data
        Known values, as rows of `(x, z, value)` or `(x, y, z, value)`. The facies of those cells
        must be among the hard data of `facies`.
    """

    def __init__(
        self,
        facies: Snesim | Plurigaussian,
        covariances: Covariance | str | Sequence[Covariance | str],
        *,
        hard_data: ArrayLike | None = None,
    ) -> None:
        self.facies = _checks.instance("facies", facies, Snesim | Plurigaussian)
        self.grid, self.region, self.step_range = facies.grid, facies.region, facies.step_range
        means = facies.values
        listed = (
            covariances if isinstance(covariances, list | tuple) else [covariances] * len(means)
        )
        self.covariances = tuple(map(as_covariance, listed))
        if len(listed) != len(means) or len(set(means)) < len(means):
            raise ValueError(
                f"give one covariance, or one for each of the facies' values {means.tolist()}, "
                f"which must differ; there are {len(listed)}"
            )
        self.hard_data = hard_table(self.grid, hard_data)
        self._fields = [
            FFTMA(
                self.grid, mean, covariance, hard_data=rows, steps=facies.steps, region=self.region
            )
            for mean, covariance, rows in zip(means, self.covariances, self._split(), strict=True)
        ]

    @property
    def image(self) -> np.ndarray | None:
        """The facies' training image, if they have one."""
        return getattr(self.facies, "image", None)

    def draw(self, rng: Seed = None) -> VariedState:
        """Return an independent draw of the whole grid."""
        rng = np.random.default_rng(rng)
        return self._state(self.facies.draw(rng), [field.draw(rng) for field in self._fields])

    def perturb(self, state: VariedState, step: ArrayLike, rng: Seed = None) -> VariedState:
        """Step either the facies or one of the fields, or with the largest step all of them."""
        return self._step(self.facies.perturb, state, step, np.random.default_rng(rng))

    def explore(self, state: VariedState, step: ArrayLike, rng: Seed = None) -> VariedState:
        """Do the same with the facies' bolder walk for burn-in, if they have one."""
        walk = getattr(self.facies, "explore", self.facies.perturb)
        return self._step(walk, state, step, np.random.default_rng(rng))

    def state_of(self, model: ArrayLike) -> VariedState:
        """Return the state of `model`, with each cell in the facies of the nearest value."""
        value = on_grid(self.grid, model)
        facies, fields = self.facies.state_of(value), []
        for prior in self._fields:
            engine = prior._usual.engine
            latent = engine.latent_of(value - prior.mean, facies.value == prior.mean)
            fields.append(prior.state_of(prior.mean + engine.apply(latent)))
        return self._state(facies, fields, value)

    def _step(self, walk: Any, state: Any, step: Any, rng: np.random.Generator) -> VariedState:
        state = self._adopted(state)
        facies, fields = state.facies, list(state.fields)
        whole = is_largest(step, self.step_range)
        turn = rng.integers(2 * len(fields))
        if whole or turn >= len(fields):
            facies = walk(facies, step, rng)
        for i, prior in enumerate(self._fields):
            if whole or turn == i:
                fields[i] = prior.perturb(fields[i], prior.step_range[1] if whole else step, rng)
        if facies is state.facies and turn >= len(fields) and not whole:
            return state
        return self._state(facies, fields, state.value)

    def _state(self, facies: Any, fields: list[GaussianState], outside: Any = None) -> VariedState:
        value = fields[0].value
        for prior, field in zip(self._fields[1:], fields[1:], strict=True):
            value = np.where(facies.value == prior.mean, field.value, value)
        if self.region is not None and outside is not None:
            free = self.region.copy()
            free.ravel()[self._hard] = True
            value = np.where(free, value, outside)
        return VariedState(value, facies, tuple(fields), self._origin)

    def _split(self) -> list[np.ndarray | None]:
        """Return the hard data of each facies."""
        grid, means = self.grid, self.facies.values
        self._hard = hard_cells(grid, self.hard_data)[0]
        if self.hard_data is None:
            return [None] * len(means)
        known = np.full(grid.size, np.nan)
        cells, values = hard_cells(grid, self.facies.hard_data)
        known[cells] = values
        own = known.reshape(grid.shape)[grid.locate(self.hard_data[:, :-1])]
        for i in np.flatnonzero(np.isnan(own))[:1]:
            raise ValueError(
                f"hard datum {i} lies in a cell of unknown facies; "
                "add that cell to the hard data of the facies prior"
            )
        index = nearest(means, own)
        return [self.hard_data[index == i] for i in range(len(means))]
