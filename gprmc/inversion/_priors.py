"""The priors of a stage's unknowns, as functions of scales that are learnt from the data."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import priors
from ..grid import Grid
from ..linear import Scale

Values = Mapping[str, float]  # of the scales, by name
_FINER_DOWN = 2.2  # cosines a metre down, over those across
_LEAST_STD = 1e-7


class Family(Protocol):
    """Gaussian priors of one unknown."""

    @property
    def scales(self) -> Mapping[str, Scale]:
        """What they depend on."""

    def std(self, values: Values) -> np.ndarray:
        """Return the standard deviation that each latent stands for."""

    def prior(self, values: Values) -> Any:
        """Return the prior with these `values` of the scales."""


class Field(NamedTuple):
    """A lognormal field: a level, plus level layers, plus lenses.

    Its scales are `<name> level`, `layers` and `lenses`, which are standard deviations of the
    logarithm; the layers' `thickness` and the lenses' `height`, which are ranges in metres; the
    lenses' `flatness`, their range across over that down; and their Matérn `smoothness`.
    """

    name: str
    grid: Grid
    median: Any
    cosines: int  # at most
    given: Mapping[str, Scale]
    power: float = 1.0  # of the field, to which its level adds

    @property
    def scales(self) -> dict[str, Scale]:
        """Those that are `given`, under this field's name."""
        return {f"{self.name} {key}": scale for key, scale in self.given.items()}

    def std(self, values: Values) -> np.ndarray:
        """Return the standard deviation of each cosine."""
        own = {key: values[f"{self.name} {key}"] for key in self.given}
        counts, spectrum = self._counts(), priors.CosineField.spectrum
        ranges = own["height"] * own["flatness"], own["height"]
        variances = (own["lenses"] * spectrum(self.grid, counts, ranges, own["smoothness"])) ** 2
        level = (slice(None), *[slice(1)] * (len(counts) - 1))
        layers = spectrum(self.grid, variances[level].shape, (1, own["thickness"]))
        variances[level] += (own["layers"] * layers) ** 2
        variances.flat[0] = own["level"] ** 2
        return np.sqrt(variances) + _LEAST_STD

    def prior(self, values: Values) -> priors.CosineField:
        """Return the prior."""
        return priors.CosineField(self.grid, self.median, self.std(values), self.power)

    def _counts(self) -> tuple[int, ...]:
        down, *across = self.grid.shape
        for share in np.linspace(1, 0.01, 100):
            counts = [min(down, math.ceil(_FINER_DOWN * share * down))]
            counts += [math.ceil(share * cells) for cells in across]
            if math.prod(counts) <= self.cosines:
                break
        return tuple(counts)


class Term(NamedTuple):
    """Errors that data share: `size` independent numbers of one `scale`, about a `mean`."""

    size: int
    scale: Scale
    mean: Any = 0.0


class Terms(dict[str, Term]):
    """The numbers of several terms in turn, as one unknown. Each scale has its term's name."""

    @property
    def scales(self) -> dict[str, Scale]:
        """Each term's."""
        return {name: term.scale for name, term in self.items()}

    def std(self, values: Values) -> np.ndarray:
        """Return each number's standard deviation."""
        return np.repeat([values[name] for name in self], [term.size for term in self.values()])

    def prior(self, values: Values) -> priors.GaussianArray:
        """Return the prior."""
        means = [np.broadcast_to(term.mean, term.size) for term in self.values()]
        return priors.GaussianArray(np.concatenate(means), self.std(values))

    def place(self, name: str) -> slice:
        """Return where the numbers of a term lie."""
        first = sum(term.size for term in list(self.values())[: list(self).index(name)])
        return slice(first, first + self[name].size)


class Number(NamedTuple):
    """One number about a `mean`, whose standard deviation is the scale `name`."""

    name: str
    mean: float
    scale: Scale

    @property
    def scales(self) -> dict[str, Scale]:
        """Its one scale."""
        return {self.name: self.scale}

    def std(self, values: Values) -> np.ndarray:
        """Return its standard deviation."""
        return np.array([values[self.name]])

    def prior(self, values: Values) -> priors.Gaussian:
        """Return the prior."""
        return priors.Gaussian(self.mean, values[self.name])
