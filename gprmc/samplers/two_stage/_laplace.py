"""The first stage for priors that are functions of standard normal `latent` arrays.

The latents' posterior is Gaussian where the data are linear in them. They seldom are: times follow
slowness, not velocity, and a `target` bends the prior. So the few directions that the data fix
tightly are shifted by a function of all the others, which keeps the misfit level. Such a shear
keeps volumes, and Crank-Nicolson steps in the unsheared coordinates stay reversible.
"""

import math
from typing import Any

import numpy as np

from ...linear import Latents
from ...priors.protocol import WithLatent, offers, traits
from .._linear import Linear, LinearisationPoint
from ..protocol import States, model_of

_TIGHT = 1.5  # the singular value from which a direction is sheared
_ROUNDS = 8  # of the shear's iteration, at most
_CLOSE = 0.7  # noise deviations left, at which that iteration ends
_JUMP, _MOST_STEPS = 3.5, 50  # squared lengths of the steps for one draw, which then has moved far
_BENT = 0.3  # share of a prior's variation that is not linear, beyond which the shear cannot follow


class Laplace:
    """Crank-Nicolson steps about the linearised posterior, for all such priors at once.

    A length of 1 is an independent draw of that posterior.
    """

    lengths, acceptance = (1e-3, 1.0), 0.25

    def __init__(
        self, priors: dict[str, Any], linear: Linear, about: LinearisationPoint, states: States
    ) -> None:
        self.priors, self.linear = priors, linear
        self.space = Latents(priors, {name: states[name] for name in priors})
        blocks, self.offset = [], linear.offset.astype(float)
        for name, prior in priors.items():
            origin = prior.from_latent(about.latents[name], states[name])
            slope = linear.powers[name].slope(about.model[name]).reshape(-1, 1)
            columns = linear.columns[name] * slope.astype(np.float32)
            rows = prior.pull_back(origin, columns.T.reshape(-1, *np.shape(origin.value)))
            blocks.append(np.asarray(rows, np.float32).reshape(len(self.offset), -1))
            self.offset -= blocks[-1] @ np.ravel(about.latents[name])
        matrix = np.hstack(blocks)
        gram = sum(_gram(matrix[:, i : i + 4096]) for i in range(0, matrix.shape[1], 4096))
        energies, directions = np.linalg.eigh(gram)
        kept = energies > max(1e-4, 1e-10 * energies[-1])
        self.singular, self.left = np.sqrt(energies[kept]), directions[:, kept]
        right = ((self.left / self.singular).T.astype(np.float32) @ matrix).astype(float)
        # Exactness rests on these rows being orthonormal, which rounding has spoilt a little.
        self.right = np.linalg.solve(np.linalg.cholesky(right @ right.T), right).astype(np.float32)
        self.tight = slice(int(self.singular.searchsorted(_TIGHT)), None)
        self._last: tuple[Any, Any] = (None, None)  # states, and their shear
        self.sheared = True
        noise = np.random.default_rng(0).standard_normal(self.right.shape[1])
        probe = self._step(states, 1.0, noise, 1.0)[0]
        self.sheared = bool(self._shear(probe, self.space.latent(probe)).any())

    def iterations(self, length: float) -> float:
        return min(_JUMP / length**2, _MOST_STEPS)

    def walk(self, states: States, length: float, rng: np.random.Generator) -> tuple[States, float]:
        return self._step(states, length, rng.standard_normal(self.right.shape[1]), 1.0)

    def search(self, states: States, temperature: float, rng: np.random.Generator) -> States:
        return self._step(states, 1.0, rng.standard_normal(self.right.shape[1]), temperature)[0]

    def mode(self, states: States, temperature: float) -> States:
        """Return the most probable states: a Gauss-Newton step, damped by `temperature`."""
        mean = self._posterior(states, temperature)[0]
        return states | self.space.states((mean.astype(np.float32) @ self.right).astype(float))

    def _step(
        self, states: States, length: float, noise: np.ndarray, temperature: float
    ) -> tuple[States, float]:
        old, keep = self.space.latent(states), math.sqrt(1 - length**2)
        along, kick = self._along(old), self._along(noise)
        mean, std = self._posterior(states, temperature)
        sheared = self.sheared and temperature == 1
        if sheared and self._last[0] is not states:
            self._last = states, self._shear(states, old)
        before = (along - mean - (self._last[1] if sheared else 0)) / std
        after = keep * before + length * kick
        moved = mean + std * after
        mend = (moved - keep * along - length * kick).astype(np.float32)
        new = keep * old + length * noise + mend @ self.right
        if sheared:
            shear = self._shear(states, new)
            moved, new = moved + shear, new + shear.astype(np.float32) @ self.right
        # The surrogate's likelihood is the density that the steps keep, over the prior's.
        gain = (moved @ moved - after @ after - along @ along + before @ before) / 2
        return states | self.space.states(new), float(gain)

    def _shear(self, states: States, latent: np.ndarray) -> np.ndarray:
        """Return the shift of the tight directions. It depends only on the rest of `latent`."""
        tight, mean = self.tight, self._posterior(states, 1.0)[0]
        singular, rows, left = self.singular[tight], self.right[tight], self.left[:, tight]
        at, best, least = mean[tight], np.zeros(len(mean)), math.inf
        latent = latent + (at - self._along(latent)[tight]).astype(np.float32) @ rows
        for _ in range(_ROUNDS if singular.size else 0):
            residual = self.linear.residual(model_of(states | self.space.states(latent))) @ left
            step = -(singular * residual + at) / (1 + singular**2)
            missed = float(np.linalg.norm(singular * step))
            if not missed < least:
                break
            best[tight], least = at - mean[tight], missed
            if missed < _CLOSE:
                break
            at, latent = at + step, latent + step.astype(np.float32) @ rows
        return best

    def _posterior(self, states: States, temperature: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each direction's mean and deviation, given the unknowns that are left alone."""
        others = {name: state.value for name, state in states.items() if name not in self.priors}
        total = self.linear.residual(others, self.offset)
        variance = temperature / (temperature + self.singular**2)
        return -variance * self.singular * (total @ self.left) / temperature, np.sqrt(variance)

    def _along(self, latent: np.ndarray) -> np.ndarray:
        return (self.right @ latent.astype(np.float32)).astype(float)


def _gram(rows: np.ndarray) -> np.ndarray:
    exact = rows.astype(float)
    return exact @ exact.T


def nearly_linear(prior: Any, state: Any) -> bool:
    """Return whether a prior is close enough to a Gaussian for `Laplace`."""
    if not offers(prior, WithLatent) or traits(prior).parts:
        return False
    if np.size(state.value) == 1:
        return True
    a, b = np.random.default_rng(0).standard_normal((2, *np.shape(state.latent))) / math.sqrt(2)
    both, first, second, neither = (prior.from_latent(w, state).value for w in (a + b, a, b, 0 * a))
    return np.linalg.norm(both - first - second + neither) <= _BENT * np.linalg.norm(both - neither)
