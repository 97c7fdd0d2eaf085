"""Tabs that put one of the stand-alone widgets to work on the project."""

from typing import Any

import ipywidgets as w

from ..forward import ForwardExplorer
from ..parts.panel import Panel, note, row
from ..posterior import PosteriorExplorer
from .project import OPENED, SYNTHETIC, UNKNOWN, Project


class Tab(Panel):
    """A page of the workbench, made when it is first opened."""

    title = ""

    def __init__(self, project: Project) -> None:
        super().__init__()
        self.project = project

    def enter(self) -> None:
        """Catch up with the project. An error here shows in the tab's banner."""

    def leave(self) -> None:
        """End whatever should not go on unseen."""

    def _warn_if_unused(self) -> None:
        if self.project.source == OPENED:
            self._banner.say(
                "The open problem has its own survey, prior and solver. To use this tab, choose "
                "another source in the Data tab.",
                mild=True,
            )


class SurveyTab(Tab):
    """The geometry editor."""

    title = "Survey"

    def enter(self) -> None:
        self._lay_out(self.project.editor)
        self._warn_if_unused()


class PriorTab(Tab):
    """The prior preview, on the survey's grid."""

    title = "Prior"

    def enter(self) -> None:
        self.project.preview.grid = self.project.editor.grid
        self._lay_out(self.project.preview)
        self._warn_if_unused()

    def leave(self) -> None:
        self.project.preview._player.play(False)


class ForwardTab(Tab):
    """The forward explorer, whose painting can become the synthetic truth."""

    title = "Forward"
    explorer: ForwardExplorer | None = None
    _setup: Any = None

    def enter(self) -> None:
        project = self.project
        self._lay_out(*([self.explorer] if self.explorer else []))
        if (setup := project.setup) is not self._setup:
            solver, fixed = project.physics.solver(setup), project.physics.fixed(setup)
            model = project.truth.clip(*setup.limits)
            if self.explorer:
                self.explorer._load(solver, model, UNKNOWN, fixed, setup.limits, setup.grid)
            else:
                self.explorer = ForwardExplorer(solver, model, fixed=fixed, limits=setup.limits)
                self._add_button(self.explorer)
                self._lay_out(self.explorer)
            self._setup, self._told.value = setup, ""
        self._warn_if_unused()

    def leave(self) -> None:
        if self.explorer:
            self.explorer._player.play(False)

    def _add_button(self, explorer: ForwardExplorer) -> None:
        button, self._told = w.Button(description="Use as the true ground"), note()

        def use() -> None:
            self.project.painted, self.project.source = explorer.value, SYNTHETIC
            self._told.value = "Synthetic data now come from this painting."

        self._on(button, use)
        children = list(explorer._side.children)
        after = children.index(explorer._actions) + 1
        explorer._side.children = [*children[:after], row(button), self._told, *children[after:]]


class RunTab(Tab):
    """The live chains, whose buttons are in the workbench's top bar."""

    title = "Chains"

    def enter(self) -> None:
        self._lay_out(self.project.live)


class PosteriorTab(Tab):
    """The posterior explorer, on the run as it stands."""

    title = "Posterior"
    explorer: PosteriorExplorer | None = None
    _shown: Any = None

    def __init__(self, project: Project) -> None:
        super().__init__(project)
        self._lay_out(w.HTML("Press <b>Start</b>, and come back when burn-in is over."))

    def enter(self) -> None:
        live = self.project.live
        run, case = live.run, live._case if live._worker and live._worker.session else None
        if run is None or (run.path, run.draws) == self._shown:
            return
        if self.explorer:
            self.explorer._load(run, case, None)
        else:
            self.explorer = PosteriorExplorer(run, case)
        self._lay_out(self.explorer)
        self._shown = run.path, run.draws

    def leave(self) -> None:
        if self.explorer:
            self.explorer._player.play(False)
