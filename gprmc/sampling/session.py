"""A run in progress: its chains, its store, and what to do next."""

import json
import math
import os
import shutil
import tempfile
import time
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from .. import _checks
from .._settings import describe
from .._version import __version__
from ..problem import Problem
from ..run import Run, _layout, _snapshot
from ..run._writer import Writer
from ..samplers import default_sampler
from ..samplers._chain import CancelledError, Chain, Posterior, Sampler
from . import _burn_in, _preflight
from ._blas import one_blas_thread
from ._workers import Workers, record
from .target import Target

_ROUND = 0.8  # seconds between looks at the chains
_COMMIT = 1.5  # seconds between writes
_PENDING_BYTES = 5e7
_WARMUP_BLOCK = 5  # burn-in ends at a multiple of this many draws, wherever rounds happen to end


@dataclass(frozen=True)
class Progress:
    """Where a session stands. `seconds_left` runs to the budget, and is None during burn-in."""

    burn_in: bool
    warmup_draws: int
    draws: int
    max_draws: int
    chi_square: tuple[float, ...]
    seconds_left: float | None
    done: bool


@dataclass
class _State:
    """What a checkpoint holds."""

    chains: list[Chain]
    warmup_draws: int
    draws: int


class Session:
    """What `sample` runs, for programs that want control between rounds of about a second.

    It takes the arguments of `sample`. Call `advance` until it returns False, then `close`.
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
        self.problem = _checks.instance("problem", problem, Problem)
        if draws is not None and until is not None:
            raise ValueError("give either a number of draws or a target (`until`), not both")
        if draws is not None:
            until = Target(max_draws=_checks.count("draws", draws))
        self._target = _checks.instance("until", until or Target(), Target)
        self._adaptive, self._n_jobs = draws is None, _checks.workers(n_jobs)
        if sampler is not None and (isinstance(sampler, type) or not isinstance(sampler, Sampler)):
            raise TypeError(f"sampler must be one such as samplers.Metropolis(), not {sampler!r}")
        self._owner = _Scratch() if path is None else None
        self.path = self._owner.path if self._owner else Path(path or ".").expanduser().absolute()
        self._posterior, self._writer = Posterior(problem), Writer(self.path, not self._owner)
        try:
            with one_blas_thread():
                self._begin(chains, seed, sampler, start)
        except BaseException:
            self._writer.close()
            raise

    def _begin(self, chains: Any, seed: Any, sampler: Sampler | None, start: Any) -> None:
        problem, posterior, stored = self.problem, self._posterior, self._writer.stored
        before = json.loads(stored["settings"]) if stored else {}
        listed = len(start) if isinstance(start, list | tuple) else 4
        chains = _checks.count(
            "chains", before.get("chains", listed) if chains is None else chains, most=10_000
        )
        self.seed = _checked_seed(before.get("seed") if seed is None else seed)
        given = _preflight.starting_states(problem, start, chains)
        trial = _preflight.trial_chain(posterior, given[0])
        cells = sum(np.size(value) for value in trial.point.model.values())
        size = 8 * (cells + sum(data.use.size for data in problem.data))
        _checks.fits_in_memory(
            f"sampling {chains:,} chains", 8 * chains * (size + 1e4), "run fewer"
        )
        self.sampler = sampler or default_sampler(problem)
        self._kernel = kernel = self.sampler.bind(posterior, cells)
        settings = {
            "chains": chains, "seed": self.seed, "problem": describe(problem),
            "data_names": list(problem.data_names), "sampler": describe(self.sampler),
            "start": [{n: describe(np.asarray(s.value)) for n, s in g.items()} for g in given],
            "behaviour": _preflight.behaviour(posterior, trial),
        }  # fmt: skip
        if stored:
            _preflight.refuse_another(self.path, before, settings)
        variables = _layout.variables(problem, record(problem, trial, kernel.begin(trial)))
        classes = {} if self._owner else _snapshot.classes_in([_State([trial], 0, 0), given])
        resumed = self._writer.checkpoint(classes)

        self._pending: list[list[_layout.Record]] = [[] for _ in range(chains)]
        self._state: _State = resumed or _State([], 1, 0)
        seeds = np.random.SeedSequence(self.seed).spawn(0 if resumed else chains)
        for index, entropy in enumerate(seeds):
            chain = posterior.start(np.random.default_rng(entropy), given[index])
            self._pending[index].append(record(problem, chain, kernel.begin(chain)))
            self._state.chains.append(chain)
        attrs = stored or {
            "inference_library": "gprmc", "inference_library_version": __version__,
            "format_version": _layout.FORMAT_VERSION, "seed": str(self.seed),
            "settings": json.dumps(settings),
        }  # fmt: skip
        self._writer.open(problem, attrs, variables, chains)
        self._workers = Workers(problem, kernel, self._n_jobs)
        self._max_draws = self._target.max_draws or kernel.default_draws
        self._first_check = 1000 if cells < 100 else 100
        self._longest_round = max(int(_PENDING_BYTES / (chains * (size + 4000))), 1)
        self._elapsed, self._pace, self._began = 0.0, math.inf, time.monotonic()
        self._whole, self._done = True, False
        self._commit()
        self._committed = -math.inf
        self._done = self._finished()

    def advance(self) -> bool:
        """Run the chains for about a second, and return whether there is more to do."""
        if self._done or not self._whole or self._posterior.cancel.is_set():
            return False
        state, burn_in, began = self._state, self._burning, time.monotonic()
        if burn_in:
            ahead = _WARMUP_BLOCK - (state.warmup_draws - 1) % _WARMUP_BLOCK
        else:
            ahead = self._next_check() - state.draws
        count = min(ahead, self._longest_round, max(int(_ROUND / self._pace), 1))
        self._whole = False
        try:
            state.chains, records = self._workers.advance(state.chains, count, self._elapsed)
        except CancelledError:
            return False
        except BaseException:
            self.cancel()
            raise
        for pending, new in zip(self._pending, records, strict=True):
            pending += new
        state.warmup_draws += count * burn_in
        state.draws += count * (not burn_in)
        if burn_in and not self._burning:
            self._workers.stop()
            with one_blas_thread():
                state.chains = _burn_in.conclude(self._posterior, self._kernel, state.chains)
        now = time.monotonic()
        self._elapsed, self._pace = self._elapsed + now - began, self._workers.pace
        due = now - self._committed > _COMMIT or len(self._pending[0]) >= self._longest_round
        if due or burn_in != self._burning or (count == ahead and not burn_in):
            self._commit()
        self._done, self._whole = self._finished(), True
        return not self._done

    def cancel(self) -> None:
        """From any thread, abandon the round in hand. The run keeps all that it has written."""
        self._posterior.cancel.set()

    @property
    def run(self) -> Run:
        """The run as last written."""
        return Run._kept_by(self._owner, self.path)

    @property
    def progress(self) -> Progress:
        """Where the chains stand."""
        state, sizes = self._state, [data.size for data in self.problem.data]
        fits = [chain.point.fit.chi_square for chain in state.chains if sizes]
        left = max(self._max_draws - state.draws, 0) * self._pace
        return Progress(
            self._burning, state.warmup_draws, state.draws, self._max_draws,
            tuple(float(np.average(fit, weights=sizes)) for fit in fits),
            left if state.draws and math.isfinite(left) else None, self._done,
        )  # fmt: skip

    def close(self) -> None:
        """Write what is finished, and let go of the store."""
        try:
            if self._whole and self._pending[0]:
                self._commit()
        finally:
            self._whole = False
            self.cancel()
            self._writer.close()
            self._workers.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _burning(self) -> bool:
        state = self._state
        whole_blocks = (state.warmup_draws - 1) % _WARMUP_BLOCK == 0
        return not (whole_blocks and all(chain.settled for chain in state.chains))

    def _next_check(self, after: int | None = None) -> int:
        """Return the next number of draws at which the run may end."""
        check = self._first_check if self._adaptive else self._max_draws
        while check <= (self._state.draws if after is None else after):
            check += check // 4 + 1
        return min(check, self._max_draws)

    def _finished(self) -> bool:
        draws, minutes = self._state.draws, self._target.max_minutes or math.inf
        if draws >= self._max_draws or time.monotonic() - self._began > 60 * minutes:
            return True
        return draws == self._next_check(draws - 1) and self._target.met_by(self.run)

    def _commit(self) -> None:
        state, pending = self._state, self._pending
        self._pending = [[] for _ in pending]
        if pending[0]:
            first = (state.draws or state.warmup_draws) - len(pending[0])
            self._writer.append(pending, first, warmup=not state.draws)
        self._writer.commit(None if self._owner else state, state.warmup_draws, state.draws)
        self._committed = time.monotonic()


class _Scratch:
    """A temporary folder that goes when nothing refers to it."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="gprmc-")
        self.path = Path(folder, "run.zarr")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


def _checked_seed(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    return _checks.count("seed", seed, least=0)
