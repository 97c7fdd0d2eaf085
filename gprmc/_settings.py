"""What an object was built from, for problem files and for telling problems apart."""

import dataclasses
import functools
import hashlib
import inspect
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_LISTED = 12  # longer arrays are described by a hash
_ROUNDING = 1e-5  # by which simulated data, computed in single precision, differ between processors

Fingerprints = dict[str, list[float]]  # by an array's description


def settings_of(thing: Any) -> dict[str, Any] | None:
    """Return the constructor's arguments: a `settings` property, or a dataclass's fields."""
    if isinstance(settings := getattr(thing, "settings", None), Mapping):
        return dict(settings)
    if dataclasses.is_dataclass(thing) and type(thing).__module__.startswith("gprmc."):
        return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    return None


def describe(thing: Any, prints: Fingerprints | None = None) -> Any:
    """Return JSON data that are equal for equal settings. Settings left at None are left out.

    Each array that is described by a hash adds its fingerprint to `prints`.
    """
    thing = _opened(thing)
    if isinstance(thing, dict):
        return {key: describe(value, prints) for key, value in thing.items()}
    if isinstance(thing, list):
        return [describe(item, prints) for item in thing]
    if not isinstance(thing, np.ndarray):
        return thing
    hashed = hashlib.sha256(np.ascontiguousarray(thing, float).data).hexdigest()
    text = f"array {thing.shape} {hashed[:16]}"
    if prints is not None and text not in prints:
        prints[text] = _fingerprint(thing)
    return text


def digest(inputs: Any) -> str:
    """Return a short text that differs for different `inputs`."""
    return hashlib.sha256(json.dumps(describe(inputs), sort_keys=True).encode()).hexdigest()[:12]


def differences(stored: Any, thing: Any, where: str, prints: Fingerprints) -> Iterator[str]:
    """Name the settings of `thing` that differ from the `stored` description by more than rounding.

    A setting that is missing there means its default. Two things are left for the caller to judge
    by what they do: a modelling error, whose factor has arbitrary signs, and an array of fractions
    whose fingerprint is not among the `prints`.
    """
    given = _opened(thing)
    if isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        for i, (old, new) in enumerate(zip(stored, given, strict=True)):
            yield from differences(old, new, f"{where}[{i}]", prints)
    elif isinstance(stored, dict) and isinstance(given, dict):
        for key in given | stored:
            new = given.get(key)
            usual = key not in stored and describe(new) == describe(_default(thing, key))
            if not usual and not (key == "modelling_error" and key in stored and key in given):
                yield from differences(stored.get(key), new, f"{where}.{key}".lstrip("."), prints)
    elif not _alike(stored, given, prints):
        yield f"{where} is {stored!s:.80} there, {describe(given)!s:.80} here"


def rebuilt(stored: Any, kinds: list[Any]) -> Any:
    """Undo `describe`, for an object made of numbers and of the classes `kinds`."""
    if not isinstance(stored, dict):
        return stored
    fields = {key: rebuilt(value, kinds) for key, value in stored.items()}
    if not isinstance(fields.get("type"), str):
        return fields
    return {kind.__name__: kind for kind in kinds}[fields.pop("type")](**fields)


def _opened(thing: Any) -> Any:
    """Return a JSON value, a long array, or a dict or list of further things."""
    if isinstance(thing, np.generic | np.ndarray) and thing.size <= _LISTED:
        thing = thing.tolist()
    if thing is None or isinstance(thing, bool | str | np.ndarray):
        return thing
    if isinstance(thing, int | float):
        return thing if abs(thing) < np.inf else str(thing)
    if isinstance(thing, Mapping):
        return {str(key): value for key, value in thing.items() if value is not None}
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, functools.partial):
        return _opened(thing.func)
    name = getattr(thing, "__name__", type(thing).__name__)
    return {"type": name} | _opened(settings_of(thing) or {})


def _default(thing: Any, name: str) -> Any:
    if settings_of(thing) is None:
        return None
    for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ():
        if field.name == name and callable(field.default_factory):
            return field.default_factory()
    parameter = inspect.signature(type(thing)).parameters.get(name)
    return None if parameter is None else parameter.default


def _fingerprint(array: np.ndarray) -> list[float]:
    """Return the length, and sums under uneven weights that show a change of any one number."""
    flat = np.nan_to_num(np.ravel(array).astype(float), posinf=0, neginf=0)
    phases = np.arange(len(flat), dtype=float) ** 1.5
    return [float(np.linalg.norm(flat)), float(np.cos(phases) @ flat), float(np.sin(phases) @ flat)]


def _alike(stored: Any, given: Any, prints: Fingerprints) -> bool:
    if isinstance(stored, float) and isinstance(given, float):
        return math.isclose(stored, given, rel_tol=_ROUNDING)
    if stored == describe(given):
        return True
    if not isinstance(given, np.ndarray) or not str(stored).startswith(f"array {given.shape} "):
        return False
    if stored not in prints:
        return bool((np.nan_to_num(given) % 1).any())
    return np.allclose(prints[stored], _fingerprint(given), 0, _ROUNDING * prints[stored][0])
