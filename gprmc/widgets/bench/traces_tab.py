"""The tabs that lead from a residual to its trace: the picks, and a run's fit."""

import html
from collections import Counter
from typing import Any

import ipywidgets as w
import numpy as np

from ... import inversion
from ...survey import Survey
from ...traces import Traces
from .._fit_view import Fit, FitView
from ..parts.panel import note, row, show, side, split, styled
from ._settings_form import Fields
from .project import Project
from .tabs import DESIGNED, SURVEY, RunView, Tab

_KEYS = ("max_angle", "time_zero", "drift")


class TracesTab(Tab):
    """A survey's picks beside those of its tomogram. Any of them can be moved or left out."""

    title, routes, follows = "Picks", (SURVEY,), True

    def __init__(self, project: Project) -> None:
        super().__init__(project)
        self.view, self.fields = FitView(self._guarded, self._describe, self._move), Fields(self)
        self._about, self._counts, self._words = note(), note(), styled(w.HTML(), "grow", "prose")
        self.time = w.FloatText(description="Pick (ns)", step=0.1)
        self._on(self.time, lambda: self._move(self.time.value))
        self._leave = self._button("Leave out", self._toggle)
        self._undo = self._button("Undo my pick", lambda: self._move(None))
        self._own = w.VBox([self._about, self.time, row(self._leave, self._undo)])
        controls = side("This trace", self._own, "All picks", self.fields, self._counts)
        self._lay_out(split(controls, self.view, self._words))
        self._shown: Any = None

    def enter(self) -> None:
        project, site = self.project, self.project.site
        self.fields.show(f"traveltimes.{name}" for name in _KEYS)
        for widget in (self.view, self._own, self._counts):
            show(widget, site)
        show(self._words, not site)
        self._words.value = self._waiting()
        if not site:
            return
        found = site.tomogram
        picks, unwanted = found.picks.copy(), found.left_out != ""
        for number, time in self._given("survey.picks"):
            picks[number : number + 1] = time
        residuals = np.where(unwanted & np.isnan(found.expected), np.nan, picks - found.expected)
        survey = Survey(found.sources, found.receivers)
        fit = Fit(survey, residuals, np.arange(len(picks)), picks, found.expected, *self._raw(site))
        same = self._shown == (project.folder, len(picks))
        self._shown = project.folder, len(picks)
        self.view.load(fit, self.view.row if same else None)
        counts = Counter(found.left_out.tolist()).most_common()
        lines = [f"{why.capitalize() or 'In use'}: {count:,}" for why, count in counts]
        lines.append(f"Time zero is {found.time_zero:.2f} ± {found.time_zero_std:.2f} ns")
        self._counts.value = "<br>".join(map(html.escape, lines))

    def choose(self, number: int) -> None:
        """Show a trace, by its number from 0."""
        self.view.choose(number)

    def _raw(self, site: inversion.Inversion) -> tuple:
        """Return the times and the traces about the picks, if the files hold any."""
        mended = "survey.picks", "survey.leave_out"
        words = repr([i for i in site.settings.items() if "survey." in i[0] and i[0] not in mended])
        try:
            data = self.project._kept("data", (words,), lambda: site.data)
        except (OSError, ValueError) as error:
            self._banner.say(f"The traces cannot be shown: {error}", mild=True)
            return ()
        if not isinstance(data, Traces):
            return ()
        first, last = np.nanquantile(site.tomogram.expected, [0, 1])
        room = 0.6 * (np.nanmedian(site.tomogram.expected) - site.tomogram.time_zero)
        shown = (data.times > first - room) & (data.times < last + 2 * room)
        values = data.amplitudes[:, shown]
        return data.times[shown], values - np.median(values, axis=1, keepdims=True)

    def _given(self, key: str) -> list:
        assert self.project.folder
        return inversion.read_choices(self.project.folder.path)[0].get(key, [])

    def _describe(self) -> None:
        fit, number, site = self.view.fit, self.view.row, self.project.site
        why, residual = site and site.tomogram.left_out[number], fit.residuals[number]
        self._about.value = html.escape(
            f"Number {number}, from {fit.survey.sources[number, -1]:.3g} m to "
            f"{fit.survey.receivers[number, -1]:.3g} m deep. "
            + f"Its residual is {residual:.2f} ns. " * bool(np.isfinite(residual))
            + f"Left out: {why}. " * bool(why)
            + "Click on the trace to move its pick." * (fit.traces is not None)
        )
        with self._quietly():
            self.time.value = round(float(np.nan_to_num(fit.picks[number])), 2)
        gone = number in self._given("survey.leave_out")
        self._leave.description = "Take back" if gone else "Leave out"
        show(self._undo, number in dict(self._given("survey.picks")))

    def _move(self, time: float | None) -> None:
        picks = dict(self._given("survey.picks")) | {self.view.row: time}
        listed = [[n, round(t, 3)] for n, t in sorted(picks.items()) if t is not None]
        self.project.edit({"survey.picks": listed or None})
        self.enter()

    def _toggle(self) -> None:
        numbers = sorted({*self._given("survey.leave_out")} ^ {self.view.row})
        self.project.edit({"survey.leave_out": numbers or None})
        self.enter()


class FitTab(RunView):
    """The run's data beside its prediction."""

    title, routes = "Fit", (DESIGNED, SURVEY)

    def __init__(self, project: Project) -> None:
        super().__init__(project)
        self.view = FitView(self._guarded)
        self._mend = self._button("Mend this trace's pick", self._go_to_pick)
        self._body = styled(w.VBox([row(self._mend), self.view]), "barred")

    def _load(self, run: Any) -> w.Widget | str:
        site, numbers = self.project.site, None
        show(self._mend, site)
        if site:  # which knows the numbers even where an earlier release did not store them
            own = inversion.open_site(site.path).runs.get(run.path.stem, run)
            numbers = own.numbers(run.settings["data_names"][0])
        if (fit := Fit.of(run, numbers)) is None:
            return "This run's data have no antennas. Their fit is in the <b>Posterior</b> tab."
        self.view.load(fit)
        return self._body

    def _go_to_pick(self) -> None:
        self.project.go("Picks").choose(int(self.view.fit.numbers[self.view.row]))
