"""The folder of an inversion: its settings, and the stages that are done.

`survey.toml` holds every setting. `site.json` remembers which values were chosen from the data, so
a value that differs from those is the user's.
"""

import dataclasses
import itertools
import json
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import tomlkit

from .. import _wording
from .._settings import digest
from ..grid import Grid
from ..io import write_problem
from ..io.problem_file import read_toml
from ..problem import Problem
from ..run import replace_file
from . import _settings

FORMAT_VERSION = 1
SETTINGS_FILE, STATE_FILE = "survey.toml", "site.json"
_SAMPLED = ("traveltimes", "waveforms")
_SUFFIXES = (".npz", ".toml", ".arrays.npz", ".zarr")  # of a stage's files; its run comes last
_HEAD = """The settings of `gprmc invert`. Change any value, and run `gprmc invert survey.toml`.
A value that you change stays yours. Delete its line to have it chosen from the data again."""

Prepared = tuple[Problem, dict[str, Any], Any]  # a problem, its start, and a dataclass of findings


class Choices:
    """The settings that were `given` by the user, and those that are chosen beside them."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.given = given
        self.used: dict[str, tuple[Any, str]] = {}  # each chosen setting's value, and why

    def get(self, key: str, default: Any = None) -> Any:
        """Return a setting that only the user gives."""
        return self.given.get(key, default)

    def choose(self, key: str, value: Any, reason: str) -> Any:
        """Return the user's value of a setting, or else `value`, rounded as it is written."""
        if key in self.given:
            return self.given[key]
        self.used[key] = _settings.KEYS[key].check(key, _rounded(value)), reason
        return self.used[key][0]


class Site(Choices):
    """An inversion's folder, with further `settings` of the user's."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path, self.state = path, state_of(path) or {"chosen": {}, "stages": {}}
        if not (path / STATE_FILE).exists():
            for file in (file for stage in _SAMPLED for file in self._files(stage)):
                raise FileExistsError(f"{file} is in the way; move it, or choose another folder")
        self._written = _written(path)
        super().__init__(read_choices(path, settings)[0])
        self.save()

    @staticmethod
    @contextmanager
    def noting(notes: list[str]) -> Iterator[None]:
        """Add the warnings that arise inside to `notes`, for the report."""
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                yield
        finally:
            for message, kind in {str(each.message): each.category for each in caught}.items():
                if kind is UserWarning:
                    notes.append(_wording.reworded(message, in_settings))
                    _wording.warn(message)
                else:
                    warnings.warn(message, kind, stacklevel=1)

    def stage(self, name: str, inputs: Any, prepare: Callable[[], Prepared]) -> None:
        """Write the problem and the findings of a stage, unless they are there for these inputs."""
        basis = self._relative(deciding(name, self.given))
        given = _settings.with_paths(basis, lambda _: "")  # the `inputs` stand for these
        given = {k: v for k, v in given.items() if k not in ("survey.files", "sampling.seed")}
        key, stored = digest([inputs, given]), self.state["stages"].get(name)
        whole = all((self.path / (name + suffix)).exists() for suffix in _SUFFIXES[:-1])
        if stored and stored["key"] == key and whole:
            self.used |= {key: tuple(item) for key, item in stored["chosen"].items()}
            stored["given"] = basis
            return self.save()
        before, notes = set(self.used), list[str]()
        with self.noting(notes):
            problem, start, findings = prepare()
        self.retire(name)
        write_problem(problem, self.path / f"{name}.toml", {"start": start})
        values = dict(vars(findings))
        values |= {k: json.dumps(vars(v)) for k, v in values.items() if isinstance(v, Grid)}
        np.savez_compressed(self.path / f"{name}.npz", **values)
        chosen = {key: item for key, item in self.used.items() if key not in before}
        self.state["stages"][name] = {"key": key, "given": basis, "chosen": chosen, "notes": notes}
        self.save()

    def retire(self, name: str) -> None:
        """Move the files of a stage, and of those after it, to a new folder in `earlier`."""
        stages = _SAMPLED[_SAMPLED.index(name) :]
        folders = (self.path / "earlier" / str(number) for number in itertools.count(1))
        folder = next(folder for folder in folders if not folder.exists())
        if files := [file for stage in stages for file in self._files(stage)]:
            folder.mkdir(parents=True)
            replace_file(folder / STATE_FILE, (self.path / STATE_FILE).read_bytes())
        for stage in stages:
            self.state["stages"].pop(stage, None)
        self._save_state()
        for file in files:
            file.rename(folder / file.name)

    def publish(self) -> None:
        """Record the settings that the results have, for those who read the folder."""
        stages = self.state["stages"].values()
        every = {key: item for stage in stages for key, item in stage["chosen"].items()}
        every |= self.used | {key: (value, "") for key, value in self.given.items()}
        values = self._relative({key: value for key, (value, _) in every.items()})
        self.state["settings"] = {k: (values[k], every[k][1]) for k in _settings.KEYS if k in every}
        self._save_state()

    def save(self) -> None:
        """Bring `survey.toml` up to date. The user's own lines and comments stay."""
        file = self.path / SETTINGS_FILE
        document = read_toml(file, tomlkit.parse) if file.exists() else _new_document()
        wanted, changed = self.given | {key: value for key, (value, _) in self.used.items()}, False
        for key in (key for key in _settings.KEYS if key in wanted):
            if wanted[key] == self._written.get(key):
                continue
            (section, name), changed = key.split("."), True
            table: Any = document.setdefault(section, tomlkit.table())
            if name not in table and not isinstance(table, tomlkit.items.InlineTable):
                table.add(tomlkit.comment(_settings.KEYS[key].meaning))
            value = self._relative({key: wanted[key]})[key]
            table[name] = tomlkit.inline_table() if isinstance(value, dict) else value
            if isinstance(value, dict):
                table[name].update(value)
            if not isinstance(table, tomlkit.items.InlineTable):
                table.item(name).comment(self.used[key][1] if key in self.used else "as given")
        values = self._relative({key: value for key, (value, _) in self.used.items()})
        earlier = {k: v for k, v in self.state["chosen"].items() if k not in self.given}
        self.state["chosen"] = earlier | {k: (values[k], why) for k, (_, why) in self.used.items()}
        self._written |= wanted
        if changed:
            replace_file(file, tomlkit.dumps(document).encode())
        self._save_state()

    def _save_state(self) -> None:
        text = json.dumps(self.state | {"format_version": FORMAT_VERSION}, indent=1)
        replace_file(self.path / STATE_FILE, text.encode())

    def _files(self, stage: str) -> list[Path]:
        return [file for suffix in _SUFFIXES if (file := self.path / (stage + suffix)).exists()]

    def _relative(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        def near(name: str) -> str:
            inside = Path(name).is_relative_to(self.path.parent)
            return Path(os.path.relpath(name, self.path)).as_posix() if inside else name

        return _settings.with_paths(settings, near)


def deciding(stage: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the `given` settings on which a stage depends."""
    sections = ("survey", *_SAMPLED[: _SAMPLED.index(stage) + 1], "sampling.seed")
    sections += ("log", "results") if "log.error" in given else ()
    return {k: v for k, v in given.items() if k.startswith(sections) and k != "survey.section"}


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other inversions out of a folder."""
    try:
        with filelock.FileLock(path / ".lock", timeout=0):
            yield
    except filelock.Timeout:
        raise OSError(f"another inversion is using {path}; wait for it, or stop it") from None


def read_choices(
    path: Path, more: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], dict[str, tuple[Any, str]]]:
    """Return a folder's settings, with any `more`: the user's, and the chosen ones with reasons."""
    written, stored = _written(path) | dict(more or {}), (state_of(path) or {}).get("chosen", {})
    values = absolute({key: value for key, (value, _) in stored.items()}, path)
    given = {key: value for key, value in written.items() if value != values.get(key)}
    return given, {k: (values[k], stored[k][1]) for k in written if k not in given}


def edit_settings(path: Path, changes: Mapping[str, Any]) -> None:
    """Change a folder's `survey.toml`. A value of None hands its setting back."""
    settings = absolute(_settings.checked(changes), path)
    with locked(path):
        if gone := (changes.keys() - settings.keys()) & _written(path).keys():
            document = read_toml(path / SETTINGS_FILE, tomlkit.parse)
            for section, name in (key.split(".") for key in gone):
                del document[section][name]
            text = tomlkit.dumps(document)
            for meaning in (
                _settings.KEYS[key].meaning for key in gone
            ):  # the comment above its line
                text = re.sub(rf"(?m)^# {re.escape(meaning)}\n(?!\w)", "", text)
            replace_file(path / SETTINGS_FILE, text.encode())
        Site(path, settings)


def _written(path: Path) -> dict[str, Any]:
    return read_settings(path / SETTINGS_FILE) if (path / SETTINGS_FILE).exists() else {}


def in_settings(name: str, value: str) -> str | None:
    """Word advice to give a keyword as a line of the settings file."""
    keys = [key for key in _settings.KEYS if key.endswith(f".{name}")]
    line = f"{name}{value and f' = {value}'}"
    return f"set {line} under [{keys[0].split('.')[0]}] in {SETTINGS_FILE}" if keys else None


def absolute(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return `settings` with their file names counted from `folder`."""
    return _settings.with_paths(settings, lambda n: os.path.abspath(folder / Path(n).expanduser()))


def read_settings(file: Path) -> dict[str, Any]:
    """Return the checked settings in a file."""
    document = read_toml(file)
    try:
        if document.pop("format_version", 1) != FORMAT_VERSION:
            raise ValueError(f"this gprmc reads format_version {FORMAT_VERSION}; update gprmc")
        if document.keys() & {"priors", "data"}:
            raise ValueError("there are priors and data, as in a problem file; use `gprmc run`")
        return absolute(_settings.checked(document), file.parent)
    except (ValueError, TypeError) as error:
        raise ValueError(f"in {file}, {error}") from None


def state_of(path: Path) -> dict[str, Any] | None:
    """Return what a folder remembers, if it is an inversion's."""
    if not (file := path / STATE_FILE).is_file():
        return None
    try:
        state = json.loads(file.read_bytes())
        version = state["format_version"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{file} is damaged; invert into a new folder") from None
    if version != FORMAT_VERSION:
        raise ValueError(f"{file} has format version {version}; update gprmc")
    return state


def findings(path: Path, stage: str, kind: Any) -> Any:
    """Return the dataclass that a stage has stored."""
    file = path / f"{stage}.npz"
    grids = [field.name for field in dataclasses.fields(kind) if field.type is Grid]
    try:
        with np.load(file) as arrays:
            values = {name: a if a.ndim else a.item() for name, a in arrays.items()}
        return kind(**values | {name: Grid(**json.loads(values[name])) for name in grids})
    except Exception:
        raise ValueError(f"{file} is missing or damaged; delete it and invert again") from None


def _rounded(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_rounded(item) for item in value]
    if not isinstance(value, float):
        return value
    return round(float(value), 2) if abs(value) >= 1 else float(f"{value:.3g}")


def _new_document() -> tomlkit.TOMLDocument:
    document = tomlkit.document()
    for line in _HEAD.splitlines():
        document.add(tomlkit.comment(line))
    document["format_version"] = FORMAT_VERSION
    return document
