"""The tab that finds what has changed since the project's survey."""

import html
import threading
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from ... import _checks, _labels, analysis
from ...priors.controls import Choice
from ...timelapse import Change
from ...timelapse.solver import CHANGE
from .. import _status
from ..parts.controls import Form, Number
from ..parts.files import Download, Upload
from ..parts.panel import note, offer, row, show, side, split, styled
from ..parts.section import Maps, Section
from ..region import Drawing
from . import monitoring
from .monitoring import GROUND_PRIOR, OWN_PRIOR, Baseline, Queue
from .physics import Recording
from .project import Project
from .tabs import Tab

_CONTROLS = (
    Choice("method", "Difference", ("Double", "Sequential")),
    Choice("prior", "Prior of the change", (OWN_PRIOR, GROUND_PRIOR)),
    Number("std", "Its std", 0.7),
    Number("range", "Its range (m)", 3.0),
)
_QUANTITIES = (("The property", ""), ("Water by Topp", "topp"), ("Water by CRIM", "crim"))


class TimeLapseTab(Tab):
    """A region, later surveys, and the change in them. `change` is the latest result."""

    title = "Time-lapse"

    def __init__(self, project: Project) -> None:
        super().__init__(project)
        self.change: Change | None = None
        self.queue: Queue | None = None
        self._recordings: list[Recording] = []
        self._pooled: Any = None
        self._lock = threading.RLock()
        self.drawing = Drawing(lambda: None, self._guarded)
        self._results = mean, spread, chance = Section(), Section(), Section()
        self._maps = Maps([self.drawing.section, mean, spread, chance], 1, beside=340, tall=0.88)
        self._form = Form(_CONTROLS, self._arrange, self._guard)
        self._amount = w.FloatText(1.0, description="Synthetic change")
        self.surveys = Upload("Upload later surveys", self._read, self._guard, multiple=True)
        self._synthetic, self._names = w.Button(description="Synthetic"), note()
        self._baselines = w.BoundedIntText(4, description="Baseline draws", min=1, max=100)
        self._draws = w.BoundedIntText(100, description="Draws of each", min=8, max=100_000)
        self._source, self._progress = note(), w.HTML()
        self._find = w.Button(description="Find the change", button_style="primary")
        self._stop = w.Button(description="Stop early", disabled=True)
        self._survey = w.Dropdown(description="Later survey")
        self._quantity = w.Dropdown(description="Show", options=_QUANTITIES)
        self._threshold = w.FloatText(0.5, description="Threshold", step=0.01)
        self._porosity = w.FloatText(0.3, description="Porosity", step=0.01)
        self.export = Download("Download maps", self._write, self._guard)
        self._on(self._find, self.start)
        self._on(self._stop, self.stop)
        self._on(self._synthetic, self._read)
        for control in (self._survey, self._threshold, self._porosity):
            self._on(control, self._draw)
        self._on(self._quantity, self._choose_quantity)
        controls = side(
            "Region", *self.drawing.controls,
            "Later surveys", self._amount, row(self.surveys, self._synthetic),
            self.surveys.keywords, self._names,
            "Inversion", *self._form.widgets, self._baselines, self._draws, self._source,
            row(self._find, self._stop),
        )  # fmt: skip
        self._bar = row(self._survey, self._quantity, self._porosity, self._threshold, self.export)
        pictures = styled(w.VBox([self._progress, self._bar, self._maps]), "grow")
        self._lay_out(split(controls, pictures))
        self._arrange()

    def enter(self) -> None:
        baseline, section = Baseline.of(self.project), self.drawing.section
        grid: Any = baseline.problem.priors[baseline.name].grid  # type: ignore[attr-defined]
        if grid != section.grid:
            self.stop()
            self.queue = self.change = self.drawing.mask = None
            self._progress.value = ""
        self._maps.place(grid, hidden=() if self.queue else self._results)
        model: Any
        if baseline.run:
            model, words = analysis.mean(baseline.run, baseline.name), "the run in the Chains tab"
        elif baseline.truth:
            model, words = baseline.truth[baseline.name], "the true ground until you press Start"
        else:
            model, words = np.nan, "missing: press Start, and come back after burn-in"
        label = _labels.label(baseline.name) if np.ndim(model) else None
        section.draw(model, "Baseline", label, None if label else (0, 1))
        section.show_antennas(next((data.layout.survey for data in baseline.problem.data), None))
        self._source.value = f"The baseline is {words}."
        show(self._baselines, baseline.run)
        self.drawing.show(self.drawing.mask)
        self._arrange()

    def start(self) -> None:
        """Sample the change in every later survey, from draws of the baseline."""
        if self.queue and self.queue.active:
            return
        self.enter()
        baseline, choices = Baseline.of(self.project), self._form.values
        if not (baseline.run or baseline.truth):
            raise ValueError("the baseline has no draws; press Start, and wait for burn-in to end")
        choices |= {} if self._recordings else {"amount": self._amount.value}
        study = monitoring.study_of(baseline, self.drawing.mask, choices)
        monitors = [monitoring.recorded(self.project, study, r) for r in self._recordings]
        monitors = monitors or [monitoring.simulated(study, baseline.truth, self._amount.value)]
        if run := baseline.run:
            models = study.baseline_models(run, min(self._baselines.value, run.chains * run.draws))
        else:
            models = study.baseline_models(baseline.truth or {}, None)
        self.queue, self.change = (
            Queue(study, monitors, models, self._draws.value, self._tell),
            None,
        )
        names = [recording.name for recording in self._recordings] or ["Synthetic"]
        with self._quietly():
            offer(self._survey, [(name, i) for i, name in enumerate(names)], 0)
        self._maps.place(study.grid)
        self._draw_maps(np.nan, np.nan, np.nan, study.name)
        self.queue.start()

    def stop(self) -> None:
        """End the runs, and keep what they have found."""
        if self.queue:
            self.queue.stop()

    def close(self) -> None:
        """Stop the runs and remove the tab."""
        queue, self.queue = getattr(self, "queue", None), None
        if queue:
            queue.stop()
        super().close()

    def _arrange(self) -> None:
        for control in self._form.widgets[2:]:
            show(control, self._form.values["prior"] == OWN_PRIOR)
        self._names.value = html.escape(", ".join(r.name for r in self._recordings))
        active = bool(self.queue and self.queue.active)
        self._find.disabled, self._stop.disabled = active, not active
        show(self._amount, not self._recordings)
        show(self._synthetic, self._recordings)
        show(self._porosity, self._quantity.value == "crim")
        show(self._bar, self.queue and self.queue.runs)

    def _read(self, *paths: Path, **keywords: Any) -> None:
        physics, survey = self.project.physics, self.project.editor.value
        self._recordings = [physics.read(path, survey, **keywords) for path in sorted(paths)]
        self._arrange()

    def _choose_quantity(self) -> None:
        with self._quietly():
            self._threshold.value = 0.01 if self._quantity.value else 0.5
        self._arrange()
        self._draw()

    def _tell(self, queue: Queue) -> None:
        """Follow the runs, on their thread. A picture that fails must not end them."""
        if queue is not self.queue:
            return
        try:
            total, done = len(queue.problems), len(queue.runs)
            place = (
                f"Run {min(done + 1, total)} of {total}" if queue.active else f"{done} of {total}"
            )
            if self._pooled != (queue, done, self._survey.value) or not self.change:
                self._draw()
            if not queue.active:
                self._judge(queue)
            self._arrange()
            self._progress.value = f"{_status.progress(queue.worker)} · {place}"
        except Exception as error:
            self._banner.report(error)

    def _judge(self, queue: Queue) -> None:
        each, names = len(queue.models), [name for name, _ in self._survey.options]
        doubts = [
            queue.study.doubt(queue.runs[first : first + each], f"survey {names[first // each]}")
            for first in range(0, len(queue.runs), each)
        ]
        if queue.worker.error:
            self._banner.report(queue.worker.error)
        elif any(doubts):
            self._banner.say("\n".join(str(doubt) for doubt in doubts if doubt), mild=True)

    def _draw(self) -> None:
        queue = self.queue
        if queue is None:
            return
        with self._lock:
            if self._pooled != (wanted := (queue, len(queue.runs), self._survey.value)):
                self.change, self._pooled = queue.change(self._survey.value), wanted
            tracker, name = queue.worker.tracker, queue.study.name
            if self.change:
                maps = self._statistics()
                name = "water_content" if self._quantity.value else name
                self._draw_maps(maps["mean"], maps["std"], maps["probability"], name)
            elif tracker and len(queue.runs) // len(queue.models) == self._survey.value:
                moments = tracker.moments[CHANGE]
                self._draw_maps(moments.mean, moments.std, np.nan, name)
            else:
                self._draw_maps(np.nan, np.nan, np.nan, name)

    def _statistics(self) -> dict[str, Any]:
        change, relation = self.change, self._quantity.value
        if change is None:
            raise ValueError("this survey has no result yet")
        if relation:
            porosity = {"porosity": self._porosity.value} if relation == "crim" else {}
            change = change.water(relation, **porosity)
        threshold = _checks.number("the threshold", self._threshold.value)
        chance = change.probability(threshold, below=threshold < 0)
        return {"mean": change.mean, "std": change.std, "probability": chance}

    def _draw_maps(self, mean: Any, std: Any, chance: Any, name: str) -> None:
        largest, widest = (
            float(np.nan_to_num(np.abs(np.asarray(v))).max()) or 1 for v in (mean, std)
        )
        first, second, third = self._results
        threshold = self._threshold.value
        first.draw(mean, "Mean change", _labels.label(name), (-largest, largest), "RdBu")
        second.draw(std, "Spread", _labels.label(name, "Standard deviation"), (0, widest), "magma")
        title = f"Change {'under' if threshold < 0 else 'over'} {threshold:g}"
        third.draw(chance, title, "Probability", (0, 1), "cividis")

    def _write(self, folder: Path) -> Path:
        maps, grid = self._statistics(), self.drawing.section.grid
        axes = {axis: getattr(grid, axis) for axis in grid.dims}
        np.savez(folder / "change.npz", **maps, **axes, threshold=self._threshold.value)
        return folder / "change.npz"
