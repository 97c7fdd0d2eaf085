"""Linked pictures of a fit: every residual, one gather, and one trace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ipywidgets as w
import numpy as np

from .. import analysis
from ..run import Run
from ..survey import Survey
from ._tracker import DataSet
from .parts.charts import BLUE, RED, extent, put, put_segments
from .parts.panel import show, styled
from .parts.section import ImageChart

_LEVELS = 200  # of depth that the pictures tell apart
_DRAWS = 20  # whose predictions are averaged


@dataclass(frozen=True)
class Fit:
    """A row for each trace of `survey`. Traces are `[trace, time]`, and NaN is not in use."""

    survey: Survey
    residuals: np.ndarray  # in ns, or for traces in per cent
    numbers: np.ndarray  # by which the user knows the rows
    picks: Any = None
    expected: Any = None
    times: Any = None
    traces: Any = None
    predicted: Any = None

    @classmethod
    def of(cls, run: Run, numbers: np.ndarray | None = None) -> "Fit | None":
        """Return that of the run's first data set that has antennas."""
        for name, (observed, times, survey, _, convert) in DataSet.each_of(run).items():
            if survey is None or observed.ndim != 1 + (times is not None):
                continue
            mean = convert(analysis.predicted(run, name, count=_DRAWS).values.mean(axis=0))
            numbers = run.numbers(name) if numbers is None else numbers
            if times is None:
                return cls(survey, observed - mean, numbers, observed, mean)
            missed, size = (np.nansum(a**2, axis=1) for a in (observed - mean, observed))
            misfit = 100 * np.sqrt(missed / np.where(size, size, np.nan))
            return cls(survey, misfit, numbers, times=times, traces=observed, predicted=mean)
        return None


class FitView(w.HBox):
    """A click on a residual or on a gather chooses the `row`, and then calls `chosen`.

    A click on the trace calls `timed` with that time.
    """

    def __init__(
        self,
        guarded: Callable[..., Any],
        chosen: Callable[[], object] = lambda: None,
        timed: Callable[[float], object] | None = None,
    ) -> None:
        self.row, self._chosen = 0, chosen
        self.residuals = ImageChart("Receiver's depth (m)", "Gather", bar=True)
        self.gathers = [ImageChart("Time (ns)", "Receiver's depth (m)") for _ in range(2)]
        self.trace = ImageChart("Time (ns)", "Amplitude", down=False)
        self._cross = self.residuals.line("black", 1)
        self._levels = [chart.line("#333333", 1, line_style="dashed") for chart in self.gathers]
        self._dots = self.gathers[0].line(BLUE, 2), self.gathers[0].line(RED, 5)
        self._wiggles = self.trace.line("#333333"), self.trace.line(BLUE)
        self._marks = self.trace.line(BLUE, 2), self.trace.line(RED, 2)
        self.residuals.on_click(guarded(lambda depth, gather: self._near(round(gather), depth)))
        for chart in self.gathers:
            chart.on_click(guarded(lambda _, depth: self._near(self._gather[self.row], depth)))
        if timed:
            self.trace.on_click(guarded(lambda time, _: timed(time)))
        pair = styled(w.HBox(self.gathers), "pair")
        pair.layout.flex = "2 1 0"
        columns = [styled(w.VBox(c), "charts") for c in ([self.residuals], [pair, self.trace])]
        columns[1].layout.flex = "1.5 1 300px"
        super().__init__(columns)
        styled(self, "split", "grow")

    def load(self, fit: Fit, row: int | None = None) -> None:
        """Show `fit` at a `row`, by default that of the largest residual."""
        self.fit, self._gather = fit, _gathers(fit.survey)
        self._depths = depths = fit.survey.receivers[:, -1]
        each = np.sort(depths[self._gather == np.bincount(self._gather).argmax()])
        spacing = np.median(np.diff(each)) if len(each) > 1 else 1.0
        self._step = step = max(spacing, np.ptp(depths) / _LEVELS) or 1.0
        columns = np.rint((depths - depths.min()) / step).astype(int)
        image = np.full((self._gather.max() + 1, columns.max() + 1), np.nan)
        order = np.argsort(np.nan_to_num(np.abs(fit.residuals), nan=-1))  # the worst stays on top
        image[self._gather[order], columns[order]] = fit.residuals[order]
        across = depths.min() + step * np.array([-0.5, image.shape[1] - 0.5])
        size = extent(np.nanquantile(np.r_[np.abs(fit.residuals), 0], 0.98))[1]
        style: Any = (0, max(size, 30)), "magma_r", "Misfit (% of the trace)"
        if fit.predicted is None:
            style = (-size, size), "RdBu_r", "Observed − predicted (ns)"
        self.residuals.name("Residuals. Click one to see its trace")
        self.residuals.draw(image, tuple(across), (-0.5, len(image) - 0.5), *style)
        show(self.gathers[1], fit.predicted is not None)
        show(self.trace, fit.traces is not None)
        self.choose(int(order[-1]) if row is None else row)

    def choose(self, row: int) -> None:
        """Show one row and its gather."""
        self.row, fit, depth, gather = row, self.fit, self._depths[row], self._gather[row]
        rows = np.flatnonzero(self._gather == gather)
        depths, half = self._depths[rows], self._step / 2
        down = depths.min() - half, depths.max() + half
        times = [fit.picks[rows], fit.expected[rows]] if fit.picks is not None else []
        span = extent(*times, pad=0.1) if fit.times is None else extent(fit.times)
        edges = depth + np.array([-1, 1, 1, -1, -1]) * half
        put(self._cross, edges, gather + np.array([-1, -1, 1, 1, -1]) / 2)
        apart = np.abs(np.linspace(*down, _LEVELS)[:, None] - depths)
        shown, blank = rows[apart.argmin(axis=1)], apart.min(axis=1, keepdims=True) > 3 * half
        pairs = zip(self.gathers, self._levels, (fit.traces, fit.predicted), strict=True)
        for chart, level, traces in pairs:
            image: Any = [[np.nan]]
            if traces is not None:
                image = np.where(blank, np.nan, traces[shown] / _sizes(fit.traces[shown]))
            chart.draw(image, span, down, (-1, 1), "gray_r" if times else "RdBu_r")
            put(level, span, [depth] * 2)
        keys = {"Pick": RED, "Predicted": BLUE} if times else {}
        self.gathers[0].name(f"Source at {fit.survey.sources[row, -1]:.3g} m", keys)
        self.gathers[1].name("Predicted")
        order = np.argsort(depths)
        put(self._dots[0], *((times[1][order], depths[order]) if times else ()))
        found = np.isfinite(times[0]) if times else np.zeros(len(rows), bool)
        at = (times[0][found] if times else depths[found]), depths[found]
        put_segments(self._dots[1], *at, *at)
        if fit.traces is not None:
            self._draw_trace(fit, row, span, keys or {"Observed": "#333333", "Predicted": BLUE})
        self._chosen()

    def _draw_trace(self, fit: Fit, row: int, span: Any, keys: dict[str, str]) -> None:
        size = _sizes(fit.traces[row])
        for line, traces in zip(self._wiggles, (fit.traces, fit.predicted), strict=True):
            put(line, *(() if traces is None else (fit.times, traces[row] / size)))
        for mark, times in zip(self._marks, (fit.expected, fit.picks), strict=True):
            known = times is not None and np.isfinite(times[row])
            put(mark, *(([times[row]] * 2, [-1.1, 1.1]) if known else ()))
        self.trace.name(f"Trace {fit.numbers[row]}", keys)
        self.trace.draw([[0]], span, (-1.1, 1.1), (0, 1), "gray_r")

    def _near(self, gather: int, depth: float) -> None:
        rows = np.flatnonzero(self._gather == np.clip(gather, 0, self._gather.max()))
        self.choose(int(rows[np.abs(self._depths[rows] - depth).argmin()]))


def _gathers(survey: Survey) -> np.ndarray:
    """Number the traces of each source and receivers' borehole, by borehole and then downwards."""
    apart = np.median(np.linalg.norm((survey.receivers - survey.sources)[:, :-1], axis=1)) or 1
    holes = [(end - end[0])[:, :-1] / (apart / 2) for end in (survey.sources, survey.receivers)]
    depths = survey.sources[:, -1]
    keys = np.rint(np.column_stack([*holes, depths * 2 * _LEVELS / (np.ptp(depths) or 1)]))
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _sizes(traces: np.ndarray) -> np.ndarray:
    return np.abs(np.nan_to_num(traces)).max(axis=-1, keepdims=True) + 1e-300
