"""Live chains."""

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ipywidgets as w
import traitlets as t
from numpy.typing import ArrayLike

from .. import _checks, samplers
from ..cases import Case
from ..io import ProblemFile
from ..problem import Problem
from ..run import Run
from ..sampling import Session
from . import _status
from ._live_view import LiveView
from ._tracker import Tracker
from ._worker import ACTIVE, Worker, stop_with_cell
from .parts.panel import Panel, row, show

_KEYWORDS = tuple(inspect.signature(Session).parameters)[1:]


class LiveChains(Panel):
    """Sample a problem while you watch, with the kernel free for other work.

    Parameters
    ----------
    problem
        A Problem, a built-in case or a problem file. Without one, the widget can only `watch`.
    truth
        True values by name, to show beside the chains.
    **sampling
        Keywords of `gprmc.sample`, such as `chains`, `seed`, `until` and `path`.

    Attributes
    ----------
    state
        "idle", "starting", "running", "pausing", "paused", "stopping", "stopped", "finished",
        "failed" or "watching". It can be observed; observers may be called on another thread.
    """

    state = t.Unicode("idle", read_only=True)

    def __init__(
        self,
        problem: Problem | Case | ProblemFile | None = None,
        *,
        truth: Mapping[str, ArrayLike] | None = None,
        **sampling: Any,
    ) -> None:
        super().__init__()
        for keyword in sampling:
            _checks.one_of("keyword", keyword, _KEYWORDS)
        self._worker: Worker | None = None
        self._loaded: Tracker | None = None
        self._case: Case | None = None
        self._given: Mapping[str, Any] | None = None
        self._forget = stop_with_cell(self._abandon)
        self.add_class("gm-barred")
        self._view, self._progress, self._verdict = LiveView(), w.HTML(), w.HTML()
        self._verdict.add_class("gm-verdict")
        self._lay_out(self._make_controls(), self._progress, self._view, self._verdict)
        show(self._view, False)
        self._truth: dict[str, Any] = dict(truth or {})
        self._progress.value = "Give the folder of a run, growing or finished."
        for control in (*self._settings, *self._buttons.children[:3]):
            show(control, False)
        if problem is not None:
            self._case = _as_case(problem, self._truth, sampling)
            self._show_settings(self._case.sampling)
            self._allow_sampling()
            show(self._watching, False)
        self._enable()

    @property
    def run(self) -> Run | None:
        """The run as last written, or None before there is one."""
        return self._worker.latest_run() if self._worker else None

    def start(self) -> None:
        """Begin a run, unless one is going. With a `path`, this resumes the run that is there."""
        if self.state in ACTIVE:
            return
        with self._guard():
            case = self._prepare()
            keywords = self._sampling(case)
            self._case, self._truth = case, case.truth
            self._worker = Worker(self._tell, self._draw)
            self._worker.sample(case.problem, keywords | self._place())

    def watch(self, path: str | os.PathLike[str]) -> None:
        """Follow the run at `path`, which another process may be writing."""
        with self._guard():
            if self.state in ACTIVE and self.state != "watching":
                raise ValueError("this widget is sampling; stop it before watching another run")
            if not os.fspath(path):
                raise ValueError("give the folder of a run, such as channels.zarr")
            self._abandon()
            self._path.value = os.fspath(path)
            self._truth = {} if self._case else self._truth
            self._worker = Worker(self._tell, self._draw)
            self._worker.watch(Path(path))

    def pause(self) -> None:
        """Hold the chains after the round in hand, which takes about a second."""
        if self._worker:
            self._worker.pause()

    def resume(self) -> None:
        """Go on after `pause`. The draws are those of an unbroken run."""
        if self._worker:
            self._worker.resume()

    def stop(self) -> None:
        """End the run. It keeps what it has written."""
        if self._worker:
            self._worker.stop()

    def wait(self, timeout: float | None = None) -> Run | None:
        """Block until the run ends or `timeout` seconds pass, and return it.

        An error that ended the run is raised here.
        """
        if self._worker:
            self._worker.join(timeout)
            if self._worker.error:
                raise self._worker.error
        return self.run

    def close(self) -> None:
        """Stop the run and remove the widget."""
        if getattr(self, "comm", None) is not None and hasattr(self, "_forget"):
            self._forget()
            self._abandon()
        super().close()

    def _abandon(self) -> None:
        """Stop, and wait for the store to be free for a successor."""
        if self._worker and self._worker.is_alive():
            self._worker.leave()
            self._worker.join(10)

    def _make_controls(self) -> w.Widget:
        actions = {
            "Start": self.start,
            "Pause": self.pause,
            "Resume": self.resume,
            "Stop": self.stop,
        }
        self._buttons = row(*(w.Button(description=text) for text in actions))
        self._buttons.children[0].button_style = "primary"
        for button, action in zip(self._buttons.children, actions.values(), strict=True):
            self._on(button, action)
        self._chains = w.Text(description="Chains", placeholder="auto")
        self._draws = w.Text(description="Draws", placeholder="enough")
        self._seed = w.Text(description="Seed", placeholder="new")
        self._sampler = w.Dropdown(description="Sampler")
        self._settings = (self._chains, self._draws, self._seed, self._sampler)
        self._path = w.Text(description="Run", placeholder="folder of a run")
        self._draws.layout.width, self._seed.layout.width = "116px", "100px"
        self._chains.layout.width, self._path.layout.width = "100px", "220px"
        watch = w.Button(description="Watch", tooltip="Follow a run that another process writes")
        self._on(watch, lambda: self.watch(self._path.value.strip()))
        self._watching = row(self._path, watch)
        for menu in self._view.menus:
            self._on(menu, self._redraw)
            show(menu, False)
        self._bar = row(self._buttons, *self._settings, *self._view.menus[:3], self._watching)
        return self._bar

    def _allow_sampling(self) -> None:
        self._progress.value = "Press <b>Start</b> to sample."
        for control in (*self._settings, *self._buttons.children):
            show(control, True)

    def _show_settings(self, given: Mapping[str, Any]) -> None:
        """Put the keywords `given` in the controls, unless the same ones were put there last."""
        if given is self._given or given == self._given == {}:
            return
        seed, chains = map(given.get, ("seed", "chains"))
        self._given, self._shown = given, {
            "chains": "" if chains is None else str(_checks.count("chains", chains)),
            "draws": str(given.get("draws") or ""),
            "seed": str(seed) if isinstance(seed, int) else "",
        }  # fmt: skip
        self._chains.value, self._draws.value, self._seed.value = self._shown.values()
        kinds = [(key.replace("_", "-").capitalize(), key) for key in samplers.TYPES]
        self._sampler.options = [("As given" if given.get("sampler") else "Automatic", ""), *kinds]
        self._sampler.value = ""

    def _prepare(self) -> Case:
        if self._case is None:
            raise ValueError("there is nothing to sample; give LiveChains a problem")
        return self._case

    def _place(self) -> dict[str, Any]:
        return {}

    def _truth_of(self, worker: Worker) -> dict[str, Any]:
        return self._truth

    def _report(self, error: BaseException) -> None:
        self._banner.report(error)

    def _sampling(self, case: Case | None) -> dict[str, Any]:
        """Return the keywords of `case`, under whatever has been changed in the controls."""
        self._show_settings(given := case.sampling if case else {})
        keywords = dict(given)
        for name, control in zip(self._shown, self._settings, strict=False):
            if control.value != self._shown[name]:
                keywords[name] = _whole_number(name, str(control.value))
                if name == "draws" and keywords[name] is not None:
                    keywords.pop("until", None)
        if self._sampler.value:
            keywords["sampler"] = samplers.TYPES[self._sampler.value]()
        return {name: value for name, value in keywords.items() if value is not None}

    def _enable(self) -> None:
        state = self.state
        usable = (
            state not in ACTIVE,
            state == "running",
            state in ("pausing", "paused"),
            state in ACTIVE and state != "stopping",
        )
        for button, enabled in zip(self._buttons.children, usable, strict=True):
            button.disabled = not enabled
        for control in self._settings:
            control.disabled = state in ACTIVE

    def _tell(self, worker: Worker) -> None:
        if worker is not self._worker or self.comm is None:
            return
        self._progress.value = _status.progress(worker)
        self._verdict.value = (
            _status.verdict(worker.summary, worker.target) if worker.tracker else ""
        )
        if worker.state == "failed" and worker.error and self.state != "failed":
            self._report(worker.error)
        try:
            self.set_trait("state", worker.state)
        except Exception as error:  # an observer's, which must not end the run
            self._banner.report(error)
        self._enable()

    def _draw(self, worker: Worker) -> None:
        if worker is not self._worker or self.comm is None:
            return
        if (tracker := worker.tracker) is None:
            return show(self._view, False)
        try:
            with worker.lock, self._quietly():
                if self._loaded is not tracker:
                    self._view.load(tracker, self._truth_of(worker))
                    self._loaded = tracker
                self._view.draw(tracker)
                show(self._view, True)
        except Exception as error:  # a picture that fails must not end the run
            self._banner.report(error)

    def _redraw(self) -> None:
        if self._worker:
            self._draw(self._worker)


def _as_case(problem: Any, truth: dict[str, Any], sampling: dict[str, Any]) -> Case:
    if not isinstance(problem, Case | ProblemFile):
        problem = Case(_checks.instance("problem", problem, Problem), {})
    given = dict(problem.sampling)
    if sampling.keys() & {"draws", "until"}:
        given = {name: value for name, value in given.items() if name not in ("draws", "until")}
    return Case(problem.problem, getattr(problem, "truth", {}) | truth, given | sampling)


def _whole_number(name: str, text: str) -> int | None:
    if text.strip() and not text.strip().isdecimal():
        raise ValueError(f"{name} must be a whole number or empty, not {text!r}")
    return int(text) if text.strip() else None
