"""A survey's geometry: which rays to use, shared positions, and whether the picks fit it."""

from typing import Any, NamedTuple

import numpy as np

from ..._constants import LIGHT_SPEED
from ...survey import Survey
from .._choices import Choices

_FEWEST, _FEWEST_PLACES = 30, 3
_LAYERS, _MOST = 8, 1500  # of the ground that judges the geometry; picks that it is fitted to
_SLOWEST = 0.025  # m/ns; water has 0.033
_STRETCH, _SHIFT = 1.45, 0.3  # of the boreholes' distance, beyond which another geometry is blamed
_BETTER = 0.75  # the share of the scatter that such a geometry must leave


class Moveout(NamedTuple):
    """A fit of straight rays through level layers."""

    scatter: float  # ns
    zero: float
    slowness: float  # along the mean ray


def separation(survey: Survey) -> float:
    """Return the usual level distance between source and receiver."""
    return float(np.median(survey.distances * np.cos(np.radians(survey.angles))))


def steepness(survey: Survey) -> np.ndarray:
    """Return a column that grows with the angle as a ray's length does, from 0 to 1 at 45°."""
    return (1 / np.cos(np.radians(survey.angles)).clip(0.3) - 1)[:, None] / (np.sqrt(2) - 1)


def spread(values: np.ndarray) -> float:
    """Return a standard deviation about 0 that outliers do not change."""
    return float(1.4826 * np.median(np.abs(values)))


def places(points: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the most used of `points` that lie `spacing` apart, and the nearest to each point."""
    unique, counts = np.unique(points[:, ::-1].round(4), axis=0, return_counts=True)
    free, kept = np.ones(len(unique), bool), []
    for i in np.argsort(-np.log2(counts).astype(int), kind="stable"):
        if free[i]:
            kept.append(i)
            free &= np.linalg.norm(unique - unique[i], axis=1) >= 0.999 * spacing
    centres = unique[np.sort(kept), ::-1]
    return centres, np.linalg.norm(points[:, None] - centres, axis=-1).argmin(axis=1)


def moveout(
    survey: Survey, times: np.ndarray, zero: float | None, stretch: float = 1.0, shift: float = 0.0
) -> Moveout:
    """Fit `times`, and `zero` unless given, with the distance stretched and the depths shifted."""
    rows = np.arange(len(times))[:: len(times) // _MOST + 1]
    first, last = survey.sources[rows], survey.receivers[rows]
    across = np.linalg.norm((last - first)[:, :-1], axis=1)
    lengths = np.hypot(stretch * across, (last - first)[:, -1] + shift)
    depths = np.linspace(first[:, -1], last[:, -1], 9)[1::2]
    layer = (depths - depths.min()) / (np.ptp(depths) or 1) * (_LAYERS - 1)
    shares = (1 - np.abs(layer[..., None] - np.arange(_LAYERS))).clip(0).mean(axis=0)
    design = np.c_[lengths[:, None] * shares, np.full(len(rows), zero is None)]
    delays, weights = times[rows] - (zero or 0), np.ones(len(rows))
    for _ in range(6):
        solution = np.linalg.lstsq(design * weights[:, None], delays * weights, rcond=1e-6)[0]
        residual = delays - design @ solution
        scatter = spread(residual) + 1e-4 * np.ptp(times) + 1e-9
        weights = (1 + (residual / scatter / 2) ** 2) ** -0.5
    slowness = float(np.mean(shares @ solution[:-1]))
    return Moveout(scatter, solution[-1] + (zero or 0), slowness)


def leave_out(reasons: np.ndarray, which: Any, why: str) -> None:
    """Give a reason to those of `which` that are still in use."""
    chosen = np.zeros(len(reasons), bool)
    chosen[which] = True
    reasons[chosen & (reasons == "")] = why


def limit_angle(
    survey: Survey, picked: np.ndarray, reasons: np.ndarray, site: Choices, key: str, usual: float
) -> None:
    """Leave out the rays that are steeper than `usual`, as long as a third of the `picked` stay."""
    needed = float(np.ceil(np.quantile(survey.angles[picked], 1 / 3)))
    why = "steeper rays run along the antennas" if needed <= usual else "it keeps a third"
    steepest = site.choose(key, max(usual, needed), why)
    leave_out(reasons, survey.angles > steepest + 1e-6, f"steeper than {steepest:g}°")


def check_enough(survey: Survey, used: np.ndarray) -> None:
    """Refuse a mask of picks that are too few to choose a prior and a noise level from."""
    count = int(used.sum())
    fewest = min(len(np.unique(end[used], axis=0)) for end in (survey.sources, survey.receivers))
    if count < _FEWEST or fewest < _FEWEST_PLACES:
        raise ValueError(
            f"too few picks: {count} can be used, from {fewest} positions in one borehole, and a "
            f"tomogram needs {_FEWEST} from {_FEWEST_PLACES}. Add the rest of the survey, or state "
            "your own prior and noise in a problem file"
        )


def check_geometry(survey: Survey, times: np.ndarray, zero: float | None, start: float) -> Moveout:
    """Refuse a geometry that the picks contradict. Return their fit with time zero free.

    Another geometry is blamed only if it has time zero after about the record's `start`.
    """
    distance = separation(survey)
    if np.ptp(np.quantile(survey.distances, [0.02, 0.98])) < 0.03 * distance:
        if zero is None:
            raise ValueError(
                f"all rays are about {distance:.3g} m long, so the picks cannot give time zero; "
                "check the units of the positions and of the boreholes' distance, or give "
                "`time_zero`"
            )
        return _checked_speed(moveout(survey, times, zero), distance)
    own = moveout(survey, times, None)
    stretches, shifts = np.geomspace(1 / 12, 12, 51), distance * np.linspace(-1.5, 1.5, 31)
    earliest, others = start - 0.1 * (np.median(times) - start), {1.0: own}
    others |= {k: moveout(survey, times, None, k) for k in stretches}
    fits = {k: fit.scatter for k, fit in others.items() if fit.zero > earliest or fit is own}
    stretch = min(fits, key=fits.__getitem__)
    if max(stretch, 1 / stretch) > _STRETCH and fits[stretch] < _BETTER * own.scatter:
        raise ValueError(
            f"the picks curve with depth as if the boreholes were about {stretch * distance:.2g} m "
            f"apart, not {distance:.3g} m. Check their distance, and that it and the depths are "
            "in metres"
        )
    fits = {shift: moveout(survey, times, None, 1, shift).scatter for shift in shifts}
    shift = min(fits, key=fits.__getitem__)
    if abs(shift) > _SHIFT * distance and fits[shift] < _BETTER**2 * own.scatter:
        raise ValueError(
            f"the earliest picks lie as if the receivers were about {abs(shift):.2g} m "
            f"{'deeper' if shift > 0 else 'shallower'} than given, beside the sources. Check each "
            "borehole's collar, its depths and the antennas' offsets"
        )
    _checked_speed(own if zero is None else moveout(survey, times, zero), distance)
    return own


def _checked_speed(fit: Moveout, distance: float) -> Moveout:
    if 0.95 / LIGHT_SPEED < fit.slowness < 1 / _SLOWEST:
        return fit
    found = f"a velocity of {1 / fit.slowness:.2g} m/ns" if fit.slowness > 0 else "no moveout"
    raise ValueError(
        f"the picks give {found}, and ground has 0.03 to 0.3 m/ns. Check the boreholes' distance "
        f"({distance:.3g} m), that depths count downwards in both, and the units: metres and ns"
    )
