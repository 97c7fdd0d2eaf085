"""The chart of one gather: a wiggle for each trace, and a dot for each pick."""

import bqplot as bq
import numpy as np

from ._field_data import FieldData
from .parts.charts import BLUE, GREY, RED, Chart, extent, put, put_segments

_MOST_POINTS = 500  # of a wiggle


class Gather(Chart):
    """Traces one under the other, each at its own full height."""

    def __init__(self) -> None:
        super().__init__("Recorded time (ns)", "Position (m)", down=True)
        self._unused, self._used = self.line("#c4c4c4", 0.9), self.line("#333333", 0.9)
        self._errors = self.line(BLUE, 2.5)
        self.dots = bq.Scatter(
            scales={"x": self.x.scale, "y": self.y.scale}, default_size=44, stroke="white",
            stroke_width=0.6, restrict_x=True, drag_size=1.5, apply_clip=False,
        )  # fmt: skip
        self.figure.marks = [*self.figure.marks, self.dots]
        self.add_class("gm-drag")

    def show(self, data: FieldData, rows: np.ndarray, last: float, title: str) -> None:
        """Draw the traces `rows` up to the time `last`."""
        raw, usable, picks = data.raw, data.usable[rows], data.times[rows]
        places, self.y.label = _places(data, rows)
        gap = np.ptp(places) / (len(rows) - 1) if len(rows) > 1 else 1.0
        count = max(int(np.searchsorted(raw.times, last, "right")), 2)
        shown = slice(0, count, count // _MOST_POINTS + 1)
        times, values = raw.times[shown], raw.amplitudes[rows, shown]
        values = values - np.median(values, axis=1, keepdims=True)
        wiggles = places[:, None] - gap * values / (np.abs(values).max(1, keepdims=True) + 1e-300)
        for mark, which in ((self._used, usable), (self._unused, ~usable)):
            broken = np.c_[wiggles[which], np.full(which.sum(), np.nan)]
            put(mark, np.tile(np.append(times, times[-1]), which.sum()), broken.ravel())
        ends = (picks + sign * data.std[rows] for sign in (-1, 1))
        low, high = (end[usable] for end in ends)
        put_segments(self._errors, low, places[usable], high, places[usable])
        colours = np.where(data.excluded[rows], RED, np.where(usable, BLUE, GREY))
        with self.dots.hold_sync():
            self.dots.colors = colours.tolist()
            put(self.dots, np.nan_to_num(picks, nan=times[0]).clip(max=times[-1]), places)
        self.name(title, {"Pick": BLUE, "No arrival": GREY, "Excluded": RED})
        self.frame((times[0], times[-1]), extent(places - gap, places + gap), rows=8)


def _places(data: FieldData, rows: np.ndarray) -> tuple[np.ndarray, str]:
    """Return where to draw each trace, and what that means."""
    survey, positions = data.raw.survey, data.raw.positions
    for values, label in (
        (positions, "Position (m)"),
        (None if survey is None else survey.receivers[:, -1], "Depth (m)"),
    ):
        if values is not None and len(np.unique(values[rows])) == len(rows):
            return values[rows], label
    return rows.astype(float), "Trace"
