"""Threads that let chains run a few draws ahead, so that no core waits for the slowest of them."""

import copy
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from .._threads import one_blas_thread
from ..run import Record
from ..samplers.protocol import Chain

_AHEAD = 6  # draws


class _Draw(NamedTuple):
    chain: Chain  # a copy, as it stood after this draw
    record: Record
    seconds: float


class Lookahead:
    """Owns `chains`, and advances them by `step`. Its threads end once far enough ahead."""

    def __init__(self, step: Callable[[Chain], Record], chains: list[Chain], n_jobs: int) -> None:
        self._step, self._chains, self._n_jobs = step, list(chains), n_jobs
        self._ready: list[deque[_Draw]] = [deque() for _ in chains]
        self._idle, self._wanted, self._threads = set(range(len(chains))), 0, 0
        self._errors: dict[int, BaseException] = {}
        self._changed = threading.Condition()
        self.pace = 0.0  # seconds that a draw of every chain costs

    def take(self, count: int) -> list[tuple[Chain, list[Record]]]:
        """Return each chain `count` draws later, and its records."""
        with self._changed:
            self._want(count + _AHEAD)
            while short := {i for i, ready in enumerate(self._ready) if len(ready) < count}:
                for index in short & self._errors.keys():
                    raise self._errors[index]
                self._changed.wait(0.2)
            taken = [[ready.popleft() for _ in range(count)] for ready in self._ready]
            self._want(_AHEAD)
        self.pace = sum(draw.seconds for draws in taken for draw in draws) / count / self._n_jobs
        return [(draws[-1].chain, [draw.record for draw in draws]) for draws in taken]

    def stop(self) -> None:
        """Wait for the draws in hand, and begin no more."""
        with self._changed:
            self._wanted = 0
            while self._threads:
                self._changed.wait(0.2)

    def _want(self, draws: int) -> None:
        self._wanted = draws
        while self._threads < self._n_jobs:
            threading.Thread(target=self._work, name="gprmc-chain").start()
            self._threads += 1

    def _work(self) -> None:
        while (index := self._claim()) is not None:
            chain, began = self._chains[index], time.monotonic()
            try:
                with one_blas_thread():
                    record = self._step(chain)
                draw = _Draw(copy.deepcopy(chain), record, time.monotonic() - began)
            except BaseException as error:  # raised only if that draw comes to be wanted
                with self._changed:
                    self._errors[index] = error
            else:
                with self._changed:
                    self._ready[index].append(draw)
                    self._idle.add(index)

    def _claim(self) -> int | None:
        """Return the idle chain that is furthest behind. With none to advance, retire."""
        with self._changed:
            self._changed.notify_all()
            behind = [i for i in self._idle if len(self._ready[i]) < self._wanted]
            if not behind:
                self._threads -= 1
                return None
            index = min(behind, key=lambda i: len(self._ready[i]))
            self._idle.remove(index)
            return index
