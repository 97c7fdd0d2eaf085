"""Checks of user input that name the thing, the value and the mend."""

import difflib
import math
import numbers
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np
import psutil
from numpy.typing import ArrayLike

from . import _wording

Value = TypeVar("Value")

_SMALL = 1e7  # bytes, for which it is not worth looking up the limits
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be above 0, not {result:g}")
    return result


def between(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float from `low` to `high`."""
    result = number(name, value)
    if not low <= result <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {result:g}")
    return result


def instance(name: str, value: Value, kind: Any) -> Value:
    """Return `value` if it is of `kind`, a class or a union of them."""
    if not isinstance(value, kind):
        names = " or ".join(option.__name__ for option in get_args(kind) or [kind])
        raise TypeError(f"{name} must be a {names}, not {type(value).__name__}")
    return value


def count(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an integer from `least` to `most`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value}")
    return int(value)


def workers(value: Any) -> int:
    """Return a worker count in joblib's convention, where -1 is every core."""
    if count("n_jobs", value, least=-1) == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for every core, not 0")
    return int(value)


def real_array(name: str, value: ArrayLike, at_least_1d: bool = False) -> np.ndarray:
    """Return a read-only float64 copy of `value`, with NaN where it is masked."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        filled: Any = np.ma.filled(np.ma.asarray(value, float), np.nan)
        array = np.array(filled, order="C", ndmin=int(at_least_1d))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    array.flags.writeable = False
    return array


def finite_array(name: str, value: ArrayLike) -> np.ndarray:
    """Return a read-only float64 copy of `value`, which must hold only finite real numbers."""
    array = real_array(name, value)
    bad = ~np.isfinite(array)
    if bad.any():
        where = f" at index {first_index(bad)} ({bad.sum()} in all)" if array.ndim else ""
        shown = "NaN" if np.isnan(array[bad][0]) else "an infinite value"
        raise ValueError(f"{name} holds {shown}{where}; every value must be finite")
    return array


def pair(name: str, value: ArrayLike, meaning: str) -> tuple[float, float]:
    """Return `value` as two finite floats."""
    array = finite_array(name, value)
    if array.shape != (2,):
        raise ValueError(f"{name} must be two numbers, {meaning}, not {value!r}")
    return float(array[0]), float(array[1])


def increasing(name: str, value: ArrayLike) -> np.ndarray:
    """Return `value` as a read-only, strictly increasing vector."""
    array = finite_array(name, value)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty list of numbers, not of shape {array.shape}")
    for i in np.flatnonzero(np.diff(array) <= 0)[:1]:
        raise ValueError(
            f"{name} must increase, but {array[i + 1]:g} at index {i + 1} follows {array[i]:g}"
        )
    return array


def selection(name: str, value: Any, shapes: list[tuple[int, ...]]) -> Any:
    """Return `value` as a true-or-false mask if it is one in ones and zeros, of one of `shapes`."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or not array.ndim or not np.isin(array, (0, 1)).all():
        return value
    if array.shape not in shapes and (array.size <= 2 or not array.any()):
        return value
    if array.shape not in shapes:
        raise ValueError(
            f"{name} is a mask of ones and zeros of shape {array.shape}, but needs the shape "
            f"{shapes[0]}; or give indices, each once"
        )
    if array.shape == (2,) and array.sum() == 1:
        _wording.warn(f"{name}, {array.tolist()}, is taken as indices; a mask is true or false.")
    elif array.tolist() != [0]:
        return array.astype(bool)
    return value


def first_index(mask: np.ndarray) -> list[int]:
    """Return the index of the first true element."""
    return [int(i) for i in np.unravel_index(np.argmax(mask), mask.shape)]


def one_of(what: str, name: Any, known: Iterable[str]) -> str:
    """Return `name` if it is known; otherwise raise, suggesting the nearest spelling."""
    names = list(known)
    if isinstance(name, str) and name in names:
        return name
    near = difflib.get_close_matches(str(name), names, n=1)
    hint = f"did you mean {near[0]!r}? Choose" if near else "choose"
    raise ValueError(f"unknown {what} {name!r}; {hint} from: {', '.join(names)}")


def fits_in_memory(what: str, size: float, mend: str) -> None:
    """Refuse `size` bytes if that is over half of the memory that this process may use."""
    if size > _SMALL and size > (limit := _memory() / 2):
        raise ValueError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, over the limit of "
            f"{limit / 1e9:.1f} GB (half of what this process may use); {mend}"
        )


def _memory() -> int:
    """Return the least of the machine's memory, the process's limits and its container's."""
    sizes, texts = [psutil.virtual_memory().total], [os.environ.get("MEM_LIMIT", "")]  # Binder's
    with suppress(ImportError):  # which Windows lacks
        import resource

        sizes += [resource.getrlimit(n)[0] for n in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for file in _control_group_limits():
        with suppress(OSError):
            texts.append(file.read_text().strip())
    return min(size for size in (*sizes, *map(int, filter(str.isdigit, texts))) if size > 0)


def _control_group_limits() -> list[Path]:
    """Return the files that may limit this process's control group, or one above it."""
    groups = {"/"}
    with suppress(OSError):
        groups |= {line.split(":", 2)[-1] for line in _OWN_GROUPS.read_text().splitlines()}
    folders = {f for group in groups for f in Path(group.lstrip("/"), "_").parents}
    names = (("", "memory.max"), ("memory", "memory.limit_in_bytes"))  # in versions 2 and 1
    return [_GROUPS / root / folder / name for folder in folders for root, name in names]
