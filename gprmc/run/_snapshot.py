"""Saving nested states as JSON and arrays, so that loading them runs no code."""

import json
from typing import IO, Any

import numpy as np

Classes = dict[str, type]


def flatten(thing: Any, arrays: dict[str, np.ndarray], classes: Classes) -> Any:
    """Return JSON data for `thing`, adding its arrays to `arrays` and its classes to `classes`."""

    def each(items: Any) -> list[Any]:
        return [flatten(item, arrays, classes) for item in items]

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
    if kind is dict:
        return {"keys": each(thing), "values": each(thing.values())}
    classes[kind.__qualname__] = kind
    if isinstance(thing, tuple):
        return {"class": kind.__qualname__, "items": each(thing)}
    slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
    fields = {n: getattr(thing, n) for n in slots if hasattr(thing, n) and not n.startswith("__")}
    fields |= getattr(thing, "__dict__", {})
    if callable(thing) or not fields:
        raise TypeError(
            f"a prior's state holds a {kind.__name__}, which a run cannot save; keep only "
            "numbers, arrays, and lists, dicts or plain objects of them in states"
        )
    return {"class": kind.__qualname__, "keys": list(fields), "values": each(fields.values())}


def restore(data: Any, arrays: Any, classes: Classes) -> Any:
    """Undo `flatten`. Only the given `classes` are instantiated."""

    def each(key: str) -> list[Any]:
        return [restore(item, arrays, classes) for item in data[key]]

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
    if "class" not in data:
        return dict(zip(each("keys"), each("values"), strict=True))
    kind: Any = classes.get(data["class"])
    if kind is None:
        raise ValueError(f"the run holds a {data['class']}, which this problem's states do not")
    if "items" in data:
        return tuple.__new__(kind, each("items"))
    thing = kind.__new__(kind)
    for name, value in zip(data["keys"], each("values"), strict=True):
        object.__setattr__(thing, name, value)
    return thing


def dump(thing: Any, file: IO[bytes]) -> None:
    """Write `thing` as an `.npz` archive."""
    arrays: dict[str, Any] = {}
    tree = json.dumps(flatten(thing, arrays, {})).encode()
    np.savez(file, tree=np.frombuffer(tree, np.uint8), **arrays)


def classes_in(thing: Any) -> Classes:
    """Return the classes that occur in `thing`, which must be fit for saving."""
    classes: Classes = {}
    flatten(thing, {}, classes)
    return classes


def load(file: IO[bytes], classes: Classes) -> Any:
    """Read what `dump` wrote."""
    with np.load(file, allow_pickle=False) as arrays:
        return restore(json.loads(arrays["tree"].tobytes()), arrays, classes)
