"""What an object was built from, for problem files and for telling problems apart."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

_LISTED = 12  # longer arrays are described by a hash


def settings_of(thing: Any) -> dict[str, Any] | None:
    """Return the constructor's arguments: a `settings` property, or a dataclass's fields."""
    if isinstance(settings := getattr(thing, "settings", None), Mapping):
        return dict(settings)
    if dataclasses.is_dataclass(thing) and type(thing).__module__.startswith("gprmc."):
        return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    return None


def describe(thing: Any) -> Any:
    """Return JSON data that are equal for equal settings. Settings left at None are left out."""
    if thing is None or isinstance(thing, bool | str):
        return thing
    if isinstance(thing, np.generic | np.ndarray) and thing.size <= _LISTED:
        return describe(thing.tolist())
    if isinstance(thing, int | float):
        return thing if abs(thing) < np.inf else str(thing)
    if isinstance(thing, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(thing, float).data).hexdigest()
        return f"array {thing.shape} {digest[:16]}"
    if isinstance(thing, Mapping):
        return {str(key): describe(value) for key, value in thing.items() if value is not None}
    if isinstance(thing, list | tuple):
        return [describe(item) for item in thing]
    if isinstance(thing, functools.partial):
        return describe(thing.func)
    name = getattr(thing, "__name__", type(thing).__name__)
    return {"type": name} | describe(settings_of(thing) or {})


def first_difference(stored: Any, given: Any, where: str) -> str | None:
    """Name the first setting in which two descriptions differ."""
    if isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        parts = [(f"{where}[{i}]", *pair) for i, pair in enumerate(zip(stored, given, strict=True))]
    elif isinstance(stored, dict) and isinstance(given, dict):
        parts = [(f"{where}.{key}", stored.get(key), given.get(key)) for key in stored | given]
    else:
        return None if stored == given else f"{where} is {stored!s:.80} there, {given!s:.80} here"
    return next(filter(None, (first_difference(a, b, at) for at, a, b in parts)), None)
