"""The frame around the tabs."""

import os
import time

import ipywidgets as w

from ...priors import Prior
from ...problem import Problem
from ...run import Run
from ...survey import Survey
from ..live import LiveChains
from ..parts.panel import Panel, row, show, styled
from .project import Project
from .tabs import RunTab, Tab

TABS: list[type[Tab]] = []


class Workbench(Panel):
    """Design a survey, choose a prior, bring data, sample and explore, without code.

    Parameters
    ----------
    survey, prior
        Where to begin; by default the experiment of Cordua et al. (2012). The prior is one of
        relative permittivity.
    """

    def __init__(self, survey: Survey | None = None, prior: Prior | None = None) -> None:
        super().__init__()
        self.add_class("gm-bench")
        self._project, self._pages = Project(survey, prior), w.VBox()
        self._tabs: dict[str, Tab] = {}
        self._open: Tab | None = None
        self._menu = styled(w.ToggleButtons(options=[tab.title for tab in TABS]), "tabs")
        self._on(self._menu, self._turn)
        buttons, *others = self.live._bar.children
        self.live._bar.children = others
        self._on(buttons.children[0], lambda: setattr(self._menu, "value", RunTab.title))
        top = row(styled(w.HTML("gprmc"), "brand"), self._menu, buttons)
        self._lay_out(styled(top, "top"), self._pages)
        self._turn()

    @property
    def problem(self) -> Problem:
        """The problem that Start would sample."""
        return self._project.case.problem

    @property
    def live(self) -> LiveChains:
        """The live chains, to start, stop or wait for from code."""
        return self._project.live

    @property
    def run(self) -> Run | None:
        """The latest run, or None before there is one."""
        return self.live.run

    def watch(self, path: str | os.PathLike[str]) -> None:
        """Follow the run at `path`, which another process may be writing."""
        self._menu.value = RunTab.title
        self.live.watch(path)
        while self.live.state == "starting":  # a page that is loading would miss the first picture
            time.sleep(0.02)

    def close(self) -> None:
        """Stop the run and remove the widget."""
        if project := getattr(self, "_project", None):
            for widget in (project.live, project.editor, project.preview):
                widget.close()
        super().close()

    def _turn(self) -> None:
        title = self._menu.value
        if self._open:
            self._open.leave()
            show(self._open, False)
        if title not in self._tabs:
            self._tabs[title] = TABS[self._menu.index](self._project)
        self._open = tab = self._tabs[title]
        tab.children = tab.children or (tab._style, tab._banner)
        with tab._guard():
            tab.enter()
        show(tab, True)
        self._pages.children = tuple(self._tabs.values())
