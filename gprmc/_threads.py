"""Running tasks that release the GIL side by side."""

import contextlib
import contextvars
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import joblib
import threadpoolctl

Task = TypeVar("Task")
Result = TypeVar("Result")

# In cell updates, of which a core does about a million in a millisecond.
_WORTH_A_THREAD = 4e5
_lent = contextvars.ContextVar("cores", default=1)


@contextlib.contextmanager
def lend_cores(n_jobs: int) -> Iterator[None]:
    """Let this thread's `run_all` use `n_jobs` cores, where it would use fewer."""
    token = _lent.set(n_jobs)
    try:
        yield
    finally:
        _lent.reset(token)


def run_all(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int, updates: float
) -> list[Result]:
    """Apply `function`, which releases the GIL, to `tasks` that total `updates` cell updates.

    Tasks may fill shared arrays, so they run on threads of this process, whichever backend the
    user has chosen for joblib. After an error, no task is left running.
    """
    workers = min(
        max(_cores() if n < 0 else n for n in (n_jobs, _lent.get())), _cores(), len(tasks)
    )
    if workers <= 1 or updates < _WORTH_A_THREAD:
        return [function(task) for task in tasks]

    queue = deque(enumerate(tasks))
    results: dict[int, Result] = {}

    def drain() -> None:
        while True:
            try:
                index, task = queue.popleft()
            except IndexError:
                return
            results[index] = function(task)

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(workers - 1)]
    try:
        drain()
    finally:
        queue.clear()
        begun = wait([helper for helper in helpers if not helper.cancel()]).done
    for helper in begun:
        helper.result()
    return [results[index] for index in range(len(tasks))]


_cores = functools.cache(joblib.cpu_count)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's pool; a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix="gprmc-shot")


_controller = functools.cache(threadpoolctl.ThreadpoolController)
_lock = threading.Lock()
_held: list["_Keeper"] = []  # the process's limit, once for each holder


class _Keeper(threading.Thread):
    """Holds BLAS to one thread. Where that is process-wide, only one thread is allowed to do so."""

    def __init__(self) -> None:
        super().__init__(name="gprmc-blas", daemon=True)
        self._limited, self._released = threading.Event(), threading.Event()
        self._limit = functools.partial(_controller().limit, limits=1, user_api="blas")
        self.start()
        self._limited.wait()

    def run(self) -> None:
        try:
            with self._limit():
                self._limited.set()
                self._released.wait()
        finally:
            self._limited.set()

    def release(self) -> None:
        self._released.set()
        self.join()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS off other cores and its sums in one order, until the last holder lets go."""
    with _lock:
        _held.append(_held[0] if _held else _Keeper())
    try:
        with _controller().limit(limits=1, user_api="blas"):  # where the limit is each thread's own
            yield
    finally:
        with _lock:
            keeper = _held.pop()
            if not _held:
                keeper.release()
