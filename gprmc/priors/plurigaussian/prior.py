"""Facies by truncating Gaussian fields."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ...covariance.model import Covariance, as_covariance
from ...grid import Grid
from .._gaussian.field import Field, Sample
from .._gaussian.moving_average import MovingAverage, torus_for
from .._gaussian.prior import Redrawable
from .._gaussian.steps import is_largest
from ..cells import hard_categories, hard_cells, hard_table, nearest, on_grid, region_mask
from ..protocol import Seed, State
from ._rule import Rule
from ._truncated import glide

_NUGGET = 1e-4  # at hard data; it lets a smooth field follow thin beds
_GLIDES = 10  # between a fixed start and a draw's scores at the hard data
_GLIDE_SHARE = 0.15  # of steps, which move those scores
_MEETINGS = 100_000


@dataclass(frozen=True, eq=False)
class FaciesState(State):
    """A model, and the Gaussian fields behind it."""

    samples: tuple[Sample, ...]
    origin: int


class Plurigaussian(Redrawable):
    """Facies cut from one or two independent Gaussian fields (truncated plurigaussian).

    Parameters
    ----------
    covariances
        A `Covariance` or its text for each field. Sills do not matter.
    rule
        The model's value for each class of scores, from low to high: a list for one field, or
        for two a table with a row for each class of the first. Only neighbours in it can touch.
    proportions
        The share of each class: a list for each field. By default they are equal.
    hard_data
        Known cells, as rows of `(x, z, value)` or `(x, y, z, value)`, each with a value of `rule`.
    grid, steps, region
        As for `FFTMA`.
    """

    def __init__(
        self,
        grid: Grid,
        covariances: Covariance | str | Sequence[Covariance | str],
        rule: ArrayLike,
        proportions: Any = None,
        *,
        hard_data: ArrayLike | None = None,
        steps: str = "box",
        region: ArrayLike | None = None,
    ) -> None:
        self.grid, self.steps = _checks.instance("grid", grid, Grid), steps
        listed = covariances if isinstance(covariances, list | tuple) else [covariances]
        self.covariances = tuple(map(as_covariance, listed))
        self._rule = Rule(rule, proportions, _checks.count("covariances", len(listed), 1, 2))
        self.rule, self.proportions = self._rule.given, self._rule.shares
        self.values = np.unique(self.rule)
        self.hard_data, self.region = hard_table(grid, hard_data), region_mask(grid, region)
        self._hard, given = hard_cells(grid, self.hard_data)
        self._hard_values = self.values[hard_categories(self.values, given)]
        self._fields = []
        for covariance in (c * (1 / c.sill) for c in self.covariances):
            if (torus := torus_for(grid, [covariance], max(60 * grid.size, 1e6))) is None:
                raise ValueError(
                    f"{covariance} reaches so far beyond the grid that one facies would fill it; "
                    "shorten the range"
                )
            engine = MovingAverage(grid, covariance, torus)
            self._fields.append(Field(engine, covariance, steps, self._hard, self.region, _NUGGET))
        self.step_range = self._fields[0].steps.step_range
        self._start = self._settle() if len(self._hard) else np.empty((len(listed), 0))

    def draw(self, rng: Seed = None) -> FaciesState:
        """Return an independent draw of the whole grid."""
        rng, scores = np.random.default_rng(rng), self._start
        for _ in range(_GLIDES if len(self._hard) else 0):
            scores = self._glide(scores, math.pi / 2, rng)
        return self._state([f.draw(s, rng) for f, s in zip(self._fields, scores, strict=True)])

    def perturb(self, state: FaciesState, step: ArrayLike, rng: Seed = None) -> FaciesState:
        """Step one of the fields as `FFTMA` does, or with the largest step all of them."""
        rng, samples = np.random.default_rng(rng), list(self._adopted(state).samples)
        scores = np.array([sample.field.ravel()[self._hard] for sample in samples])
        whole = is_largest(step, self.step_range)
        chosen = range(len(samples)) if whole else [int(rng.integers(len(samples)))]
        if scores.size and self.region is None and (whole or rng.random() < _GLIDE_SHARE):
            scores = self._glide(scores, math.asin(self._fields[0].steps.share(step)), rng)
            for i in set(range(len(samples))) - set(chosen):
                latent, field = samples[i]
                samples[i] = self._fields[i].conditioned(latent, field.copy(), scores[i])
        for i in chosen:
            samples[i] = self._fields[i].perturb(samples[i], scores[i], step, rng)
        return self._state(samples)

    def state_of(self, model: ArrayLike) -> FaciesState:
        """Return plausible fields for the facies nearest to `model`, by annealed Gibbs sampling."""
        wanted = self.values[nearest(self.values, on_grid(self.grid, model))]
        wanted[self._hard] = self._hard_values
        rng, engines = np.random.default_rng(0), [field.engine for field in self._fields]
        latents = [rng.standard_normal(engine.shape) for engine in engines]
        for std in np.geomspace(1, 0.02, 150):
            means = [engine.apply(w).ravel() for engine, w in zip(engines, latents, strict=True)]
            seen = self._rule.draw_within(wanted, np.array(means), std, rng)
            seen = seen.reshape(-1, *self.grid.shape)
            for i, engine in enumerate(engines):
                latents[i] = engine.blurred_into(latents[i], seen[i], std, rng)
        pairs = zip(self._fields, seen, strict=True)
        return self._state([field.sample_of(s, s.ravel()[self._hard]) for field, s in pairs])

    def _state(self, samples: list[Sample]) -> FaciesState:
        value = self._rule.values([sample.field for sample in samples])
        return FaciesState(value, tuple(samples), self._origin)

    def _settle(self) -> np.ndarray:
        """Return typical scores at the hard data."""
        self._among = np.array([field.among for field in self._fields])
        self._roots = np.linalg.cholesky(self._among)
        self._allowed = self._rule.table == self._hard_values[:, None, None]
        rng, means = np.random.default_rng(0), np.zeros(self._among.shape[:2])
        scores = self._rule.draw_within(self._hard_values, means, 1.0, rng)
        for most in [500] * 60 + [_MEETINGS] * 5:
            moved, ended = self._motion(scores, math.pi / 2, rng, most)
            scores = moved if self._holds(moved) else scores
            if most == _MEETINGS and not ended:
                raise ValueError(
                    "the hard data conflict with the covariances, which are too smooth for such "
                    "quick changes of facies; add a nugget, or shorten the ranges"
                )
        return scores

    def _glide(self, scores: np.ndarray, duration: float, rng: np.random.Generator) -> np.ndarray:
        moved, ended = self._motion(scores, duration, rng, _MEETINGS)
        return moved if ended and self._holds(moved) else scores

    def _holds(self, scores: np.ndarray) -> bool:
        return np.array_equal(self._rule.values(scores), self._hard_values)

    def _motion(
        self, scores: np.ndarray, duration: float, rng: np.random.Generator, most: int
    ) -> tuple[np.ndarray, bool]:
        velocity = (self._roots @ rng.standard_normal((*scores.shape, 1)))[..., 0].copy()
        moved, classes = scores.copy(), np.array(self._rule.classes(scores))
        arrays = (self._among, self._rule.edges, self._allowed)
        ended = glide(moved, velocity, classes, *arrays, duration, most)
        # A motion that is cut short ends on an edge, so step back from it.
        return (moved if ended else moved + 1e-9 * velocity), ended
