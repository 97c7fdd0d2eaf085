"""Antennas and the pairs that they may form: the state behind the geometry editor."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _checks
from ..grid import Grid
from ..survey import Survey

SOURCES, RECEIVERS = 0, 1
MOST_TRACES = 200_000


@dataclass(frozen=True, eq=False)
class Layout:
    """The positions `ends` of sources and of receivers, and rows of an index into each."""

    ends: tuple[np.ndarray, np.ndarray]
    pairs: np.ndarray

    @classmethod
    def of(cls, survey: Survey) -> "Layout":
        """Keep the traces of `survey`, in their order."""
        if _checks.instance("survey", survey, Survey).sources.shape[1] != 2:
            raise ValueError("the editor shows one plane; give positions as (x, z), without y")
        _checks.count("the number of traces", len(survey), most=MOST_TRACES)
        sources, i = np.unique(survey.sources, axis=0, return_inverse=True)
        receivers, j = np.unique(survey.receivers, axis=0, return_inverse=True)
        return cls((sources, receivers), np.column_stack([i.ravel(), j.ravel()]))

    @classmethod
    def regular(
        cls,
        boreholes: tuple[float, float],
        depths: tuple[float, float],
        spacings: tuple[float, float],
        both_ways: bool,
    ) -> "Layout":
        """Space sources from half a step below the top, and receivers from a whole one."""
        (top, bottom), levels = depths, []
        for step, first in zip(spacings, (0.5, 1), strict=True):
            down = np.arange(top + first * step, bottom - 1e-6, step).round(6)
            levels.append(down if down.size else np.array([(top + bottom) / 2]))
        traces = len(levels[0]) * len(levels[1]) * (1 + both_ways)
        _checks.count("the number of traces", traces, most=MOST_TRACES)
        return cls.of(Survey.crosshole(boreholes, *levels, max_angle=90, both_ways=both_ways))

    @property
    def points(self) -> np.ndarray:
        """Every antenna."""
        return np.vstack(self.ends)

    def survey(self, max_angle: float) -> Survey:
        """Return the pairs no steeper than `max_angle`."""
        if not len(self.pairs):
            raise ValueError("that would leave no trace; add another antenna first")
        whole = Survey(*(end[index] for end, index in zip(self.ends, self.pairs.T, strict=True)))
        keep = whole.angles <= max_angle + 1e-9
        if not keep.any():
            raise ValueError(
                f"no source and receiver are within {max_angle:g}° of horizontal; "
                "raise the angle limit or move an antenna"
            )
        return whole.subset(keep)

    def moved(self, end: int, index: int, point: np.ndarray) -> "Layout":
        """Move one antenna, with all its traces."""
        points = self.ends[end].copy()
        points[index] = point
        return self._with(end, points, self.pairs)

    def added(self, end: int, point: np.ndarray) -> "Layout":
        """Pair a new antenna with each of the other kind that is not in its own borehole."""
        if (np.abs(self.ends[end] - point).max(axis=1) < 1e-9).any():
            return self
        apart = np.abs(self.ends[1 - end][:, 0] - point[0])
        partners = np.flatnonzero(apart > 0.1 * np.ptp(self.points[:, 0]))
        new = np.insert(partners[:, None], end, len(self.ends[end]), axis=1)
        return self._with(end, np.vstack([self.ends[end], point]), np.vstack([self.pairs, new]))

    def removed(self, end: int, index: int) -> "Layout":
        """Drop one antenna, with all its traces."""
        pairs = self.pairs[self.pairs[:, end] != index]
        pairs[:, end] -= pairs[:, end] > index
        return self._with(end, np.delete(self.ends[end], index, axis=0), pairs)

    def nearest(self, point: np.ndarray) -> tuple[int, int, float]:
        """Return the kind, index and distance of the antenna nearest to `point`."""
        distances = [np.linalg.norm(end - point, axis=1) for end in self.ends]
        end = int(distances[RECEIVERS].min() < distances[SOURCES].min())
        return end, int(distances[end].argmin()), float(distances[end].min())

    def _with(self, end: int, points: np.ndarray, pairs: np.ndarray) -> "Layout":
        ends = (points, self.ends[1]) if end == SOURCES else (self.ends[0], points)
        return replace(self, ends=ends, pairs=pairs)


def grid_around(points: np.ndarray, depths: tuple[float, float], spacing: float) -> Grid:
    """Return a grid over `depths` and all `points`, with a cell's centre on the first borehole."""
    left = points[:, 0].min() - spacing / 2
    top, bottom = min(depths[0], points[:, 1].min()), max(depths[1], points[:, 1].max())
    nx = int(np.ceil((points[:, 0].max() - left) / spacing + 1 - 1e-6))
    nz = max(int(np.ceil((bottom - top) / spacing - 1e-6)), 1)
    return Grid(nx, nz, spacing, round(float(left), 9), float(top))


def coverage(survey: Survey, grid: Grid) -> np.ndarray:
    """Return the length of straight rays in each cell, over its area, in m/m²."""
    count = max(2 * (grid.nx + grid.nz), 500)  # points on each ray
    along, total = (np.arange(count)[:, None] + 0.5) / count, np.zeros(grid.size)
    stride = len(survey) // 3000 + 1  # of a dense survey, a random share stands for all
    chosen = np.random.default_rng(0).permutation(len(survey))[::stride]
    start, lengths = survey.sources[chosen], survey.distances[chosen]
    rays = survey.receivers[chosen] - start
    x, z = (
        ((start[:, axis] + along * rays[:, axis] - origin) / grid.spacing)
        .astype(int)
        .clip(0, n - 1)
        for axis, origin, n in ((0, grid.x0, grid.nx), (1, grid.z0, grid.nz))
    )
    total += np.bincount((z * grid.nx + x).ravel(), np.tile(lengths / count, count), grid.size)
    return total.reshape(grid.shape) * len(survey) / len(chosen) / grid.spacing**2
