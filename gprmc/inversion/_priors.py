"""The priors of permittivity and conductivity, which begin as those of the two tomograms."""

from typing import Any

import numpy as np

from .._constants import LIGHT_SPEED
from ..grid import Grid
from ..priors import GaussianArray
from ._amplitudes import Attenuation
from ._evidence import Evidence, growth
from ._fields import bounded_prior, carried
from ._site import Site
from ._traveltimes import Tomogram

_LEVEL = 0.14  # the deviation of the mean log permittivity; the picks' own comes in as a datum
_REACH = 2.5  # deviations by which the bounds lie beyond the best model
_FLATTEST = 300  # range across over that down
_ROUGHEST = 0.5  # of log conductivity; beyond it, lossy bands imitate the boreholes
_APPARENT = 0.07  # the share by which 2D physics and the antennas' model misjudge the permittivity


class GroundPriors:
    """The two `priors`, a `start` within them, that of `apparent`, and the solver's `range`."""

    def __init__(self, tomogram: Tomogram, loss: Attenuation, grid: Grid, site: Site) -> None:
        self._tomogram, self._loss, self._grid = tomogram, loss, grid
        self._site, self._lit = site, carried(tomogram.coverage, tomogram.grid, grid) > 0
        self._stds = {  # of the logarithms
            "permittivity": 2 * tomogram.std / tomogram.mean,
            "conductivity": _in_logarithm(max(loss.scales.std, 0.1 * loss.mean), loss.mean),
        }
        self._ranges = {"permittivity": tuple(tomogram.ranges), "conductivity": loss.scales.ranges}
        first = {
            "permittivity": _permittivity(tomogram.slowness.clip(1 / LIGHT_SPEED)),
            "conductivity": loss.conductivity.clip(loss.mean / 5),
        }
        first = {name: carried(model, tomogram.grid, grid) for name, model in first.items()}
        # The tomograms' mean logarithms, and how far from those the traces put them.
        self._levels = np.array([np.log(model[self._lit]).mean() for model in first.values()])
        self._apart = np.zeros(2)
        self._build(first)

    def learn(self, fit: Evidence) -> None:
        """Move each field's scales towards the greatest evidence, and start from `fit`.

        Rays average over a wavelength, so the tomograms' priors are too smooth. The part of a field
        that is level sets its deviation, and the rest its range across.
        """
        if "apparent" in fit.model:
            seen = [np.log(fit.model[name][self._lit]).mean() for name in self.priors]
            self._apart = np.abs(seen + fit.model["apparent"] - self._levels)
        for name, (across, down) in self._ranges.items():
            whole = fit.balance(name, np.asarray)
            level = fit.balance(name, lambda z: z.sum(axis=-1) / np.sqrt(z.shape[-1]))
            layers, rest = (growth(part.clip(0), growth(whole)) for part in (level, whole - level))
            self._stds[name] *= layers
            wider = np.clip(across * (layers / rest) ** 2, down, _FLATTEST * down)
            self._ranges[name] = float(wider), down
        self._build(fit.model)

    def _build(self, model: dict[str, np.ndarray]) -> None:
        tomogram, loss, choose = self._tomogram, self._loss, self._site.choose
        mean, why = _permittivity(tomogram.mean), "the traces are most probable with it"
        std = choose("waveforms.permittivity_std", self._stds["permittivity"], why)
        lit = model["permittivity"][self._lit]
        reach = np.exp(_REACH * (min(std, _LEVEL) + 2 * tomogram.mean_std / tomogram.mean) + 0.06)
        ends = np.clip([lit.min() / reach, lit.max() * reach], 1, 90)
        low, high = choose("waveforms.permittivity_range", ends, "well beyond the best fit")
        if not low < mean < high:
            raise ValueError(f"permittivity_range must hold the mean of {mean:.3g}")
        bounds = tuple(np.log([low, high]))
        usual = choose("waveforms.conductivity", loss.mean, "from the size of the first cycles")
        varies = min(self._stds["conductivity"], _ROUGHEST)
        varies = choose("waveforms.conductivity_std", varies, f"{why}, up to {_ROUGHEST}")
        ranges = choose("waveforms.ranges", self._ranges["permittivity"], why)
        others = choose("waveforms.conductivity_ranges", self._ranges["conductivity"], why)
        # Mean conductivity rests on how steep rays fade, as it did in the attenuation tomogram.
        doubt = _in_logarithm(loss.mean_std, usual)
        self.apparent = GaussianArray(0, np.maximum(self._apart, [_APPARENT, doubt]))
        low, high = np.exp([-1, 1] * self.apparent.std[:1]) * (low, high)
        self.range = max(low, 1), high
        # In the logarithm, `apparent` undoes a change of level exactly, and chains move freely.
        level = max(2 * doubt, self._apart[1])
        loose = tuple(np.log(usual * np.array([1e-3, 100])))
        self.priors: dict[str, Any] = {
            "permittivity": bounded_prior(
                self._grid, (np.log(mean), _LEVEL), std, ranges, bounds, np.exp
            ),
            "conductivity": bounded_prior(
                self._grid, (np.log(usual), level), varies, others, loose, np.exp
            ),
        }
        self.start = {
            name: model[name].clip(*np.quantile(prior.target, [0.001, 0.999]))
            for name, prior in self.priors.items()
        }


def _permittivity(slowness: Any) -> Any:
    return (LIGHT_SPEED * slowness) ** 2


def _in_logarithm(std: float, mean: float) -> float:
    """Return the deviation of the logarithm of a lognormal number."""
    return float(np.sqrt(np.log1p((std / mean) ** 2)))
