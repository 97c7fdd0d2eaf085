"""`survey.toml`, which holds every setting: the user's, and those chosen from the data.

A line is automatic as long as it has the value that the site's state remembers, and its comment.
Any other line is the user's.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import InlineTable

from .._writing import replace_file
from ..io.problem_file import read_toml
from ._settings import KEYS, checked, with_paths
from ._state import save_state, state_of

SETTINGS_FILE, _FORMAT_VERSION = "survey.toml", 1
_GIVEN = "as given"
_HEAD = """The settings of `gprmc invert`. Change any value, and run `gprmc invert survey.toml`.
A value that you change stays yours, and so does one whose comment you delete.
Delete its line to have it chosen from the data again."""

Chosen = dict[str, tuple[Any, str]]  # each automatic setting's value, and the reason for it


class Choices:
    """The settings that were `given` by the user, and those that are `chosen` beside them."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = dict(given)
        self.chosen: Chosen = {}

    def get(self, key: str, default: Any = None) -> Any:
        """Return a setting that only the user gives."""
        return self.given.get(key, default)

    def choose(self, key: str, value: Any, reason: str) -> Any:
        """Return the user's value of a setting, or else `value`, rounded as it is written."""
        if key in self.given:
            return self.given[key]
        self.chosen[key] = KEYS[key].check(key, _rounded(value)), reason
        return self.chosen[key][0]


def read_choices(path: Path) -> tuple[dict[str, Any], Chosen]:
    """Return a folder's settings: the user's, and the automatic ones with their reasons."""
    state, file = state_of(path) or {}, path / SETTINGS_FILE
    if not file.exists():
        used = state.get("settings", {}).items()
        return absolute({key: value for key, (value, why) in used if not why}, path), {}
    written, chosen = read_settings(file), Chosen()
    for known in (state.get("replaced", {}), state.get("chosen", {})):
        values = absolute({key: value for key, (value, _) in known.items()}, path)
        chosen |= {k: (v, known[k][1]) for k, v in values.items() if written.get(k) == v}
    document = read_toml(file, tomlkit.parse)
    if "#" in document.as_string():  # a program that rewrites the file may drop every comment
        for key in [key for key in chosen if _comment(document, key) in ("", _GIVEN)]:
            del chosen[key]
    return {key: value for key, value in written.items() if key not in chosen}, chosen


def read_settings(file: Path) -> dict[str, Any]:
    """Return the checked settings in a file."""
    document = read_toml(file)
    try:
        if document.pop("format_version", 1) != _FORMAT_VERSION:
            raise ValueError(f"this gprmc reads format_version {_FORMAT_VERSION}; update gprmc")
        if document.keys() & {"priors", "data"}:
            raise ValueError("there are priors and data, as in a problem file; use `gprmc run`")
        return absolute(checked(document), file.parent)
    except (ValueError, TypeError) as error:
        raise ValueError(f"in {file}, {error}") from None


def write_given(path: Path, state: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Make `changes` the user's own. A value of None hands its setting back."""
    given = read_choices(path)[0]
    lines = {} if (path / SETTINGS_FILE).exists() else given
    lines |= {key: value for key, value in changes.items() if value != given.get(key)}
    _write(path, {key: (value, _GIVEN) for key, value in lines.items()})
    state["chosen"] = {key: item for key, item in state["chosen"].items() if key not in lines}
    save_state(path, state)


def write_chosen(path: Path, state: dict[str, Any], chosen: Chosen) -> None:
    """Make `chosen` the automatic lines, wherever the user has given no value."""
    given, before = read_choices(path)
    chosen = {key: item for key, item in chosen.items() if key not in given}
    state["chosen"] = as_stored(chosen, path)
    # Between the two writes, a line with either its old or its new value counts as automatic.
    save_state(path, state | {"replaced": as_stored(before, path)})
    gone: Chosen = dict.fromkeys(before.keys() - chosen.keys(), (None, ""))
    _write(path, gone | {key: item for key, item in chosen.items() if item != before.get(key)})
    state.pop("replaced", None)
    save_state(path, state)


def in_settings(name: str, value: str) -> str | None:
    """Word advice to give a keyword as a line of the settings file."""
    keys = [key for key in KEYS if key.endswith(f".{name}")]
    line = f"{name}{value and f' = {value}'}"
    return f"set {line} under [{keys[0].split('.')[0]}] in {SETTINGS_FILE}" if keys else None


def absolute(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return `settings` with their file names counted from `folder`."""
    return with_paths(settings, lambda n: os.path.abspath(folder / Path(n).expanduser()))


def relative(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return `settings` with the names of files in or beside `folder` counted from it."""

    def near(name: str) -> str:
        inside = Path(name).is_relative_to(folder.parent)
        return Path(os.path.relpath(name, folder)).as_posix() if inside else name

    return with_paths(settings, near)


def as_stored(chosen: Chosen, folder: Path) -> Chosen:
    """Return settings and their reasons as the state of `folder` holds them."""
    values = relative({key: value for key, (value, _) in chosen.items()}, folder)
    return {key: (values[key], chosen[key][1]) for key in KEYS if key in chosen}


def _write(path: Path, lines: Chosen) -> None:
    """Set each line's value and comment, or delete it. The user's other lines and comments stay."""
    file = path / SETTINGS_FILE
    if not lines and file.exists():
        return
    document = read_toml(file, tomlkit.parse) if file.exists() else _new_document()
    gone = [key for key, (value, _) in lines.items() if value is None]
    for table, name in [place for key in gone for place in _places(document, key)]:
        del table[name]
    kept = {key: item for key, item in lines.items() if key not in gone}
    for key, (value, comment) in as_stored(kept, path).items():
        table, name = next(_places(document, key), None) or _new_place(document, key)
        table[name] = tomlkit.inline_table() if isinstance(value, dict) else value
        if isinstance(value, dict):
            table[name].update(value)
        if not isinstance(table, InlineTable):
            _item(table, name).comment(comment)
    text = tomlkit.dumps(document)
    for meaning in (KEYS[key].meaning for key in gone):  # the comment above its line
        text = re.sub(rf"(?m)^# {re.escape(meaning)}\n(?!\w)", "", text)
    replace_file(file, text.encode())


def _places(document: Any, key: str) -> Iterator[tuple[Any, str]]:
    """Yield the table that holds a setting, and its name there."""
    for dotted in (key, *KEYS[key].older):
        section, name = dotted.split(".")
        if dotted in document:
            yield document, dotted
        elif name in document.get(section, ()):
            yield document[section], name


def _new_place(document: Any, key: str) -> tuple[Any, str]:
    section, name = key.split(".")
    table = document.setdefault(section, tomlkit.table())
    if isinstance(table, tomlkit.items.Table):
        table.add(tomlkit.comment(KEYS[key].meaning))
    return table, name


def _item(table: Any, name: str) -> Any:
    return table.item(name) if hasattr(table, "item") else tomlkit.item(table[name])


def _comment(document: Any, key: str) -> str | None:
    """Return the comment on a setting's line, or None where a line can have none."""
    with suppress(StopIteration):
        table, name = next(_places(document, key))
        if isinstance(table, tomlkit.items.Table):
            return _item(table, name).trivia.comment.strip("# ")
    return None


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
    document["format_version"] = _FORMAT_VERSION
    return document
