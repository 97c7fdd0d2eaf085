"""From TOML to a problem."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ...problem import Problem
from .._text import FilePath, read_text
from ..array import read_array
from ._data import build_data
from ._types import COLLECTIONS, FORMAT_VERSION, READERS, TYPES, evenly, is_file_name

_SECTIONS = ("format_version", "grid", "priors", "fixed", "data", "sampling")
_SAMPLING = ("chains", "draws", "until", "seed", "sampler", "start", "n_jobs")


@dataclass(frozen=True)
class ProblemFile:
    """A `problem`, and the keywords of `gprmc.sample` that its file gives as `sampling`."""

    problem: Problem
    sampling: dict[str, Any]


class _Located(ValueError):
    """An error that already says where in the file it is."""


def read_problem(path: FilePath) -> ProblemFile:
    """Read a TOML problem file. The files that it names are relative to its own folder."""
    file = Path(path).expanduser()
    try:
        document = tomllib.loads(read_text(file, 2e7))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{file} is not valid TOML: {error}. Numbers take a decimal point, and text takes "
            "quotes: single ones if it has backslashes"
        ) from None
    return _Reader(file).read(document)


class _Reader:
    def __init__(self, file: Path) -> None:
        self.file = file
        self.grid: Any = None

    def read(self, document: dict[str, Any]) -> ProblemFile:
        with self._at(""):
            version = _checks.count("format_version", document.get("format_version", 1))
            if version > FORMAT_VERSION:
                raise ValueError(
                    f"its format_version is {version}, but this gprmc reads {FORMAT_VERSION}; "
                    "update gprmc"
                )
            for key in document:
                _checks.one_of("section", key, _SECTIONS)
            for key in (key for key in ("priors", "data") if key not in document):
                raise ValueError(f"the section {key} is missing")
        with self._at("sampling"):
            wanted = _table(document.get("sampling", {}))
            for key in wanted:
                _checks.one_of("key", key, _SAMPLING)
        if "grid" in document:
            self.grid = self._value("grid", document["grid"], "grid")
        sampling = {k: self._value(k, value, f"sampling.{k}") for k, value in wanted.items()}
        priors, fixed = (self._value(k, document.get(k, {}), k) for k in ("priors", "fixed"))
        sets = document["data"] if isinstance(document["data"], list) else [document["data"]]
        places = ["data"] if len(sets) == 1 else [f"data[{i}]" for i in range(len(sets))]
        data = []
        for table, where in zip(sets, places, strict=True):
            with self._at(where):
                data.append(build_data(_table(table), where, self._value, priors, fixed))
        with self._at(""):
            return ProblemFile(Problem(priors, data, fixed), sampling)

    def _value(self, kind: str, value: Any, where: str) -> Any:
        with self._at(where):
            if isinstance(value, list) and any(isinstance(item, dict) for item in value):
                return [self._value(kind, item, f"{where}[{i}]") for i, item in enumerate(value)]
            if kind in COLLECTIONS and (kind != "start" or where.startswith("sampling.")):
                items = _table(value).items()
                return {k: self._value(COLLECTIONS[kind], v, f"{where}.{k}") for k, v in items}
            if isinstance(value, str) and is_file_name(kind, value):
                value = {"file": value}
            if not isinstance(value, dict):
                return value
            if "file" in value:
                return self._load(kind, dict(value))
            table = dict(value)
            return self._call(_builder(kind, table.pop("type", "")), table, where)

    def _call(self, builder: Callable[..., Any], table: dict[str, Any], where: str) -> Any:
        parameters = inspect.signature(builder).parameters
        for key in table:
            _checks.one_of("key", key, parameters)
        shared = {"grid": self.grid} if "grid" in parameters and self.grid else {}
        for name, parameter in parameters.items():
            if parameter.default is parameter.empty and name not in table | shared:
                raise ValueError(f"the key {name} is missing")
        if builder is evenly:  # whose `start` is a number, unlike that of sampling
            return evenly(**table)
        arguments = {key: self._value(key, value, f"{where}.{key}") for key, value in table.items()}
        shape = getattr(arguments.get("solver"), "data_shape", ())
        if 1 in shape and np.shape(arguments.get("observed", 0)) == (np.prod(shape),):
            arguments["observed"] = np.reshape(arguments["observed"], shape)
        return builder(**shared | arguments)

    def _load(self, kind: str, options: dict[str, Any]) -> Any:
        file = (
            self.file.parent / Path(_checks.instance("file", options.pop("file"), str)).expanduser()
        )
        reader = READERS.get(kind, _read_numbers)
        for key in options:
            _checks.one_of("key", key, [*list(inspect.signature(reader).parameters)[1:], "file"])
        return None if kind == "hard_data" and _has_no_rows(file) else reader(file, **options)

    @contextmanager
    def _at(self, where: str) -> Iterator[None]:
        try:
            yield
        except _Located:
            raise
        except (ValueError, TypeError, OSError) as error:
            raise _Located(f"{self.file}{f', in {where}' if where else ''}: {error}") from None


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"this must be a table of keys, not {value!r:.40}")
    return value


def _builder(kind: str, name: Any) -> Callable[..., Any]:
    """Where a key has no kind of its own, a table is a range of numbers or anything typed."""
    types = TYPES.get(kind) or {n: t for k in reversed(TYPES) for n, t in TYPES[k].items() if n}
    if name == "" and ("" in types or kind not in TYPES):
        return types.get("", TYPES["array"][""])
    if name == "":
        raise ValueError(f"the key type is missing; choose from: {', '.join(types)}")
    return types[_checks.one_of("type", name, filter(None, types))]


def _has_no_rows(file: Path) -> bool:
    """Return whether a file holds nothing but comments and one line of titles."""
    if file.suffix.lower() in (".npy", ".npz", ".mat"):
        return False
    text = "" if file.is_file() and not file.stat().st_size else read_text(file)
    lines = [line for line in text.splitlines() if line.strip()[:1] not in "#%"]
    return not lines or (len(lines) == 1 and not re.search(r"(?<!\w)\d", lines[0]))


def _read_numbers(
    file: Path, variable: str | None = None, decimal: str | None = None, transpose: bool = False
) -> np.ndarray:
    """Tables and MATLAB have no vectors, so their single rows and columns become vectors."""
    array = read_array(file, variable, decimal=decimal)
    array = array if file.suffix.lower() in (".npy", ".npz") else array.squeeze()
    return array.T if _checks.instance("transpose", transpose, bool) else array
