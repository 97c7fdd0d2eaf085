"""A survey's geometry: which rays to use, and shared positions."""

from typing import Any

import numpy as np
import scipy.spatial

from ...survey import Survey
from ...traces import Traces
from .._choices import Choices

_FEWEST = 15  # picks, from which a prior and a noise level can be learnt


def separation(survey: Survey, angles: np.ndarray | None = None) -> float:
    """Return the usual distance between the boreholes. `angles` are the rays', from square."""
    angles = survey.angles if angles is None else angles
    return float(np.median(survey.distances * np.cos(np.radians(angles))))


def order_of(traces: Traces) -> np.ndarray:
    """Return when each trace was recorded, from -0.5 to 0.5."""
    return traces.numbers / max(traces.recorded - 1, 1) - 0.5


def spread(values: np.ndarray) -> float:
    """Return a standard deviation about 0 that outliers do not change."""
    return float(1.4826 * np.median(np.abs(values)))


def places(points: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the most used of `points` that lie `spacing` apart, and the nearest to each point."""
    unique, counts = np.unique(points[:, ::-1].round(4), axis=0, return_counts=True)
    free, kept, tree = np.ones(len(unique), bool), [], scipy.spatial.KDTree(unique)
    for i in np.argsort(-np.log2(counts).astype(int), kind="stable"):
        if free[i]:
            kept.append(i)
            free[tree.query_ball_point(unique[i], 0.999 * spacing)] = False
    centres = unique[np.sort(kept), ::-1]
    return centres, scipy.spatial.KDTree(centres).query(points)[1]


def leave_out(reasons: np.ndarray, which: Any, why: str) -> None:
    """Give a reason to those of `which` that are still in use."""
    chosen = np.zeros(len(reasons), bool)
    chosen[which] = True
    reasons[chosen & (reasons == "")] = why


def limit_angle(
    angles: np.ndarray,
    picked: np.ndarray,
    reasons: np.ndarray,
    site: Choices,
    key: str,
    usual: float,
) -> None:
    """Leave out the rays that are steeper than `usual`, as long as a third of the `picked` stay."""
    needed = float(np.ceil(np.quantile(angles[picked], 1 / 3)))
    why = "steeper rays run along the antennas" if needed <= usual else "it keeps a third"
    steepest = site.choose(key, max(usual, needed), why)
    leave_out(reasons, angles > steepest + 1e-6, f"steeper than {steepest:g}°")


def check_enough(used: np.ndarray) -> None:
    """Refuse a mask of picks that are too few to choose a prior and a noise level from."""
    if (count := int(used.sum())) < _FEWEST:
        raise ValueError(
            f"too few picks: {count} can be used, and a tomogram needs {_FEWEST}. Add the rest of "
            "the survey, or state your own prior and noise in a problem file"
        )
