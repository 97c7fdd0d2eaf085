"""The workbench's live chains, which follow the job of the open project."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ...cases import Case
from ...inversion import STAGES
from ...projects import Folder
from ...run import open_run
from ...sampling import Target
from .._tracker import Tracker
from .._worker import ACTIVE, Worker
from ..live import LiveChains
from ..parts.panel import show

if TYPE_CHECKING:
    from .project import Project

_POLL = 0.2  # seconds between looks at a job


class Follower(Worker):
    """Follows a project's job to its end. With no job, it shows the run called `run`."""

    def follow(self, folder: Folder, run: str | None) -> None:
        """Begin."""
        self.folder, self.status, self._wanted = folder, folder.status, run
        self._place: Any = None
        self._begin(self._follow)

    @property
    def phase(self) -> tuple[str, float | None]:
        """What the job is doing, and the share of that which is done."""
        return ": ".join(filter(None, (self.status.stage, self.status.phase))), self.status.share

    @property
    def counts(self) -> tuple[int, int]:
        """The draws of burn-in and of sampling, which the job knows before they are read."""
        told = self.state == "running" and self.status.counts
        return (told[0], told[1]) if told else super().counts

    @property
    def preview(self) -> bool:
        """Whether the job is only for a first tomogram."""
        return self.folder.is_survey and self.status.tasks == [STAGES[0]]

    def pause(self) -> None:
        """End the job until `resume` begins it again."""
        if self.state in ("starting", "running"):
            super().pause()
            self.folder.stop()

    def resume(self) -> None:
        """Go on after a pause."""
        if self.state in ("pausing", "paused"):
            self.folder.start(self.status.tasks)
            super().resume()

    def stop(self) -> None:
        """End the job."""
        self._change("stopping", *ACTIVE)
        self.folder.stop()
        self._going.set()

    def leave(self) -> None:
        """End, and let the job go on."""
        self._ending.set()
        self._going.set()

    def _follow(self) -> None:
        while not self._ending.is_set():
            going = self._going.is_set()
            self.status = status = self.folder.status
            running = status.state == "running"
            self.seconds, self.seconds_left = status.written - status.began, status.seconds_left
            self.target = Target(ess=status.ess or Target.ess)
            if not running:
                self._look(self._wanted, anyway=True)
                if going and self._going.is_set():
                    break
                self._change("paused", "pausing")
                self._going.wait()
                continue
            with suppress(OSError, ValueError):  # the job may be setting that run aside
                self._look(status.run or None, anyway=False)
            self._wanted = None
            self._change("running", "starting")
            time.sleep(_POLL)
        if self.status.state == "failed":
            raise ValueError(self.status.error)
        if self.status.state == "stopped":
            self._ending.set()

    def _look(self, name: str | None, anyway: bool) -> None:
        runs = self.folder.runs
        path = runs.get(name or next(reversed(runs), ""))
        place = path and (path, path.stat().st_ino)  # a new run may take an old one's name
        if place != self._place or not self.tracker:
            self.summary, self.tracker, self._place = None, None, place
            self.tracker = Tracker(open_run(path)) if path else None
            self._draw(self)
        self._catch_up(anyway)


class Chains(LiveChains):
    """Live chains of whatever the project is when Start is pressed."""

    def __init__(self, project: "Project") -> None:
        super().__init__()
        self._project = project
        self._show_settings({})
        self._allow_sampling()
        self._progress.value = ""
        show(self._watching, False)

    @property
    def busy(self) -> bool:
        """Whether more is going on than a first tomogram, which Start would cut short."""
        worker = self._worker
        if isinstance(worker, Follower) and self.state != "paused":
            return self.state in ACTIVE and worker.status.state == "running" and not worker.preview
        return self.state in ACTIVE

    def start(self) -> None:
        """Go on with the project's run, or begin another beside it."""
        project = self._project
        if self.state == "paused":
            return self.resume()
        if self.busy or (project.folder and project.folder.sampling):
            return None
        with self._guard():
            if not project.begin():  # only this kernel knows a prior of the user's own
                super().start()
        return None

    def follow(self, run: str | None = None) -> None:
        """Show the open project's job, or one of its runs."""
        self._abandon()
        self._worker, self._loaded, folder = None, None, self._project.folder
        self._progress.value = self._verdict.value = ""
        show(self._view, False)
        self.set_trait("state", "idle")
        self._enable()
        if folder and (folder.runs or folder.status.state != "idle"):
            self._worker = Follower(self._tell, self._draw)
            self._worker.follow(folder, run)

    def _enable(self) -> None:
        super()._enable()
        self._buttons.children[0].disabled = self.busy

    def _prepare(self) -> Case:
        return self._project.case

    def _place(self) -> dict[str, Any]:
        folder = self._project.saved()
        return {"path": folder.path / f"{folder.free_name('run')}.zarr"}

    def _tell(self, worker: Worker) -> None:
        super()._tell(worker)
        if worker is self._worker and isinstance(worker, Follower) and worker.state not in ACTIVE:
            if worker.preview and not worker.tracker:
                self._progress.value = "<b>Not sampled yet</b>"
            elif worker.status.state == "idle":  # the command line made it, and may not have ended
                self._progress.value = self._progress.value.replace("Finished", "As last written")

    def _truth_of(self, worker: Worker) -> dict[str, Any]:
        if isinstance(worker, Follower) and worker.tracker:
            return worker.folder.notes(worker.tracker.run.path.stem).get("truth", {})
        return super()._truth_of(worker)

    def _report(self, error: BaseException) -> None:
        with self._project.advising():
            self._banner.report(error)
            if self._project.advised:  # a question more than a fault
                self._banner.say(self._banner.text, mild=True)
