"""The time-lapse tab's work: from its choices to a study, and from that to runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ...cases import TimeLapseCase
from ...covariance import Covariance
from ...priors import FFTMA
from ...problem import Data, Problem
from ...run import Run
from ...timelapse import Change, Study
from ...timelapse.study import changing_unknown
from .._worker import ACTIVE, Worker
from .physics import Recording
from .project import OPENED, Project

OWN_PRIOR, GROUND_PRIOR = "Its own", "The ground's"
_REACH = 3  # deviations of the change that the solver's range allows for


class Baseline(NamedTuple):
    """The first survey's `problem`, with its `run` and its `truth` where it has them."""

    problem: Problem
    name: str
    run: Run | None
    truth: Mapping[str, Any] | None

    @classmethod
    def of(cls, project: Project) -> "Baseline":
        """Return the project's. A run counts only if it is of the problem as it stands."""
        case, live = project.case, project.live
        problem = case.baseline if isinstance(case, TimeLapseCase) else case.problem
        session = live._worker and live._worker.session
        run = live.run if session and session.problem is problem else None
        known = case.truth.keys() >= problem.priors.keys()
        largest = max(problem.priors, key=lambda n: bool(getattr(problem.priors[n], "grid", None)))
        name = changing_unknown(problem, largest)[0]
        return cls(problem, name, run if run and run.draws else None, case.truth if known else None)


def study_of(baseline: Baseline, region: np.ndarray | None, choices: Mapping[str, Any]) -> Study:
    """Return the study that the controls describe, with solvers that can take the change."""
    problem, name = baseline.problem, baseline.name
    change, spread = None, 0.0
    if choices["prior"] == OWN_PRIOR:
        std = _checks.positive("the change's std", choices["std"])
        reach = _checks.positive("the change's range", choices["range"])
        grid, spread = problem.priors[name].grid, _REACH * std  # type: ignore[attr-defined]
        change = FFTMA(grid, 0.0, Covariance("gaussian", std**2, reach), steps="pcn")
    amount = choices.get("amount", 0)
    more = min(-spread, amount), max(spread, amount)
    if name == "permittivity":
        problem = Problem(problem.priors, [_widened(d, more) for d in problem.data], problem.fixed)
    return Study(problem, region=region, change=change, method=choices["method"].lower(), name=name)


def _widened(data: Data, more: tuple[float, float]) -> Data:
    settings = getattr(data.solver, "settings", {})
    if "permittivity_range" not in settings or not any(more):
        return data
    limits = np.add(settings["permittivity_range"], more).clip(1)
    kind: Any = type(data.solver)
    solver = kind(**settings | {"permittivity_range": limits})
    return Data(**data.settings | {"solver": solver})


def simulated(study: Study, truth: Mapping[str, Any] | None, amount: float) -> Data:
    """Return a survey of the true ground, with `amount` added in the region."""
    if truth is None:
        raise ValueError("a synthetic change needs a synthetic ground; upload a later survey")
    if study.region is None:
        raise ValueError("a synthetic change needs a region; drag on the map to draw one")
    first = study.baseline.data[0]
    model = {**study.baseline.fixed, **{name: truth[name] for name in study.baseline.priors}}
    model[study.name] = model[study.name] + amount * study.region
    layout = {"times": first.layout.times, "survey": first.layout.survey}
    noise: Any = first.noise
    drawn = noise.draw(first.use.shape, 2, **layout if hasattr(noise, "times") else {})
    return Data(**first.settings | {"observed": first.predict(model) + drawn})


def recorded(project: Project, study: Study, recording: Recording) -> Data:
    """Return an uploaded survey, under the baseline's settings but for what its file changes."""
    if project.source == OPENED:
        raise ValueError(
            "uploaded surveys follow the Data tab's settings, which an open problem does not use; "
            "bring the baseline as traces there, or use gprmc.timelapse in a notebook"
        )
    setup, first = project.setup, project.recording.settings if project.recording else {}
    own = {key: value for key, value in recording.settings.items() if value != first.get(key)}
    limits = getattr(study.baseline.data[0].solver, "permittivity_range", setup.limits)
    return project.physics.recorded(
        replace(
            setup, survey=recording.survey or setup.survey, recording=recording, limits=limits,
            settings={**setup.settings, **own},
        )
    )  # fmt: skip


class Queue:
    """Samples each monitor from each baseline in turn, and calls `tell` when there is news."""

    def __init__(
        self,
        study: Study,
        monitors: Sequence[Data],
        models: Sequence[Mapping[str, Any]],
        draws: int,
        tell: Callable[["Queue"], None],
    ) -> None:
        self.study, self.models, self._tell = study, models, tell
        self.problems = [study.problem(data, model) for data in monitors for model in models]
        self.runs: list[Run] = []
        self.active, self._stopped = True, False
        self._keywords = study.keywords(len(models), {"draws": draws, "chains": 2})
        self.worker = Worker(self._follow, lambda _: self._tell(self))

    def start(self) -> None:
        """Begin the first run that has not been made."""
        self.worker.sample(self.problems[len(self.runs)], self._keywords)

    def stop(self) -> None:
        """End the run in hand, and drop those that wait."""
        self._stopped = True
        self.worker.stop()

    def change(self, monitor: int) -> Change | None:
        """Return a monitor's change, from the baselines that are done."""
        runs = self.runs[monitor * len(self.models) :][: len(self.models)]
        models = [model[self.study.name] for model in self.models[: len(runs)]]
        return Change(runs, models, self.study.name) if runs else None

    def _follow(self, worker: Worker) -> None:
        if worker is not self.worker or not self.active:
            return
        if worker.state not in ACTIVE:
            run = worker.latest_run()
            self.runs += [run] if run and run.draws else []
            more = len(self.runs) < len(self.problems) and not self._stopped
            if more and worker.state == "finished":
                self.worker = Worker(self._follow, lambda _: self._tell(self))
                self.start()
                return
            self.active = False
        self._tell(self)
