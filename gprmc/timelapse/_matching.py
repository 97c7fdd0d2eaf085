"""Which datum of the baseline survey goes with each datum of a monitor survey."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem import Data
from ..survey import Survey

_NAMED = 3  # traces that a message lists


@dataclass(frozen=True)
class Match:
    """For each monitor datum, the nearest baseline datum's flat `index`, and whether to `use` it.

    `times` are the baseline's and the monitor's, where one has to be interpolated to the other.
    """

    index: np.ndarray
    use: np.ndarray
    times: tuple[np.ndarray, np.ndarray] | None = None

    def take(self, values: np.ndarray) -> np.ndarray:
        """Return the baseline's `values` in the monitor's order, at the monitor's times."""
        if self.times is None:
            return values.ravel()[self.index]
        from scipy.interpolate import CubicSpline

        old, new = self.times
        traces = values.reshape(-1, len(old))[self.index[..., 0] // len(old)]
        return CubicSpline(old, traces, axis=-1)(new.clip(old[0], old[-1]))


def match(baseline: Data, monitor: Data, tolerance: float) -> Match:
    """Pair traces whose antennas agree within `tolerance` metres, and samples by their times."""
    if baseline.use.ndim != monitor.use.ndim:
        raise _unlike(baseline, monitor, "both must be traveltimes, or both traces")
    index, use, times = np.arange(baseline.use.size).reshape(baseline.use.shape), baseline.use, None
    old, new = (layout_of(data, "survey") for data in (baseline, monitor))
    if old is not None and new is not None:
        rows = _rows(old, new, tolerance)
        index, use = index[rows], use[rows]
        use[rows < 0] = False
    old, new = (layout_of(data, "times") for data in (baseline, monitor))
    if old is not None and new is not None and not np.array_equal(old, new):
        nearest, kept, exact = _samples(old, new)
        if not exact:
            after = old.searchsorted(new).clip(1, len(old) - 1)
            kept, times = kept & use[..., after - 1] & use[..., after], (old, new)
        index, use = index[..., nearest], use[..., nearest] & kept
    if index.shape != monitor.use.shape:
        raise _unlike(baseline, monitor, "to match them, give both solvers a `survey` and `times`")
    if not (use := use & monitor.use).any():
        raise ValueError("no datum is in use in both the baseline and the monitor; check `use`")
    return Match(index, use, times)


def layout_of(data: Data, what: str) -> Any:
    """Return the `survey` or the `times` of the solver, or else those of the noise."""
    found = getattr(data.layout, what)
    return getattr(data.noise, what, None) if found is None else found


def _rows(old: Survey, new: Survey, tolerance: float) -> np.ndarray:
    """Return each new trace's old one, or -1. Repeats of a position pair off in their order."""
    from scipy.spatial import KDTree

    before, after = (np.hstack([survey.sources, survey.receivers]) for survey in (old, new))
    if before.shape[1] != after.shape[1]:
        raise ValueError("one survey's positions are 2D and the other's 3D; give both alike")
    tree = KDTree(before)
    near = KDTree(after).sparse_distance_matrix(
        tree, tolerance + 1e-9, np.inf, output_type="ndarray"
    )
    rows, taken = np.full(len(new), -1), np.zeros(len(old), bool)
    for i, j, _ in np.sort(near, order=["v", "i", "j"]).tolist():
        if rows[i] < 0 and not taken[j]:
            rows[i], taken[j] = j, True
    if not taken.any():
        raise ValueError(
            f"no monitor trace has its antennas within {tolerance:g} m of a baseline trace's: the "
            f"nearest is {tree.query(after, p=np.inf)[0].min():.3g} m off. Check the positions, "
            'raise `tolerance`, or use method="sequential", which needs no match'
        )
    for name, survey, lone in (("monitor", new, rows < 0), ("baseline", old, ~taken)):
        if lone.any():
            warnings.warn(
                f"{lone.sum()} of the {name}'s {len(survey)} traces have no partner within "
                f"{tolerance:g} m, and the double difference leaves them out: "
                f"{_named(survey, np.flatnonzero(lone))}",
                stacklevel=5,
            )
    return rows


def _named(survey: Survey, traces: np.ndarray) -> str:
    """List the first few `traces`, with their antennas."""

    def at(position: np.ndarray) -> str:
        return f"({', '.join(f'{value:g}' for value in position)})"

    first = [
        f"trace {i} from {at(survey.sources[i])} to {at(survey.receivers[i])}"
        for i in traces[:_NAMED]
    ]
    return ", ".join(first) + f" and {len(traces) - _NAMED} more" * (len(traces) > _NAMED)


def _samples(old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return each new time's nearest old sample, which to keep, and whether those coincide.

    An old sample serves only once. Otherwise its noise would count as independent several times.
    """
    nearest = np.rint(np.interp(new, old, np.arange(len(old)))).astype(np.int64)
    offset, slack = np.abs(old[nearest] - new), 1e-6 * np.abs(old).max() / len(old)
    inside = np.flatnonzero((new >= old[0] - slack) & (new <= old[-1] + slack))
    if not inside.size:
        raise ValueError(
            f"the baseline's times, {old[0]:g} to {old[-1]:g} ns, hold none of the monitor's, "
            f"{new[0]:g} to {new[-1]:g} ns; give both in ns from the same time zero"
        )
    closest_first, kept = (
        inside[np.argsort(offset[inside], kind="stable")],
        np.zeros(len(new), bool),
    )
    kept[closest_first[np.unique(nearest[closest_first], return_index=True)[1]]] = True
    return nearest, kept, bool((offset[kept] <= slack).all())


def _unlike(baseline: Data, monitor: Data, mend: str) -> ValueError:
    return ValueError(
        f"the baseline's data have shape {baseline.use.shape} and the monitor's "
        f"{monitor.use.shape}; {mend}"
    )
