"""A run's files: reading them from a folder or a zip, and copying them."""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._writing import patiently

ATTRIBUTES, CHECKPOINT, LOCK, METADATA = ".zattrs", ".checkpoint.npz", ".lock", ".zmetadata"


class DamagedError(ValueError):
    """A file of a run is lost, or is not as it was written."""


class Files:
    """The files of the run at `path`: a folder, or a zip that holds one run at any depth."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise FileNotFoundError(f"there is no run at {path}")
        self.path, self._zip, self._prefix = path, None, ""
        if path.is_dir():
            return
        with suppress(zipfile.BadZipFile):
            self._zip = zipfile.ZipFile(path)
        names = self._zip.namelist() if self._zip else []
        if not (heads := [name for name in names if name.split("/")[-1] == METADATA]):
            raise ValueError(
                f"{path} is not a gprmc run: it is neither a folder nor a whole zip file that "
                f"holds a {METADATA}"
            )
        if len(heads) > 1:
            raise ValueError(
                f"{path} holds {len(heads)} runs ({', '.join(map(os.path.dirname, heads))}); "
                "unzip it and open one of them"
            )
        self._prefix = heads[0].removesuffix(METADATA)

    def read(self, name: str, decode: Callable[[bytes], Any] = bytes) -> Any:
        """Return a file's content. It counts as damaged if `decode` refuses it."""
        try:
            if self._zip:
                return decode(self._zip.read(self._prefix + name))
            return decode(patiently((self.path / name).read_bytes))
        except (FileNotFoundError, KeyError):
            fault = "is missing"
        except (ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
            fault = "is cut short, corrupt or out of date"
        raise DamagedError(
            f"the run at {self.path} is damaged: its file {name} {fault}; "
            "restore that file from a copy of the run"
        )

    def json(self, name: str) -> Any:
        """Return the content of a JSON file."""
        return self.read(name, json.loads)

    def copy(self, target: Path) -> None:
        """Fill the empty folder `target` with the run, which may be growing."""
        if self._zip:
            with zipfile.ZipFile(self.path) as archive:
                for item in archive.infolist():
                    if item.filename.startswith(self._prefix) and not item.is_dir():
                        item.filename = item.filename.removeprefix(self._prefix)
                        archive.extract(item, target)
            return
        # Read first, so that the chunks are at least as new as these.
        heads = {n: self.read(n) for n in (METADATA, CHECKPOINT) if (self.path / n).exists()}
        shutil.copytree(
            self.path, target, ignore=shutil.ignore_patterns(LOCK, "*.partial", *heads),
            copy_function=lambda old, new: patiently(lambda: shutil.copy2(old, new)),
            dirs_exist_ok=True,
        )  # fmt: skip
        for name, content in heads.items():
            (target / name).write_bytes(content)

    def __reduce__(self) -> tuple:
        return Files, (self.path,)
