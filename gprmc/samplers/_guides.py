"""First stages: walks that are reversible under the prior times a surrogate likelihood.

Each returns its last states, and how much the surrogate's log-likelihood rose on the way. A guide's
`effort` says how far it goes, and adapts like a step.
"""

import math
from typing import Any, Protocol

import numpy as np

from ..priors._guide import SnesimGuide
from ._chain import acceptance_probability
from ._moves import Step, Walk, Walks
from ._surrogates import Anchor, Cheap, Linear

States = dict[str, Any]

_LEAP_SHARE = 0.1  # of a subchain's steps are longer than the tuned one, to cross between modes


class Guide(Protocol):
    """A first stage for some of the unknowns."""

    efforts: tuple[float, float]
    acceptance: float

    def iterations(self, effort: float) -> float:
        """Return how many walks of this effort are worth one stored draw."""

    def walk(self, states: States, effort: float, rng: np.random.Generator) -> tuple[States, float]:
        """Walk exactly."""

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        """Walk far, by any means, with the log-likelihood divided by `temperature`."""


def values(states: States) -> dict[str, Any]:
    """Return the model of `states`."""
    return {name: state.value for name, state in states.items()}


class Compiled:
    """A categorical prior's own walk under the linearisation. The effort is its moves."""

    acceptance = 0.5

    def __init__(self, name: str, inner: SnesimGuide, linear: Linear, focus: np.ndarray) -> None:
        self.name, self.inner, self.linear, self.focus = name, inner, linear, focus
        self.efforts = (24.0, 10.0 * max(inner.size, 8))

    def iterations(self, effort: float) -> float:
        return 7 * self.efforts[1] / (effort + self.efforts[1] / 6)

    def walk(self, states: States, effort: float, rng: np.random.Generator) -> tuple[States, float]:
        residual = self.linear.residual(values(states))
        before = residual.astype(float)
        state = self.inner.walk(states[self.name], residual, round(effort), self.focus, rng)
        return states | {self.name: state}, float((before - residual) @ (before + residual)) / 2

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        residual, moves = self.linear.residual(values(states)), 6 * self.inner.size
        state = self.inner.search(states[self.name], residual, temperature, moves, rng)
        return states | {self.name: state}


class Laplace:
    """Crank-Nicolson steps about the Gaussian posterior of the linearised problem.

    It serves priors that are functions of standard normal `latent` arrays, all of them at once.
    An effort of 1 is an independent draw of that posterior.
    """

    efforts, acceptance = (1e-3, 1.0), 0.25

    def __init__(
        self, priors: dict[str, Any], linear: Linear, anchor: Anchor, states: States
    ) -> None:
        self.priors, self.linear = priors, linear
        blocks, self.offset = [], linear.offset.astype(float)
        for name, prior in priors.items():
            origin = prior.from_latent(anchor.latents[name], states[name])
            slope = linear.powers[name].slope(anchor.model[name]).reshape(-1, 1)
            columns = linear.columns[name] * slope.astype(np.float32)
            rows = prior.pull_back(origin, columns.T.reshape(-1, *np.shape(origin.value)))
            blocks.append(np.asarray(rows, np.float32).reshape(len(self.offset), -1))
            self.offset -= blocks[-1] @ np.ravel(anchor.latents[name])
        matrix = np.hstack(blocks)
        gram = sum(_gram(matrix[:, i : i + 4096]) for i in range(0, matrix.shape[1], 4096))
        energies, directions = np.linalg.eigh(gram)
        kept = energies > max(1e-4, 1e-10 * energies[-1])
        self.singular, self.left = np.sqrt(energies[kept]), directions[:, kept]
        right = ((self.left / self.singular).T.astype(np.float32) @ matrix).astype(float)
        # Exactness rests on these rows being orthonormal, which rounding has spoilt a little.
        self.right = np.linalg.solve(np.linalg.cholesky(right @ right.T), right).astype(np.float32)

    def iterations(self, effort: float) -> float:
        return min(3.5 / effort**2, 50)

    def walk(self, states: States, effort: float, rng: np.random.Generator) -> tuple[States, float]:
        return self._step(states, effort, rng.standard_normal(self.right.shape[1]), 1.0)

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        return self._step(states, 1.0, rng.standard_normal(self.right.shape[1]), temperature)[0]

    def mode(self, states: States, temperature: float) -> States:
        """Return the most probable states: a Gauss-Newton step, damped by `temperature`."""
        return self._step(states, 1.0, np.zeros(self.right.shape[1]), temperature)[0]

    def _step(
        self, states: States, effort: float, noise: np.ndarray, temperature: float
    ) -> tuple[States, float]:
        latents = [np.asarray(states[name].latent) for name in self.priors]
        old = np.concatenate([latent.ravel() for latent in latents])
        keep = math.sqrt(1 - effort**2)
        along, kick = ((self.right @ v.astype(np.float32)).astype(float) for v in (old, noise))
        residual, singular = self._residual(states), self.singular
        variance = temperature / (temperature + singular**2)
        mean = -variance * singular * residual / temperature
        moved = mean + keep * (along - mean) + effort * np.sqrt(variance) * kick
        mend = (moved - keep * along - effort * kick).astype(np.float32)
        new = keep * old + effort * noise + mend @ self.right
        pieces = np.split(new, np.cumsum([latent.size for latent in latents])[:-1])
        result = dict(states)
        for (name, prior), piece, latent in zip(self.priors.items(), pieces, latents, strict=True):
            result[name] = prior.from_latent(piece.reshape(latent.shape), states[name])
        before, after = residual + singular * along, residual + singular * moved
        return result, float((before - after) @ (before + after)) / 2

    def _residual(self, states: States) -> np.ndarray:
        """Return the residual at latents of 0, given the unknowns that this guide leaves alone."""
        total, linear = self.offset.copy(), self.linear
        for name in (name for name in linear.powers if name not in self.priors):
            change = linear.powers[name](states[name].value).ravel() - linear.centre[name]
            total += change.astype(np.float32) @ linear.columns[name]
        return total @ self.left


def _gram(rows: np.ndarray) -> np.ndarray:
    exact = rows.astype(float)
    return exact @ exact.T


class Subchain:
    """Metropolis on the surrogate, by the priors' own walks. The effort is its iterations."""

    acceptance = 0.4

    def __init__(
        self,
        walks: Walks,
        surrogate: Linear | Cheap,
        steps: dict[str, Step],
        thin: int,
        adapting: bool,
    ) -> None:
        self.walks, self.surrogate, self.steps = walks, surrogate, steps
        self.thin, self.adapting, self.efforts = thin, adapting, (1.0, 2.0 * thin)

    def iterations(self, effort: float) -> float:
        return 4 * self.thin / (effort + 4)

    def walk(
        self,
        states: States,
        effort: float,
        rng: np.random.Generator,
        temperature: float = 1.0,
        bold: bool = False,
    ) -> tuple[States, float]:
        first, note = self.surrogate.evaluate(values(states), None)
        if first == -math.inf:
            return states, 0.0
        current = first
        for _ in range(round(effort)):
            walk: Walk = self.walks.choose(rng)
            step, leap = self.steps[walk.name], rng.random() < _LEAP_SHARE
            size = step.size
            if leap:
                size = min(
                    size * (walk.step_range[1] / size) ** (2 * rng.random()), walk.step_range[1]
                )
            proposed = walk.propose(states, size, rng, bold)
            if proposed[walk.unknown] is states[walk.unknown]:
                continue
            score, new_note = self.surrogate.evaluate(values(proposed), (values(states), note))
            probability = acceptance_probability((score - current) / temperature)
            if rng.random() < probability:
                states, current, note = proposed, score, new_note
            if self.adapting and not leap:
                step.adapt(probability, walk.acceptance, walk.step_range)
        return states, current - first

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        return self.walk(states, self.thin, rng, temperature, bold=temperature > 1)[0]


def nearly_linear(prior: Any, state: Any) -> bool:
    """Return whether a prior is close enough to a Gaussian for `Laplace`."""
    if not getattr(prior, "pull_back", None) or getattr(prior, "parts", None):
        return False
    if np.size(state.value) == 1:
        return True
    a, b = np.random.default_rng(0).standard_normal((2, *np.shape(state.latent))) / math.sqrt(2)
    both, first, second, neither = (prior.from_latent(w, state).value for w in (a + b, a, b, 0 * a))
    return np.linalg.norm(both - first - second + neither) <= 0.3 * np.linalg.norm(both - neither)
