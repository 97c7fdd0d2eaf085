"""Keeping BLAS off the other chains' cores, and its sums in one order."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import threadpoolctl

_controller = functools.cache(threadpoolctl.ThreadpoolController)
_lock = threading.Lock()
_held: list[Any] = []  # the process's limit, once for each holder


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, until the last of the overlapping holders lets go."""
    with _lock:
        _held.append(_held[0] if _held else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _held.pop()
            if not _held:
                limit.restore_original_limits()
