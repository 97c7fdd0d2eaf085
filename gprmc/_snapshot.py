"""Nested data as JSON and arrays, so that loading them runs no code."""

import io
import json
from typing import Any, NamedTuple

import numpy as np


class Instance(NamedTuple):
    """A stored object: the name of its class, and its fields, or its items if it is a tuple."""

    name: str
    fields: Any


def dump(thing: Any) -> bytes:
    """Return `thing` as an `.npz` archive."""
    arrays: dict[str, Any] = {}
    tree = json.dumps(_flatten(thing, arrays)).encode()
    np.savez(file := io.BytesIO(), tree=np.frombuffer(tree, np.uint8), **arrays)
    return file.getvalue()


def load(content: bytes) -> Any:
    """Read what `dump` wrote. Objects come back as `Instance`s."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return _restore(json.loads(arrays["tree"].tobytes()), arrays)


def revive(stored: Any, like: Any) -> Any:
    """Rebuild a prior's state from the classes in `like`, another state of that prior."""
    return _revive(stored, like, {type(thing).__qualname__: thing for thing in _within(like)})


def _flatten(thing: Any, arrays: dict[str, np.ndarray]) -> Any:
    def each(items: Any) -> list[Any]:
        return [_flatten(item, arrays) for item in items]

    kind = type(thing)
    if thing is None or kind in (bool, int, float, str):
        return thing
    if isinstance(thing, np.ndarray | np.generic) and thing.dtype.kind in "biufc":
        arrays[name := f"array_{len(arrays)}"] = np.asarray(thing)
        return {"array" if isinstance(thing, np.ndarray) else "scalar": name}
    if kind is np.random.Generator:
        return {"generator": thing.bit_generator.state}
    if kind in (list, tuple):
        return {kind.__name__: each(thing)}
    if isinstance(thing, tuple):
        return {"class": kind.__qualname__, "items": each(thing)}
    fields = _contents(thing)
    if kind is not dict and (callable(thing) or not fields):
        raise TypeError(
            f"a prior's state holds a {kind.__name__}, which a run cannot save; keep only "
            "numbers, arrays, and lists, dicts or plain objects of them in states"
        )
    pairs = {"keys": each(fields), "values": each(fields.values())}
    return pairs if kind is dict else {"class": kind.__qualname__} | pairs


def _restore(data: Any, arrays: Any) -> Any:
    def each(key: str) -> list[Any]:
        return [_restore(item, arrays) for item in data[key]]

    if not isinstance(data, dict):
        return data
    if "array" in data or "scalar" in data:
        return arrays[data["array"]] if "array" in data else arrays[data["scalar"]][()]
    if "generator" in data:
        rng = np.random.Generator(np.random.PCG64())
        rng.bit_generator.state = data["generator"]
        return rng
    if "list" in data or "tuple" in data:
        return each("list") if "list" in data else tuple(each("tuple"))
    fields = (
        each("items") if "items" in data else dict(zip(each("keys"), each("values"), strict=True))
    )
    return Instance(data["class"], fields) if "class" in data else fields


def _contents(thing: Any) -> dict[Any, Any]:
    """Return a container's items or an object's fields, by key."""
    if type(thing) is list or isinstance(thing, tuple):
        return dict(enumerate(thing))
    slots = [name for base in type(thing).__mro__ for name in getattr(base, "__slots__", ())]
    fields = {n: getattr(thing, n) for n in slots if hasattr(thing, n) and not n.startswith("__")}
    return thing if type(thing) is dict else fields | getattr(thing, "__dict__", {})


def _within(thing: Any) -> list[Any]:
    """Return all the containers and objects that make up `thing`."""
    parts = _contents(thing).values()
    return [thing, *(inner for part in parts for inner in _within(part))] if parts else []


def _revive(stored: Any, like: Any, named: dict[str, Any]) -> Any:
    """An object takes the class that `like` has in its place, or else the one of its name.

    Our own states are known by their fields alone, so their names are no part of the format.
    """
    if not isinstance(stored, Instance):
        if type(stored) not in (list, tuple, dict):
            return stored
        there = _contents(like)
        parts = {k: _revive(part, there.get(k), named) for k, part in _contents(stored).items()}
        return parts if type(stored) is dict else type(stored)(parts.values())
    keys = _contents(stored.fields).keys()
    kind: Any
    for example in (like, named.get(stored.name)):
        kind, there = type(example), _contents(example)
        ours = kind.__module__.startswith("gprmc.")
        if keys == there.keys() if ours else kind.__qualname__ == stored.name:
            break
    else:
        raise ValueError(
            f"it holds a {stored.name} of {list(keys)}, which this problem's states do not"
        )
    fields = _revive(stored.fields, example, named)
    if isinstance(example, tuple):
        return tuple.__new__(kind, fields)
    if ours and "origin" in fields:  # a hash of the prior's settings, which rounding may change
        fields["origin"] = there["origin"]
    thing = kind.__new__(kind)
    for name, value in fields.items():
        object.__setattr__(thing, name, value)
    return thing
