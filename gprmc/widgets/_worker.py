"""The thread behind the live view, which samples a problem or watches another's run."""

import atexit
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis import Summary
from ..problem import Problem
from ..run import Run, open_run
from ..sampling import Session, Target
from ._tracker import Tracker

ACTIVE = ("starting", "running", "pausing", "paused", "stopping", "watching")
_POLL = 0.5  # seconds between looks at a watched run
_ALIVE: set["Worker"] = set()


class Ration:
    """Keeps a chore to a `share` of the time, after its first `free` seconds."""

    def __init__(self, share: float, free: float) -> None:
        self._share, self._free, self._next = share, free, -math.inf

    def spend(self, chore: Callable[[], object], anyway: bool = False) -> None:
        """Do `chore` if its time has come."""
        began = time.monotonic()
        if anyway or began >= self._next:
            chore()
            cost = time.monotonic() - began
            self._next = began + max(cost - self._free, 0) / self._share
            self._free = max(self._free - cost, 0)


class Worker(threading.Thread):
    """Calls `tell` when its `state` or progress changes, and `draw` when `tracker` has news.

    Looks at the run fall between the sampler's rounds, on its thread. They therefore take no more
    than their rations from it, and never contend with it for the interpreter.
    """

    def __init__(self, tell: Callable[["Worker"], None], draw: Callable[["Worker"], None]) -> None:
        super().__init__(name="gprmc-live", daemon=True)
        self._tell, self._draw = tell, draw
        self.state, self.target, self.seconds = "starting", Target(), 0.0
        self.session: Session | None = None
        self.tracker: Tracker | None = None
        self.summary: Summary | None = None
        self.error: Exception | None = None
        self.seconds_left: float | None = None
        self.lock = threading.RLock()  # held while `tracker` changes or is drawn
        self._going, self._ending = threading.Event(), threading.Event()
        self._going.set()
        self._looks, self._verdicts = Ration(0.04, 0.25), Ration(0.025, 0.0)

    def sample(self, problem: Problem, keywords: dict[str, Any]) -> None:
        """Begin to sample, with the `keywords` of `gprmc.sample`."""
        self._begin(lambda: self._sample(problem, keywords))

    def watch(self, path: Path) -> None:
        """Begin to follow the run at `path`."""
        self._begin(lambda: self._watch(path))

    def pause(self) -> None:
        """Wait after the round in hand."""
        if self.state in ("starting", "running"):
            self._going.clear()
            self._change("pausing", "starting", "running")

    def resume(self) -> None:
        """Go on after a pause."""
        self._change("running" if self.tracker else "starting", "pausing", "paused")
        self._going.set()

    def stop(self) -> None:
        """Abandon the round in hand, and end."""
        self._ending.set()
        self._going.set()
        if self.session:
            self.session.cancel()
        self._change("stopping", *ACTIVE)

    def leave(self) -> None:
        """End this thread, for a page or a kernel that goes away."""
        self.stop()

    @property
    def phase(self) -> tuple[str, float | None]:
        """What the sampler is doing, and the share of that which is done, if that is known."""
        now = self.session.progress if self.session else None
        if now is None or now.share is not None or now.burn_in:
            return (now.phase, now.share) if now else ("", None)
        return now.phase, now.draws / now.max_draws

    @property
    def counts(self) -> tuple[int, int]:
        """The draws of burn-in and of sampling."""
        now: Any = (
            self.session.progress if self.session and self.state == "running" else self.tracker
        )
        return now.warmup_draws, now.draws

    def latest_run(self) -> Run | None:
        """Return the run as last written."""
        if self.session:
            return self.session.run
        return open_run(self.tracker.run.path) if self.tracker else None

    def run(self) -> None:
        """Do the job, and never raise."""
        try:
            self._job()
        except Exception as error:
            self.error = error
            with suppress(Exception):
                self._catch_up(anyway=True)
        finally:
            ended = "stopped" if self._ending.is_set() else "finished"
            self._change("failed" if self.error else ended, *ACTIVE)
            _ALIVE.discard(self)

    def _begin(self, job: Callable[[], None]) -> None:
        self._job = job
        _ALIVE.add(self)
        self._tell(self)
        self.start()

    def _change(self, state: str, *only_from: str) -> None:
        with self.lock:
            if self.state in only_from:
                self.state = state
            self._tell(self)

    def _sample(self, problem: Problem, keywords: dict[str, Any]) -> None:
        # The session's clock would run on during a pause, so the minutes are counted here.
        self.target = keywords.get("until") or self.target
        if limit := 60 * (getattr(self.target, "max_minutes", None) or 0):
            keywords = keywords | {"until": replace(self.target, max_minutes=None)}
        with Session(problem, **keywords) as session:
            self.session, self.tracker = session, Tracker(session.run)
            self.target = self.target if keywords.get("until") else Target(ess=session.target.ess)
            self._draw(self)
            self._change("running", "starting")
            going = True
            while going and not self._ending.is_set() and self.seconds < (limit or math.inf):
                if not self._going.is_set():
                    self._catch_up(anyway=True)
                    self._change("paused", "pausing")
                    self._going.wait()
                    continue
                began = time.monotonic()
                going = session.advance()
                self._catch_up()
                self.seconds += time.monotonic() - began
                budgets = [session.progress.seconds_left, limit - self.seconds if limit else None]
                self.seconds_left = min(
                    (left for left in budgets if left is not None), default=None
                )
                self._change("running")
        self._catch_up(anyway=True)

    def _watch(self, path: Path) -> None:
        self._looks, self._verdicts = Ration(0.1, 1.0), Ration(0.1, 1.0)
        self.tracker = Tracker(open_run(path))
        self._draw(self)
        self._catch_up(anyway=True)
        self._change("watching", "starting")
        while not self._ending.wait(_POLL):
            self._catch_up()
            self._change("watching")

    def _catch_up(self, anyway: bool = False) -> None:
        tracker = self.tracker
        if tracker is None:
            return

        def look() -> None:
            with self.lock:
                tracker.update()
                self._draw(self)

        def judge() -> None:
            self.summary = tracker.run.summary()

        if tracker.stale:
            self._looks.spend(look, anyway)
        judged = self.summary.draws if self.summary else -1
        if tracker.draws > judged and (anyway or tracker.draws >= 8):
            self._verdicts.spend(judge, anyway)


@atexit.register
def _stop_all() -> None:
    for worker in list(_ALIVE):
        worker._tell = worker._draw = lambda _: None
        worker.leave()
        worker.join(3)


def stop_with_cell(stop: Callable[[], None]) -> Callable[[], None]:
    """Call `stop` when the notebook cell now running runs again. Return a way to call that off."""
    from IPython import get_ipython

    shell: Any = get_ipython()
    request = shell.get_parent() if hasattr(shell, "get_parent") else None
    if not request or "code" not in request.get("content", {}):
        return lambda: None
    cell, code = request.get("metadata", {}).get("cellId"), request["content"]["code"]

    def forget() -> None:
        with suppress(ValueError):
            shell.events.unregister("pre_run_cell", before_cell)

    def before_cell(info: Any) -> None:
        if info.cell_id == cell if cell else info.raw_cell == code:
            stop()

    shell.events.register("pre_run_cell", before_cell)
    return forget
