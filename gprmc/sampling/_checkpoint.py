"""What a run stores in order to resume: named keys, checked both on writing and on reading."""

import functools
import numbers
import typing
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any

import numpy as np

from .. import _checks, _snapshot
from ..samplers.protocol import SAMPLING, STARTING, Chain, Kernel, Point, States
from . import _format_1

FORMAT = 2  # of the keys that all samplers share; a kernel's own have its `version`
_LEAVES: dict[Any, Any] = {
    bool: bool | np.bool_, int: numbers.Integral, float: numbers.Real, str: str, NoneType: NoneType,
    np.ndarray: np.ndarray | np.generic, np.random.Generator: np.random.Generator,
}  # fmt: skip
_annotations = functools.cache(typing.get_type_hints)


@dataclass(frozen=True)
class Checkpoint:
    """Where a run stands. The starting models are its first draw of warm-up."""

    chains: list[Chain]
    warmup_draws: int = 1
    draws: int = 0
    preparation: Any = None


def dump(checkpoint: Checkpoint, kernel: Kernel) -> bytes:
    """Return `checkpoint` as the content of a file."""
    keys = _Keys(kernel, None).convert(checkpoint, Checkpoint, "checkpoint")
    return _snapshot.dump({"format": FORMAT, "version": kernel.version} | keys)


def load(content: bytes, kernel: Kernel, like: States) -> Checkpoint:
    """Read a checkpoint of any format. `like` shows the classes of the priors' states."""
    stored = _snapshot.load(content)
    if isinstance(stored, _snapshot.Instance):
        stored = _format_1.upgraded(stored)
    layout, version = stored.pop("format"), stored.pop("version")
    if layout != FORMAT or version > kernel.version:
        raise ValueError(f"it has format {layout} and version {version}; update gprmc")
    if version < kernel.version:
        kernel.upgrade(stored, version)
    return _Keys(kernel, like).convert(stored, Checkpoint, "checkpoint")


class _Keys:
    """Turns annotated classes into dicts of their fields, or given `like`, the other way."""

    def __init__(self, kernel: Kernel, like: States | None) -> None:
        self._like, self._phases = like, (STARTING, *kernel.phases, SAMPLING)
        self._open = {
            Chain: {"state": (kernel.state_type or NoneType) | None},
            Checkpoint: {"preparation": (kernel.preparation_type or NoneType) | None},
        }

    def convert(self, thing: Any, kind: Any, where: str) -> Any:
        origin, inner = typing.get_origin(kind), typing.get_args(kind)
        if origin in (UnionType, typing.Union):
            return None if thing is None else self.convert(thing, inner[0], where)
        if origin is dict and isinstance(thing, dict):
            return {k: self.convert(part, inner[1], f"{where}.{k}") for k, part in thing.items()}
        if origin in (list, tuple) and isinstance(thing, list | tuple):
            return origin(self.convert(x, inner[0], f"{where}[{i}]") for i, x in enumerate(thing))
        if kind is Any or (kind in _LEAVES and isinstance(thing, _LEAVES[kind])):
            return thing
        if origin or kind in _LEAVES or not isinstance(thing, dict if self._like else kind):
            raise ValueError(f"{where} should be {kind.__name__}, not {thing!r:.60}")
        kinds = _annotations(kind) | self._open.get(kind, {})
        fields = thing if self._like else {key: getattr(thing, key) for key in kinds}
        for key in sorted(fields.keys() ^ kinds.keys()):
            raise ValueError(f"{where}.{key} is {'missing' if key in kinds else 'unknown'}")
        fields = {key: self.convert(fields[key], kinds[key], f"{where}.{key}") for key in kinds}
        if kind is Chain:
            _checks.one_of(f"phase in {where}:", fields["phase"], self._phases)
        if self._like and kind is Point:
            states = fields["states"]
            fields["states"] = {n: _snapshot.revive(states[n], s) for n, s in self._like.items()}
        return kind(**fields) if self._like else fields
