"""A Gaussian prior's range, angle, sill and mean as unknowns."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks
from ...covariance.model import Covariance, from_terms
from ...covariance.term import Term
from ...grid import Grid
from ..scalar import Scalar

RANGES, ANGLES = ("range", "range_2", "range_3"), ("angle", "angle_2", "angle_3")
_POSITIVE = (*RANGES, "sill")
_EXTREME = 3.0  # standard deviations of an unknown's score that the prior is prepared for


def checked_unknowns(grid: Grid, unknowns: Any) -> dict[str, Scalar]:
    """Return `unknowns`, a prior of one number for each name."""
    given = dict(_checks.instance("unknowns", {} if unknowns is None else unknowns, Mapping))
    shape = (*RANGES, *ANGLES) if grid.ny else (*RANGES[:2], ANGLES[0])
    for name, prior in given.items():
        _checks.one_of("name in unknowns:", name, (*shape, "sill", "mean"))
        if not isinstance(prior, Scalar):
            raise TypeError(
                f"the unknown {name} needs the prior of one number, such as priors.Uniform(2, 8), "
                f"not {prior!r:.60}"
            )
        if name in _POSITIVE and prior.from_latent(-_EXTREME).value <= 0:
            raise ValueError(
                f"the unknown {name} must be above 0, but {prior} reaches below; "
                "narrow it, or use priors.Uniform"
            )
    return given


def extremes(covariance: Covariance, unknowns: Mapping[str, Scalar]) -> list[Covariance]:
    """Return the covariances that reach farthest: the longest ranges, at several angles."""
    options = {
        name: [prior.from_latent(score).value for score in scores]
        for name, prior in unknowns.items()
        for scores in [[_EXTREME] if name in RANGES else [-_EXTREME, -0.6, 0, 0.6, _EXTREME]]
        if name in RANGES or name in ANGLES
    }
    chosen = list(itertools.product(*options.values()))
    return [
        varied(covariance, dict(zip(options, values, strict=True)))
        for values in chosen[:: 1 + len(chosen) // 12]
    ]


def varied(covariance: Covariance, values: Mapping[str, float]) -> Covariance:
    """Return `covariance` with a new total sill, and its longest term's ranges and angles.

    The other terms keep their ranges in proportion, and turn with it.
    """
    values = {n: max(v, 1e-9) if n in _POSITIVE else v for n, v in values.items()}
    if values.keys() & {*RANGES, *ANGLES}:
        if not covariance.range:
            raise ValueError(f"{covariance} has no range or angle to be unknown; add a structure")
        scale = values.get("range", covariance.range) / covariance.range
        longest = covariance.range * scale
        covariance = from_terms(_reshaped(t, scale, longest, values) for t in covariance.terms)
    return covariance * (values["sill"] / covariance.sill) if "sill" in values else covariance


def _reshaped(term: Term, scale: float, longest: float, values: Mapping[str, float]) -> Term:
    if term.model == "nugget":
        return term
    angles, ratios = term.angles or (90.0,), term.ratios or (1.0,)
    if len(angles) == 1 and values.keys() & {RANGES[2], *ANGLES[1:]}:
        if term.angles:
            raise ValueError(
                f"unknowns in three dimensions need {term} written with 3 angles and 2 ratios"
            )
        angles, ratios = (90.0, 0.0, 0.0), (1.0, 1.0)
    angles = tuple(values.get(name, old) for name, old in zip(ANGLES, angles, strict=False))
    ratios = tuple(
        values[name] / longest if name in values else old
        for name, old in zip(RANGES[1:], ratios, strict=False)
    )
    return replace(term, range=term.range * scale, angles=angles, ratios=ratios)


class Part:
    """The walk of one unknown. The field's normals stay, so the model changes smoothly."""

    def __init__(self, owner: Any, name: str) -> None:
        self._owner, self._name, self._prior = owner, name, owner.unknowns[name]
        self.step_range = self._prior.step_range

    def read(self, state: Any) -> float:
        """Return the unknown's value."""
        return state.unknowns[self._name].value

    def perturb(self, state: Any, step: float, rng: np.random.Generator) -> Any:
        """Return the state with a nearby value of the unknown."""
        moved = self._prior.perturb(state.unknowns[self._name], step, rng)
        changed = replace(state, unknowns=state.unknowns | {self._name: moved})
        return self._owner.from_latent(state.latent, changed)
