"""Advancing chains side by side. Their draws do not depend on where they run."""

import functools
import pickle
import time
from collections.abc import Callable

import cloudpickle
import joblib
import numpy as np

from ..problem import Problem
from ..run._layout import Record
from ..samplers._chain import Chain, Kernel
from ._blas import one_blas_thread
from ._lookahead import Lookahead

_PATIENCE = 2.0  # seconds of sampling before processes are worth their start
_SLOW_DRAW = 0.05  # seconds, from which a copy of the chain for each draw costs next to nothing
_COUNTS = ("iteration", "solves", "out_of_range", "restarts")


def record(problem: Problem, chain: Chain, statistics: dict[str, float]) -> Record:
    """Return what a run keeps of a chain's present point."""
    (states, fit), names = chain.point, problem.data_names
    sizes = [data.size for data in problem.data]
    values = chain.point.model | {n: p.read(states[of]) for n, (of, p) in problem.parts.items()}
    stats = statistics | {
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

    A backend chosen with `joblib.parallel_config`, such as Dask's, takes precedence.
    """

    def __init__(self, problem: Problem, kernel: Kernel, n_jobs: int) -> None:
        parts = [*problem.priors.values(), *(p for d in problem.data for p in (d.solver, d.noise))]
        self._thread_safe = all(getattr(part, "thread_safe", False) for part in parts)
        self._job, self._n_jobs = _Job(problem, kernel), n_jobs
        self._lookahead: Lookahead | None = None
        self.pace = 0.0  # seconds for a draw of every chain, in the last round

    def advance(
        self, chains: list[Chain], draws: int, elapsed: float
    ) -> tuple[list[Chain], list[list[Record]]]:
        """Return the chains `draws` later, and their records."""
        chosen = type(joblib.parallel.get_active_backend(prefer="threads")[0]).__name__
        remote = chosen not in ("ThreadingBackend", "SequentialBackend")
        n_jobs = min(joblib.effective_n_jobs(self._n_jobs), len(chains))
        if not remote and not self._thread_safe and (elapsed < _PATIENCE or not self._job.packed):
            n_jobs = 1
        few = self._thread_safe and not remote and 1 < n_jobs <= len(chains) <= 4 * n_jobs
        if few and not self._lookahead and self.pace * n_jobs > _SLOW_DRAW * len(chains):
            self._lookahead = Lookahead(self._job.step, chains, n_jobs)
        began = time.monotonic()
        with one_blas_thread():
            if self._lookahead:
                results = self._lookahead.take(draws)
            elif n_jobs == 1 and not remote:
                results = [self._job(chain, draws) for chain in chains]
            else:
                prefer = "threads" if self._thread_safe else "processes"
                parallel = joblib.Parallel(
                    max(n_jobs, 2), prefer=prefer, batch_size=1, max_nbytes=None
                )
                results = parallel(joblib.delayed(_call)(self._job, c, draws) for c in chains)
        seconds = max(time.monotonic() - began, 1e-4)
        self.pace = self._lookahead.pace if self._lookahead else seconds / draws
        return [chain for chain, _ in results], [records for _, records in results]

    def stop(self) -> None:
        """Drop the draws made ahead, so that the chains last returned may be changed."""
        if self._lookahead:
            self._lookahead.stop()
            self._lookahead = None


class _Job:
    """A problem and its kernel. Another process builds them once, however often they are sent."""

    def __init__(self, problem: Problem, kernel: Kernel) -> None:
        self.problem, self.kernel = problem, kernel

    def __call__(self, chain: Chain, draws: int) -> tuple[Chain, list[Record]]:
        return chain, [self.step(chain) for _ in range(draws)]

    def step(self, chain: Chain) -> Record:
        return record(self.problem, chain, self.kernel.advance(chain))

    @functools.cached_property
    def packed(self) -> bytes:
        """The job as bytes, or none if some part of it cannot leave this process."""
        try:
            return cloudpickle.dumps((self.problem, self.kernel))
        except (pickle.PicklingError, TypeError, ValueError):
            return b""

    def __reduce__(self) -> tuple[Callable, tuple]:
        return _unpack, (self.packed or cloudpickle.dumps((self.problem, self.kernel)),)


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> "_Remote":
    return _Remote(*cloudpickle.loads(packed))


class _Remote(_Job):
    def __call__(self, chain: Chain, draws: int) -> tuple[Chain, list[Record]]:
        # A cluster may run a task again after losing a worker, so its input stays as it came.
        with one_blas_thread():
            return super().__call__(cloudpickle.loads(cloudpickle.dumps(chain)), draws)


def _call(job: _Job, chain: Chain, draws: int) -> tuple[Chain, list[Record]]:
    return job(chain, draws)
