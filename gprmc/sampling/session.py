"""A run in progress: its chains, its store, and what to do next."""

import copy
import functools
import json
import math
import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _checks
from .._threads import one_blas_thread
from .._version import __version__
from ..problem import Problem
from ..run import FORMAT_VERSION, Record, Run, Writer, kept_by, variables
from ..samplers import default_sampler
from ..samplers.protocol import (
    SAMPLING,
    SMALL_MODEL,
    STARTING,
    CancelledError,
    Posterior,
    Preparation,
    Sampler,
)  # fmt: skip
from . import _checkpoint, _identity, _preflight, _warm_up
from ._checkpoint import Checkpoint
from ._workers import Workers, record
from .target import Target

_ROUND = 0.8  # seconds between looks at the chains
_ANSWER = 2.0  # seconds after which `advance` returns, even in the middle of a draw
_COMMIT = 1.5  # seconds between writes
_PENDING_BYTES = 5e7
_WARMUP_BLOCK = 5  # burn-in ends at a multiple of this many draws, wherever rounds happen to end


@dataclass(frozen=True)
class Progress:
    """Where a session stands. `seconds_left` runs to the budget, and is None during burn-in.

    `phase` is "Burn-in", "Sampling", or a sampler's name for its preparation, of which `share` is
    done. `solves` counts those of all chains, also within a draw.
    """

    burn_in: bool
    warmup_draws: int
    draws: int
    max_draws: int
    chi_square: tuple[float, ...]
    seconds_left: float | None
    done: bool
    phase: str = ""
    share: float | None = None
    solves: int = 0


class _Outcome(NamedTuple):
    """What a task leaves: the run's new state, and each chain's records of the way there."""

    state: Checkpoint
    records: list[list[Record]]
    preparing: Preparation | None = None


class Session:
    """What `sample` runs, for programs that want control between rounds of about a second.

    Call `advance` until it returns False, then `close`.

    Parameters
    ----------
    problem, chains, draws, until, seed, path, sampler, start, n_jobs
        As for `sample`.

    Examples
    --------
    >>> data = gm.Data(2.0, lambda m: m, gm.noise.Gaussian(1.0))  # one measurement of m
    >>> problem = gm.Problem({"m": gm.priors.Gaussian(0, 1)}, data)
    >>> with gm.Session(problem, chains=2, draws=10) as session:
    ...     while session.advance():
    ...         pass  # or show session.progress
    >>> session.run.draws
    10
    """

    def __init__(
        self,
        problem: Problem,
        *,
        chains: int | None = None,
        draws: int | None = None,
        until: Target | None = None,
        seed: int | np.random.Generator | None = None,
        path: str | os.PathLike[str] | None = None,
        sampler: Sampler | None = None,
        start: _preflight.Start = None,
        n_jobs: int = -1,
    ) -> None:
        self.problem, began = _checks.instance("problem", problem, Problem), time.time()
        if draws is not None and until is not None:
            raise ValueError("give either a number of draws or a target (`until`), not both")
        if draws is not None:
            until = Target(max_draws=_checks.count("draws", draws))
        self.target = _checks.instance("until", until or Target(), Target)
        self._usual = until is None
        self._adaptive, self._n_jobs = draws is None, _checks.workers(n_jobs)
        if sampler is not None and (isinstance(sampler, type) or not isinstance(sampler, Sampler)):
            raise TypeError(f"sampler must be one such as samplers.Metropolis(), not {sampler!r}")
        self._owner = Scratch() if path is None else None
        self.path = self._owner.path if self._owner else Path(path or ".").expanduser().absolute()
        self._posterior, self._writer = Posterior(problem), Writer(self.path, not self._owner)
        self._task: futures.Future | None = None
        self._preparing: Preparation | None = None
        self._closed = False
        try:
            with one_blas_thread():
                self._open(chains, seed, sampler, start)
        except BaseException:
            self._writer.close()
            raise
        self._posterior.deadline = began + 60 * (self.target.max_minutes or math.inf)

    def _open(self, chains: Any, seed: Any, sampler: Sampler | None, start: Any) -> None:
        """Check all that can be checked, and then store the starting models or take up the run."""
        problem, posterior, stored = self.problem, self._posterior, self._writer.stored
        before = json.loads(stored["settings"]) if stored else {}
        self.seed = _checked_seed(before.get("seed") if seed is None else seed)
        given = _preflight.starting_states(problem, start)
        trial = _preflight.trial_chain(posterior, given[0])
        cells = sum(np.size(value) for value in trial.point.model.values())
        if sampler is None:
            sampler = (
                _identity.sampler_of(self.path, before) if stored else default_sampler(problem)
            )
        bind = functools.cache(lambda: sampler.bind(posterior, cells))  # after a refusal, if any
        listed = isinstance(start, Sequence)
        usual = before.get("chains") or (len(given) if listed else bind().default_chains)
        chains = _checks.count("chains", usual if chains is None else chains, most=10_000)
        if len(given := given if listed else given * chains) != chains:
            raise ValueError(f"start has {len(given)} models for {chains} chains; give one each")
        size = 8 * (cells + sum(data.use.size for data in problem.data))
        _checks.fits_in_memory(
            f"sampling {chains:,} chains", 8 * chains * (size + 1e4), "run fewer"
        )
        settings = _identity.checked(self.path, before, problem, sampler, self.seed, given, trial)
        self.sampler, self._kernel = sampler, (kernel := bind())

        self._pending: list[list[Record]] = [[] for _ in range(chains)]
        like = trial.point.states
        state = self._writer.checkpoint(lambda content: _checkpoint.load(content, kernel, like))
        if state is None:
            rngs = map(np.random.default_rng, np.random.SeedSequence(self.seed).spawn(chains))
            state = Checkpoint(list(map(posterior.start, rngs, given)))
            self._pending = [[record(problem, kernel, chain, {})] for chain in state.chains]
        self._state: Checkpoint = state
        self._packed()  # raises if a prior's state cannot be stored
        attrs = stored or {
            "inference_library": "gprmc", "inference_library_version": __version__,
            "format_version": FORMAT_VERSION, "seed": str(self.seed),
            "settings": json.dumps(settings),
        }  # fmt: skip
        layout = variables(problem, record(problem, kernel, trial, {}))
        self._writer.open(problem, attrs, layout, chains)
        if self._usual:
            self.target = Target(ess=kernel.default_ess)
        self._max_draws = self.target.max_draws or kernel.default_draws
        self._first_check = kernel.first_check or (1000 if cells < SMALL_MODEL else 100)
        self._longest_round = max(int(_PENDING_BYTES / (chains * (size + 4000))), 1)
        self._workers = Workers(problem, kernel, self._n_jobs)
        steps = kernel.prepare(copy.deepcopy(state.preparation), state.chains, self._n_jobs)
        self._steps: Iterator[Preparation] | None = iter(steps)
        self._commit()
        self._committed = -math.inf
        self._done = self._at_check() and self._enough()

    def advance(self) -> bool:
        """Run the chains for about a second, and return whether there is more to do."""
        if self._done or self._posterior.cancel.is_set():
            return False
        try:
            preparing = self._steps is not None
            if self._finish_task() and preparing and self._steps is None:
                self._finish_task()
            self._posterior.check()
        except CancelledError:
            self._done = self._done or not self._posterior.cancel.is_set()  # the time is up
            self.cancel()
        except BaseException:
            self.cancel()
            raise
        due = self._done or time.monotonic() - self._committed > _COMMIT
        if due and self._state is not self._written:
            self._commit()
        return not (self._done or self._posterior.cancel.is_set())

    def cancel(self) -> None:
        """From any thread, abandon the round in hand. The run keeps all that it has written."""
        self._posterior.cancel.set()

    @property
    def run(self) -> Run:
        """The run as last written."""
        return kept_by(self._owner, self.path)

    @property
    def progress(self) -> Progress:
        """Where the chains stand."""
        state, sizes = self._state, [data.size for data in self.problem.data]
        fits = [chain.point.fit.chi_square for chain in state.chains if sizes]
        left, burn_in = max(self._max_draws - state.draws, 0) * self._workers.pace, _warming(state)
        phase, share, _ = self._preparing or ("Burn-in" if burn_in else "Sampling", None, None)
        solves = (sum(c.solves for c in each) for each in (state.chains, self._workers.in_hand))
        return Progress(
            burn_in, state.warmup_draws, state.draws, self._max_draws,
            tuple(float(np.average(fit, weights=sizes)) for fit in fits),
            left if state.draws and math.isfinite(left) else None, self._done,
            phase, share, max(solves),
        )  # fmt: skip

    def close(self) -> None:
        """Write what is finished, and let go of the store."""
        if self._closed:
            return
        self._closed, self._steps = True, None
        self.cancel()
        try:
            if self._state is not self._written:
                self._commit()
        finally:
            self._writer.close()
            self._workers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _finish_task(self) -> bool:
        """Take in the task in hand, or the next, unless it needs longer. Tasks work on copies."""
        self._posterior.check()
        before, patience = self._state, min(_ANSWER, self._posterior.deadline - time.time())
        task = self._task or self._workers.submit(
            self._round() if self._steps is None else self._prepare
        )
        self._task = None if futures.wait([task], patience).done else task
        if self._task:
            return False
        state, records, self._preparing = task.result()
        pending = [old + new for old, new in zip(self._pending, records, strict=True)]
        self._state, self._pending = state, pending
        turned = _warming(before) != _warming(state)  # draws of both kinds are never pending
        check = state.draws > before.draws and self._at_check()
        if turned or check or len(pending[0]) >= self._longest_round:
            self._commit()
        self._done = check and self._enough()
        self._steps = self._steps if self._preparing else None
        return True

    def _prepare(self) -> _Outcome:
        """Make a step of the kernel's preparation. After the last, begin chains that are new."""
        state, step = self._state, next(self._steps or iter(()), None)
        new = state.chains[0].phase == STARTING
        if step and new:
            state = replace(state, preparation=copy.deepcopy(step.state))
        if step or not new:
            return _Outcome(state, [[] for _ in state.chains], step)
        chains, kernel = copy.deepcopy(state.chains), self._kernel
        # These records replace the ones that were stored at first.
        starts = [[record(self.problem, kernel, c, _warm_up.begin(kernel, c))] for c in chains]
        return _Outcome(replace(state, chains=chains), starts)

    def _round(self) -> Callable[[], _Outcome]:
        """Return the task of making draws, up to the next point at which something is decided."""
        before, warming = self._state, _warming(self._state)
        block = _WARMUP_BLOCK - (before.warmup_draws - 1) % _WARMUP_BLOCK
        ahead = block if warming else self._next_check(before.draws) - before.draws
        count = min(ahead, self._longest_round, max(int(_ROUND / self._workers.pace), 1))
        advance = self._workers.round(before.chains, count)

        def task() -> _Outcome:
            chains, records = map(list, zip(*advance(), strict=True))
            if not warming:
                return _Outcome(replace(before, chains=chains, draws=before.draws + count), records)
            state = replace(before, chains=chains, warmup_draws=before.warmup_draws + count)
            if not _warming(state):
                self._workers.stop()
                _warm_up.conclude(self._posterior, self._kernel, chains)
            return _Outcome(state, records)

        return task

    def _next_check(self, after: int) -> int:
        """Return the next number of draws at which the run may end."""
        check = self._first_check if self._adaptive else self._max_draws
        while check <= after:
            check += int(check * self._kernel.check_growth) + 1
        return min(check, self._max_draws)

    def _at_check(self) -> bool:
        return self._state.draws >= self._next_check(self._state.draws - 1)

    def _enough(self) -> bool:
        return self._state.draws >= self._max_draws or self.target.met_by(self.run)

    def _packed(self) -> bytes | None:
        return None if self._owner else _checkpoint.dump(self._state, self._kernel)

    def _commit(self) -> None:
        state, pending = self._state, self._pending
        if pending[0]:
            first = (state.draws or state.warmup_draws) - len(pending[0])
            self._writer.append(pending, first, warmup=not state.draws)
        self._writer.commit(self._packed(), state.warmup_draws, state.draws)
        self._pending, self._written = [[] for _ in pending], state
        self._committed = time.monotonic()


def _warming(state: Checkpoint) -> bool:
    whole_blocks = (state.warmup_draws - 1) % _WARMUP_BLOCK == 0
    return not (whole_blocks and all(chain.phase == SAMPLING for chain in state.chains))


class Scratch:
    """A temporary folder that goes when nothing refers to it."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="gprmc-")
        self.path = Path(folder, "run.zarr")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


def _checked_seed(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    return _checks.count("seed", seed, least=0)
