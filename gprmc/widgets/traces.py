"""From an instrument's files to the workbench."""

import functools
import html
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from .. import _checks, _wording, processing
from ..inversion import air_shots
from ..io import read_traces, write_traces
from ..io.traces import FORMATS, data_files, natural_order
from ..processing import Arrivals
from ..processing.picking import neighbouring
from ..projects import unpack
from ..traces import Traces
from ._field_data import FieldData, permittivity_of
from ._gather import Gather
from .parts.controls import Form, Number
from .parts.files import Download, Upload
from .parts.panel import Panel, note, row, show, side, split, styled

_PAGE = 120  # traces in the chart
_GEOMETRY = (
    Number("distance", "Borehole distance (m)", 0.0),
    Number("rise", "Second collar higher by (m)", 0.0),
    Number("offset", "Antenna centre lower by (m)", 0.0),
)
_FIXED = (
    Number("first_fixed", "Fixed antenna in first file (m)", 0.0),
    Number("fixed_step", "Its step to the next file (m)", 0.0),
)
_TIMING = (
    Number("before", "At first trace (ns)", 0.0),
    Number("after", "At last trace (ns)", 0.0),
    Number("air", "Air shots' distance (m)", 0.0),
)
_SELECTION = (
    Number("max_angle", "Steepest ray (°)", 45.0),
    Number("source_spacing", "Waveform source spacing (m)", 1.2),
    Number("receiver_spacing", "Waveform receiver spacing (m)", 0.6),
)
_LABELS = {"distance": _TIMING[-1].label, "fixed_positions": _FIXED[-1].label}  # of keywords
_MOVE, _EXCLUDE = "Drag picks", "Exclude by click"
_KINDS = {"traveltimes": "Traveltimes", "waveforms": "Full waveforms"}


class TraceEditor(Panel):
    """Browse gathers, drag picks, exclude traces, and hand the result to a workbench.

    Parameters
    ----------
    traces
        Traces to begin with; by default, upload the instrument's files.
    arrivals
        Their picks; by default those of `processing.pick_first_arrivals`.
    workbench
        The `Workbench` that the buttons hand the data to.
    """

    def __init__(
        self,
        traces: Traces | None = None,
        arrivals: Arrivals | None = None,
        *,
        workbench: Any = None,
    ) -> None:
        super().__init__()
        self._data: FieldData | None = None
        self._project = getattr(workbench, "_project", workbench)
        if workbench is not None and not hasattr(self._project, "adopt"):
            raise TypeError(f"workbench must be a Workbench, not {type(workbench).__name__}")
        self._pages: list[np.ndarray] = []
        self._handed: Any = None  # the kind of data that the workbench has, and their recording
        self._forms = [
            Form(c, self._changed, self._guard) for c in (_GEOMETRY, _TIMING, _SELECTION, _FIXED)
        ]
        self._upload = Upload("Upload radar files", self._read, self._guard, True, _LABELS)
        self._air = [
            Upload(
                f"Air shots {when}",
                functools.partial(self._read_air, when),
                self._guard,
                True,
                _LABELS,
            )
            for when in ("before", "after")
        ]
        self._page = w.IntSlider(1, min=1, max=1, description="Gather", continuous_update=False)
        self._last = w.FloatText(description="Show to (ns)")
        self._tool = w.ToggleButtons(options=[_MOVE, _EXCLUDE])
        self._chart, self._words, self._told = Gather(), note(), note()
        for control in (self._page, self._last, self._tool):
            self._on(control, self._draw)
        self._chart.dots.on_drag_end(self._guarded(self._dragged))
        self._chart.dots.on_element_click(self._guarded(self._clicked))
        self._arrange()
        if traces is not None:
            self._load(traces, arrivals)

    @property
    def traces(self) -> Traces:
        """The traces that are kept and have a pick, timed from time zero."""
        return self._loaded.result(self._settings)[0]

    @property
    def arrivals(self) -> Arrivals:
        """Their first arrivals."""
        return self._loaded.result(self._settings)[1]

    def hand_over(self, kind: str = "traveltimes") -> None:
        """Make the `"traveltimes"` or the `"waveforms"` the workbench's data.

        Later changes here reach the workbench too, as long as it inverts these data.
        """
        from .bench.physics import PHYSICS, Recording

        title = _KINDS[_checks.one_of("kind of data", kind, _KINDS)]
        if self._project is None:
            raise ValueError("there is no workbench; make the editor with workbench=...")
        _, picks, _ = self._loaded.picks(self._settings)
        usual = permittivity_of(picks)
        if kind == "traveltimes":
            values = np.column_stack([picks.times, np.asarray(picks.std)])
            settings = {"std": float(f"{values[:, 1].min():.2g}"), "time_zero": 0.0}
            settings["frequency"] = round(1000 / self._loaded.period)
            recording = Recording("the picks", values, None, picks.survey, None, settings, usual)
        else:
            flat, wavelet, settings = self._loaded.waveforms(self._settings)
            recording = Recording(
                "the traces", flat.amplitudes, flat.times, flat.survey, wavelet, settings, usual
            )
        self._project.adopt(recording, next(p for p in PHYSICS if p.title == title))
        self._handed = kind, recording
        self._told.value = (
            f"The workbench has {len(recording.values):,} {kind}. The ground's permittivity is "
            f"about {usual:.3g}. Check the prior, then press Start."
        )

    @property
    def _settings(self) -> dict[str, float]:
        return {name: value for form in self._forms for name, value in form.values.items()}

    @property
    def _loaded(self) -> FieldData:
        if self._data is None:
            raise ValueError("there are no traces yet; upload the radar's files")
        return self._data

    @property
    def _rows(self) -> np.ndarray:
        return self._pages[self._page.value - 1]

    def _arrange(self) -> None:
        geometry, timing, selection, self._fixed = (form.widgets for form in self._forms)
        self._uses = [
            self._button(f"Use {kind}", functools.partial(self.hand_over, kind)) for kind in _KINDS
        ]
        self._downloads = [
            Download("Download picks", self._write_picks, self._guard),
            Download("Download traces", self._write_traces, self._guard),
        ]
        self._whole = self._button(
            "Exclude gather", lambda: self._change(FieldData.toggle, self._rows)
        )
        self._undo = self._button("Undo", lambda: self._change(FieldData.undo))
        tools = row(self._page, self._last, self._tool, self._whole, self._undo)
        handing = row(*(self._uses if self._project is not None else ()), *self._downloads)
        self._told.layout.height = "36px"  # so that the chart keeps its size
        self._view = styled(w.VBox([tools, self._chart, handing, self._told]), "charts")
        self._words.value = "Choose the data files together with their headers, or a zip of them."
        self._geometry = geometry
        controls = side(
            "Files", row(self._upload, self._upload.keywords), self._words, *geometry, *self._fixed,
            "Time zero", *timing, row(*self._air), *(air.keywords for air in self._air),
            "Selection", *selection,
        )  # fmt: skip
        for widget in (self._view, *self._fixed):
            show(widget, False)
        self._lay_out(split(controls, self._view))

    def _load(self, traces: Traces, arrivals: Arrivals | None, by_file: bool = False) -> None:
        self._data = data = FieldData.of(traces, arrivals)
        data.by_file = by_file
        for control in self._fixed:
            show(control, by_file)
        gathers = neighbouring(traces)
        self._pages = [page for g in gathers for page in np.array_split(g, -(-len(g) // _PAGE))]
        latest = data.times[data.usable].max() if data.usable.any() else np.inf
        with self._quietly():
            self._page.value, self._page.max = 1, len(self._pages)
            self._last.value = float(np.ceil(min(latest + 2 * data.period, traces.times[-1])))
        for control in self._geometry:
            show(control, traces.survey is None)
        show(self._view, True)
        self._changed()

    def _read(self, *paths: Path, **keywords: Any) -> None:
        files = _uploaded(paths)
        air = air_shots(files)
        traces = read_traces([file for file in files if file not in air], **keywords)
        if by_file := traces.survey is None and traces.fixed_positions is None:
            numbers = traces.gather_numbers
            traces = traces.replace(fixed_positions=0 if numbers is None else numbers)
        self._load(traces, None, by_file)
        if air:
            names = ", ".join(file.name for file in air)
            _wording.warn(f"Air shots are left out of the survey: {names}. They give time zero.")

    def _read_air(self, when: str, *paths: Path, **keywords: Any) -> None:
        settings, shots = self._settings, read_traces(_uploaded(paths), **keywords)
        zero = round(processing.time_zero(shots, settings["air"] or None).time, 2)
        unset = settings["before"] == settings["after"] == 0
        self._forms[1].set({"before": zero, "after": zero} if unset else {when: zero})
        self._changed()

    def _change(self, action: Any, *arguments: Any) -> None:
        action(self._loaded, *arguments)
        self._changed()

    def _dragged(self, _: Any, event: dict[str, Any]) -> None:
        trace, time = self._rows[event["index"]], event["point"]["x"]
        before = np.nan_to_num(self._loaded.times[trace], nan=self._loaded.raw.times[0])
        if abs(time - min(before, self._chart.x.scale.max)) > 0.1 * self._loaded.raw.interval:
            self._change(FieldData.move, trace, time)  # a mere click changes nothing

    def _clicked(self, _: Any, event: dict[str, Any]) -> None:
        if self._tool.value == _EXCLUDE:
            self._change(FieldData.toggle, self._rows[[event["data"]["index"]]])

    def _changed(self) -> None:
        self._told.value = ""
        if (data := self._data) is not None:
            self._words.value = html.escape(
                f"{len(data.raw):,} traces: {data.usable.sum():,} picked, "
                f"{data.excluded.sum():,} excluded, {processing.clipped(data.raw).sum():,} clipped."
            )
            self._draw()
        if self._handed and self._project.recording is self._handed[1]:
            self._project.recording = None  # so that a fault leaves it no outdated data
            self._handed = self._handed[0], None
            self.hand_over(self._handed[0])

    def _draw(self) -> None:
        data, rows = self._loaded, self._rows
        fixed, title = data.fixed_positions(self._settings), f"Traces {rows[0]} to {rows[-1]}"
        if fixed is not None and not np.ptp(fixed[rows]):
            title += f", fixed antenna at {fixed[rows[0]]:g} m"
        self._chart.dots.enable_move = self._tool.value == _MOVE
        self._chart.show(data, rows, self._last.value, title)
        self._whole.description = (
            "Restore gather" if data.excluded[rows].all() else "Exclude gather"
        )
        self._undo.disabled = not data.history

    def _write_picks(self, folder: Path) -> Path:
        _, picks, _ = self._loaded.picks(self._settings)
        table = np.column_stack(
            [picks.survey.sources, picks.survey.receivers, picks.times, np.asarray(picks.std)]
        )
        heading = "source_x,source_depth,receiver_x,receiver_depth,time (ns),std (ns)"
        np.savetxt(folder / "picks.csv", table, "%.4f", ",", header=heading, comments="")
        return folder / "picks.csv"

    def _write_traces(self, folder: Path) -> Path:
        write_traces(self.traces, folder / "traces.npz")
        return folder / "traces.npz"


def _uploaded(paths: tuple[Path, ...]) -> list[Path]:
    files = [file for file in unpack(paths) if file.name[0] != "."]
    data = sorted((file for file in files if file.suffix.lower() in FORMATS), key=natural_order)
    return data_files(data or files)
