"""Advancing chains side by side. Their draws do not depend on where they run."""

import contextvars
import copy
import functools
import math
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

import cloudpickle
import joblib
import numpy as np

from .._threads import one_blas_thread
from ..problem import Problem
from ..run import Record
from ..samplers.protocol import Chain, Kernel, Statistics
from ._lookahead import Lookahead

_PATIENCE = 2.0  # seconds of sampling before processes are worth their start
_SLOW_DRAW = 0.05  # seconds, from which a copy of the chain for each draw costs next to nothing
_FEW = 4  # chains for each core, beyond which the cores stay busy without running ahead
_FAREWELL = 1.0  # seconds for cancelled work to end, before it is left to do so alone
_COUNTS = ("iteration", "solves", "out_of_range", "restarts")

Round = list[tuple[Chain, list[Record]]]  # each chain some draws later, and their records


def record(problem: Problem, kernel: Kernel, chain: Chain, statistics: Statistics) -> Record:
    """Return what a run keeps of a chain's present point."""
    for name in statistics.keys() - kernel.statistics:
        raise ValueError(f"the sampler reports {name}, which is not among its `statistics`")
    (states, fit), names = chain.point, problem.data_names
    sizes = [data.size for data in problem.data]
    values = chain.point.model | {n: p.read(states[of]) for n, (of, p) in problem.parts.items()}
    stats = {name: float(statistics.get(name, math.nan)) for name in kernel.statistics} | {
        "log_likelihood": float(fit.log_likelihood),
        "chi_square": float(np.average(fit.chi_square, weights=sizes)) if sizes else np.nan,
        **{f"chi_square_{n}": float(value) for n, value in zip(names, fit.chi_square, strict=True)},
        **{name: getattr(chain, name) for name in _COUNTS},
    }
    predicted = zip(names, fit.predicted, strict=True)
    return (
        {f"posterior/{name}": np.array(value, float) for name, value in values.items()}
        | {f"posterior_predictive/{name}": data.astype(np.float32) for name, data in predicted}
        | {f"sample_stats/{name}": value for name, value in stats.items()}
    )


class Workers:
    """Threads where every part of the problem is thread-safe, and otherwise processes.

    A backend chosen with `joblib.parallel_config`, such as Dask's, takes precedence. A thread of
    their own leads them, so that the caller need not wait for a long draw.
    """

    def __init__(self, problem: Problem, kernel: Kernel, n_jobs: int) -> None:
        parts = [*problem.priors.values(), *(p for d in problem.data for p in (d.solver, d.noise))]
        self._thread_safe = all(getattr(part, "thread_safe", False) for part in parts)
        # What can neither share threads nor be sent, such as a connection, may be tied to this one.
        self._tied = not self._thread_safe and not _packed(problem)
        self._leader = futures.ThreadPoolExecutor(1, "gprmc-session")
        self._job, self._n_jobs = _Job(problem, kernel), n_jobs
        self._lookahead: Lookahead | None = None
        self._parallel: Any = None
        self._elapsed, self._in_series = 0.0, True
        self.pace = math.inf  # seconds for a draw of every chain, in the last round
        self.in_hand: list[Chain] = []

    def submit(self, task: Callable[[], Any]) -> futures.Future:
        """Begin `task`."""
        task = one_blas_thread()(task)
        if not self._tied:
            return self._leader.submit(contextvars.copy_context().run, task)
        (done := futures.Future[Any]()).set_result(task())
        return done

    def round(self, chains: list[Chain], draws: int) -> Callable[[], Round]:
        """Return the task of advancing copies of `chains`, on the calling thread's backend."""
        chosen = type(joblib.parallel.get_active_backend(prefer="threads")[0]).__name__
        remote = chosen not in ("ThreadingBackend", "SequentialBackend")
        local_threads = self._thread_safe and not remote
        n_jobs = min(joblib.effective_n_jobs(self._n_jobs), len(chains))
        if not (remote or local_threads or (self._elapsed >= _PATIENCE and self._job.packed)):
            n_jobs = 1
        self._in_series = n_jobs == 1 and not remote
        if not self._lookahead:
            self.in_hand = copy.deepcopy(chains)
            slow = _SLOW_DRAW * len(chains) < self.pace * n_jobs < math.inf
            if local_threads and slow and 1 < n_jobs <= len(chains) <= _FEW * n_jobs:
                self._lookahead = Lookahead(self._job.step, self.in_hand, n_jobs)
        prefer = "threads" if self._thread_safe else "processes"
        self._parallel = parallel = joblib.Parallel(
            max(n_jobs, 2), prefer=prefer, batch_size=1, max_nbytes=None
        )

        def task() -> Round:
            began, job = time.monotonic(), self._job
            if self._lookahead:
                results = self._lookahead.take(draws)
            elif self._in_series:
                results = [job(chain, draws) for chain in self.in_hand]
            else:
                results = parallel(joblib.delayed(_call)(job, c, draws) for c in self.in_hand)
            seconds = max(time.monotonic() - began, 1e-4)
            self._elapsed += seconds
            self.pace = self._lookahead.pace if self._lookahead else seconds / draws
            return results

        return task

    def stop(self) -> None:
        """Drop the draws made ahead, so that the chains last returned may be changed."""
        if self._lookahead:
            self._lookahead.stop()
            self._lookahead = None

    def close(self) -> None:
        """End, once the work is cancelled. A part that is not thread-safe must come free first."""
        exposed = self._in_series and not self._thread_safe
        ended = futures.wait([self._leader.submit(self.stop)], None if exposed else _FAREWELL).done
        if self._parallel and not ended:
            self._parallel.timeout = 0  # other processes do not hear a cancel, so joblib ends them
        self._leader.shutdown(wait=False)


class _Job:
    """A problem and its kernel. Another process builds them once, however often they are sent."""

    def __init__(self, problem: Problem, kernel: Kernel) -> None:
        self.problem, self.kernel = problem, kernel

    def __call__(self, chain: Chain, draws: int) -> tuple[Chain, list[Record]]:
        return chain, [self.step(chain) for _ in range(draws)]

    def step(self, chain: Chain) -> Record:
        return record(self.problem, self.kernel, chain, self.kernel.advance(chain))

    @functools.cached_property
    def packed(self) -> bytes:
        return _packed((self.problem, self.kernel))

    def __reduce__(self) -> tuple[Callable, tuple]:
        return _unpack, (self.packed or cloudpickle.dumps((self.problem, self.kernel)),)


def _packed(thing: Any) -> bytes:
    """Return `thing` as bytes, or none if some part of it cannot leave this process."""
    try:
        return cloudpickle.dumps(thing)
    except Exception:
        return b""


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> "_Remote":
    return _Remote(*cloudpickle.loads(packed))


class _Remote(_Job):
    def __call__(self, chain: Chain, draws: int) -> tuple[Chain, list[Record]]:
        # A cluster may run a task again after losing a worker, so its input stays as it came.
        with one_blas_thread():
            return super().__call__(copy.deepcopy(chain), draws)


def _call(job: _Job, chain: Chain, draws: int) -> tuple[Chain, list[Record]]:
    return job(chain, draws)
