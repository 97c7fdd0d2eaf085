"""A process that works on a project, and the file in which it tells how far it has come.

It outlives the page and the kernel that began it, and ends with its owner: the process named by the
variable `OWNER`, or else the one that began it. Runs and stages bear being killed at any moment.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from .._writing import patiently, replace_file

OWNER, STATUS_FILE, LOG_FILE = "GPRMC_SERVER", ".job.json", ".job.log"
# On Windows a kernel that ends kills all its descendants. So this program begins the job, prints
# its process number and ends, which leaves the job with no parent.
_DETACH = """
import subprocess, sys
print(subprocess.Popen(sys.argv[1:], stdout=sys.stderr, start_new_session=True).pid)
"""


class Status(NamedTuple):
    """A job's `state`: "idle", "running", "stopped", "finished" or "failed"."""

    state: str = "idle"
    tasks: Any = ()  # the last stage of a survey, or the names of problem files
    process: int = 0
    began: float = 0.0
    written: float = 0.0
    run: str = ""  # the name of the run in hand
    stage: str = ""
    phase: str = ""  # of the stage
    share: float | None = None  # of the phase that is done, if its length is known
    seconds_left: float | None = None
    ess: float | None = None  # that the run aims for
    counts: Any = ()  # its draws of burn-in and of sampling
    error: str = ""
    notes: Any = ()

    def write(self, folder: Path) -> None:
        """Make this the folder's status."""
        text = json.dumps(self._replace(written=time.time())._asdict())
        replace_file(folder / STATUS_FILE, text.encode())


def status(folder: Path) -> Status:
    """Return the status of the folder's latest job."""
    if (told := _read(folder)).state == "running" and not _process(folder, told):
        told = _read(folder)  # it may have ended just now
        return told._replace(state="stopped") if told.state == "running" else told
    return told


def start(folder: Path, tasks: list[str]) -> None:
    """Begin a job. The caller holds the folder's lock, for which the job waits."""
    owner = os.environ.get(OWNER) or str(os.getpid())
    job = [sys.executable, "-m", __package__, str(folder), owner]
    with (folder / LOG_FILE).open("wb") as log:
        process = subprocess.check_output(
            [sys.executable, "-I", "-S", "-c", _DETACH, *job],
            stdin=subprocess.DEVNULL,
            stderr=log,
            cwd=Path(__file__).parents[2],  # which is searched for modules, so never a project
        )
    Status("running", tasks, int(process), time.time(), stage="Starting").write(folder)


def stop(folder: Path) -> None:
    """End the folder's job, if it has one."""
    if process := _process(folder, _read(folder)):
        with suppress(psutil.Error):
            for each in (family := [process, *process.children(recursive=True)]):
                each.kill()
            while any(map(is_alive, family)):
                time.sleep(0.01)
    if (told := _read(folder)).state == "running":
        told._replace(state="stopped").write(folder)


def is_alive(process: psutil.Process) -> bool:
    """Return whether any thread of `process` may still hold a file."""
    with suppress(psutil.Error):
        ended = process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
        return process.is_running() and not ended
    return False


def _read(folder: Path) -> Status:
    """Return the stored status. A read that stays refused is an error, as a job may be running."""
    with suppress(FileNotFoundError, ValueError, TypeError):
        return Status(**json.loads(patiently((folder / STATUS_FILE).read_bytes)))
    return Status()


def _process(folder: Path, told: Status) -> psutil.Process | None:
    """Return the job's process. Its number alone may by now be that of another."""
    with suppress(psutil.Error, ValueError, TypeError, OSError):
        process = psutil.Process(told.process)
        words = process.cmdline()  # which is empty for a moment as it starts and as it ends
        born = not words and abs(process.create_time() - told.began) < 2 and is_alive(process)
        if born or (__package__ in words and folder.samefile(words[-2])):
            return process
    return None
