"""The priors of permittivity and conductivity, which begin as those of the two tomograms."""

from typing import Any

import numpy as np

from ... import noise, solvers
from ..._constants import LIGHT_SPEED
from ...grid import Grid
from ...problem import Data
from .._choices import Choices
from .._grids import bounded_prior, carried
from .._traveltimes.tomogram import Tomogram
from .evidence import Evidence, growth

_REACH, _WIDEST = 2.5, 0.14  # deviations from the best model to the bounds; the largest one
_FLATTEST = 300  # range across over that down
_ROUGHEST = 0.5  # of log conductivity; beyond it, lossy bands imitate the boreholes


class GroundPriors:
    """Two lognormal `priors`, a `start` within them, and the solver's `range` of permittivity.

    What traces say of the fields' means rests on how they change with angle, where 2D physics and
    the antennas' model err most. So the waves see the `means` of the tomograms, over cells of these
    `weights`, and the tomograms' own means come in as `data`.
    """

    def __init__(self, tomogram: Tomogram, grid: Grid, site: Choices) -> None:
        self._grid, self._site = grid, site
        self.weights = carried(tomogram.coverage, tomogram.grid, grid)
        loss = np.broadcast_to(np.nan_to_num(tomogram.conductivity, nan=3.0), tomogram.grid.shape)
        mean = float(np.average(loss, weights=tomogram.coverage))
        usual = site.choose("waveforms.conductivity", mean, "from the size of the first cycles")
        first = {
            "permittivity": (LIGHT_SPEED * tomogram.slowness).clip(1) ** 2,
            "conductivity": (loss * usual / mean).clip(usual / 5),
        }
        first = {name: carried(model, tomogram.grid, grid) for name, model in first.items()}
        self.means = [np.exp(np.average(np.log(m), weights=self.weights)) for m in first.values()]
        self._doubts = [2 * tomogram.mean_std / tomogram.mean, 0.3]
        self._stds = [
            2 * tomogram.std / tomogram.mean,
            max(np.log(loss).std(), 0.1),
        ]
        self._ranges = [tuple(tomogram.ranges)] * 2
        self.data = []
        for name, mean, doubt in zip(first, self.means, self._doubts, strict=True):
            solver = solvers.Averages(grid, name, [self.weights], logarithm=True)
            self.data.append(
                Data([np.log(mean)], solver, noise.Gaussian(doubt), name=f"mean_{name}")
            )
        self._build(first)

    def learn(self, fit: Evidence) -> None:
        """Move each field's scales towards the greatest evidence, and start from `fit`.

        Rays average over a wavelength, so the tomograms' priors are too smooth. The part of a field
        that is level sets its deviation, and the rest its range across.
        """
        for i, (name, (across, down)) in enumerate(zip(self.priors, self._ranges, strict=True)):
            whole = fit.balance(name, np.asarray)
            level = fit.balance(name, lambda z: z.sum(axis=-1) / np.sqrt(z.shape[-1]))
            layers, rest = (growth(part.clip(0), growth(whole)) for part in (level, whole - level))
            self._stds[i] *= layers
            wider = np.clip(across * (layers / rest) ** 2, down, _FLATTEST * down)
            self._ranges[i] = float(wider), down
        self._build(fit.model)

    def _build(self, model: dict[str, np.ndarray]) -> None:
        choose, why = self._site.choose, "the traces are most probable with it"
        std = choose("waveforms.permittivity_std", self._stds[0], why)
        varies = min(self._stds[1], _ROUGHEST)
        stds = std, choose("waveforms.conductivity_std", varies, f"{why}, up to {_ROUGHEST}")
        keys = "waveforms.ranges", "waveforms.conductivity_ranges"
        reach = np.exp(_REACH * min(std, _WIDEST) + self._doubts[0] + 0.06)
        ends = [model["permittivity"].min() / reach, model["permittivity"].max() * reach]
        low, high = choose(
            "waveforms.permittivity_range", np.clip(ends, 1, 90), "beyond the best fit"
        )
        if not low < self.means[0] < high:
            raise ValueError(f"permittivity_range must hold the mean of {self.means[0]:.3g}")
        slack = np.exp(2 * self._doubts[0])  # for the scaling to the mean
        self.range = max(low / slack, 1), high * slack
        bounds = np.log([[low, high], self.means[1] * np.array([1e-3, 100])])
        self.priors: dict[str, Any] = {}
        self.start = {}
        for i, name in enumerate(("permittivity", "conductivity")):
            level = np.log(self.means[i]), 3 * self._doubts[i]
            ranges = choose(keys[i], self._ranges[i], why)
            prior: Any = bounded_prior(self._grid, level, stds[i], ranges, bounds[i], np.exp)
            self.priors[name] = prior
            self.start[name] = model[name].clip(*np.quantile(prior.target, [0.001, 0.999]))
