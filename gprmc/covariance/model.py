"""Stationary covariance models."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ._shapes import SHAPES
from .term import Term, from_sippi, parse_terms


@dataclass(frozen=True, init=False, repr=False)
class Covariance:
    """How alike two points are, given the lag between them. Add models with `+`.

    Parameters
    ----------
    model
        `"nugget"`, `"exponential"`, `"spherical"`, `"gaussian"` or `"matern"`.
    sill
        The variance.
    range
        Practical range in metres along the main axis: where the correlation is `exp(-3)`, or 0
        for the spherical model.
    angle
        The main axis in degrees from straight down towards +x, so 90 is horizontal. In 3D, three
        angles: its azimuth from +y towards +x, its dip downwards, and a roll about it.
    ratio
        The range across the main axis, over `range`. In 3D two: the level axis and the steep one.
    smoothness
        Of the Matérn model, which is exponential at 0.5 and tends to the Gaussian.

    Examples
    --------
    >>> layers = gm.Covariance("spherical", sill=2.0, range=10, angle=90, ratio=0.25)
    >>> layers.variogram([[2.5, 0], [0, 2.5]]).round(2).tolist()  # 2.5 m across, and down
    [0.73, 2.0]
    """

    terms: tuple[Term, ...]

    def __init__(
        self,
        model: str,
        sill: float = 1.0,
        range: float | None = None,
        *,
        angle: ArrayLike | None = None,
        ratio: ArrayLike | None = None,
        smoothness: float | None = None,
    ) -> None:
        if isinstance(model, str) and "(" in model:
            raise ValueError(f"{model!r:.60} is the text form; read it with Covariance.parse")
        _checks.one_of("covariance model", model, SHAPES)
        if (smoothness is None) == (model == "matern"):
            raise ValueError("the Matérn model needs a smoothness, and no other model takes one")
        sill = _checks.number("a covariance's sill", sill)
        if model == "nugget":
            term = Term(model, sill, 0.0)
        else:
            length = _checks.positive("a covariance's range", range)
            nu = 0.5 if smoothness is None else smoothness
            term = Term(model, sill, length, *_anisotropy(angle, ratio), nu)
        object.__setattr__(self, "terms", (term,))

    @classmethod
    def parse(cls, text: str) -> "Covariance":
        """Read the text form, such as `"0.1 Nug(0) + 0.9 Sph(10,90,0.25)"`."""
        return from_terms(parse_terms(text))

    @classmethod
    def from_sippi(cls, text: str, dimensions: int = 2) -> "Covariance":
        """Return the model that SIPPI makes of `text` on a grid of 2 or 3 `dimensions`.

        Its Matérn ranges and its anisotropy in 3D differ from those of `parse`.
        """
        _checks.count("dimensions", dimensions, 2, 3)
        return from_terms(from_sippi(term, dimensions) for term in parse_terms(text, 0.5))

    @property
    def sill(self) -> float:
        """The variance at a point."""
        return sum(term.sill for term in self.terms)

    @property
    def range(self) -> float:
        """The longest of the terms' ranges along their main axes, in metres."""
        return max(term.range for term in self.terms)

    def __call__(self, lags: ArrayLike) -> np.ndarray:
        """Return the covariance at `lags`, rows of (x, z) or (x, y, z) in metres."""
        array = np.asarray(lags, float)
        if array.ndim == 0 or array.shape[-1] not in (2, 3):
            raise ValueError(f"lags must be rows of (x, z) or (x, y, z), not shape {array.shape}")
        return at_lags(self, list(np.moveaxis(array, -1, 0)))

    def variogram(self, lags: ArrayLike) -> np.ndarray:
        """Return half the expected squared difference of points `lags` apart."""
        return self.sill - self(lags)

    def __add__(self, other: "Covariance") -> "Covariance":
        if not isinstance(other, Covariance):
            return NotImplemented
        return from_terms(self.terms + other.terms)

    def __mul__(self, factor: float) -> "Covariance":
        factor = _checks.positive("a covariance's factor", factor)
        return from_terms(replace(term, sill=term.sill * factor) for term in self.terms)

    __rmul__ = __mul__

    def __str__(self) -> str:
        return " + ".join(map(str, self.terms))

    def __repr__(self) -> str:
        return f"Covariance.parse({str(self)!r})"


def from_terms(terms: Iterable[Term]) -> Covariance:
    """Return the sum of `terms`."""
    covariance = object.__new__(Covariance)
    object.__setattr__(covariance, "terms", tuple(terms))
    return covariance


def at_lags(covariance: Covariance, lags: Sequence[np.ndarray]) -> np.ndarray:
    """Return the covariance at lags given as one array for each of x, (y,) z, which broadcast."""
    return np.asarray(sum(term.at(lags) for term in covariance.terms))


def as_covariance(value: Any) -> Covariance:
    """Return `value`, a Covariance or its text, as a Covariance with some variance."""
    _checks.instance("covariance", value, Covariance | str)
    covariance = Covariance.parse(value) if isinstance(value, str) else value
    if covariance.sill == 0:
        raise ValueError(f"the covariance {covariance} is not positive definite; raise its sill")
    return covariance


def _anisotropy(angle: Any, ratio: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if angle is None and ratio is None:
        return (), ()
    angles = _checks.finite_array("angle", 90 if angle is None else angle).ravel().tolist()
    ratios = _checks.finite_array("ratio", 1 if ratio is None else ratio).ravel().tolist()
    if len(ratios) == 2 and len(angles) == 1:
        angles += [0.0, 0.0]
    if (len(angles), len(ratios)) not in ((1, 1), (3, 2)):
        raise ValueError(
            "a covariance takes one angle and one ratio, or in 3D three angles and two ratios, "
            f"not {len(angles)} and {len(ratios)}"
        )
    return tuple(angles), tuple(ratios)
