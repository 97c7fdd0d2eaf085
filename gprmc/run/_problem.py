"""The problem that a run carries: a problem file and its arrays, each with a checksum."""

import hashlib
import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._writing import replace_file
from ..problem import Problem
from . import hooks
from ._files import DamagedError, Files

_NAMES = (".problem.toml", ".problem.arrays.npz")
_CHECKSUMS = "problem_files"  # among the run's attributes


def store(problem: Problem, files: Files, attrs: Mapping[str, Any], sync: bool) -> dict[str, Any]:
    """Write `problem` unless it is there whole or has a user's own part. Return the new `attrs`."""
    with suppress(DamagedError):
        if _contents(files, attrs):
            return dict(attrs)
    with tempfile.TemporaryDirectory() as folder:
        try:
            written = hooks.write_problem(problem, Path(folder, _NAMES[0]))
        except (ValueError, TypeError):
            return dict(attrs)
        contents = {file.name: file.read_bytes() for file in written}
    for name, content in contents.items():
        replace_file(files.path / name, content, sync=sync)
    return {**attrs, _CHECKSUMS: json.dumps({n: _checksum(c) for n, c in contents.items()})}


def load(files: Files, attrs: Mapping[str, Any]) -> Problem | None:
    """Return the problem that `store` wrote, if any."""
    if not (contents := _contents(files, attrs)):
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name, content in contents.items():
            Path(folder, name).write_bytes(content)
        return hooks.read_problem(Path(folder, _NAMES[0])).problem


def _contents(files: Files, attrs: Mapping[str, Any]) -> dict[str, bytes]:
    def whole(content: bytes) -> bytes:
        if _checksum(content) not in checksums.values():
            raise ValueError("the checksum differs")
        return content

    checksums = json.loads(attrs.get(_CHECKSUMS, "{}"))
    return {name: files.read(name, whole) for name in _NAMES if name in checksums}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
