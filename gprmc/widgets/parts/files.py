"""Buttons that move files between the browser and the kernel."""

import os
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path, PureWindowsPath
from typing import Any

import anywidget
import traitlets as t

from ... import _wording
from .keywords import Keywords

LARGEST_UPLOAD, LARGEST_DOWNLOAD = 200e6, 500e6  # bytes
_PIECE = 4_000_000
_SCRIPT = Path(__file__).with_name("files.js").read_text(encoding="utf-8")

Guard = Callable[[], AbstractContextManager[None]]


class Upload(anywidget.AnyWidget):
    """Calls `read` with the paths of the chosen files, which last only for that call.

    Where its messages advise a keyword, `keywords` shows a control that reads the files again.
    """

    _esm = _SCRIPT
    description = t.Unicode().tag(sync=True)
    multiple = t.Bool().tag(sync=True)
    largest = t.Float(LARGEST_UPLOAD).tag(sync=True)

    def __init__(
        self,
        description: str,
        read: Callable[..., object],
        guard: Guard,
        multiple: bool = False,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(description=description, multiple=multiple)
        self.add_class("gm-file")
        self._read, self._guard = read, guard
        self._files: dict[str, bytes] = {}
        self._last: Mapping[str, bytes] = {}
        self.keywords = Keywords(lambda: self._open(self._last), labels or {})
        self.on_msg(self._receive)

    def take(self, files: Mapping[str, bytes]) -> None:
        """Read `files`, given by name."""
        self.keywords.clear()
        try:
            self._open(files)
        finally:
            self._last = files if self.keywords.controls else {}

    def _open(self, files: Mapping[str, bytes]) -> None:
        with self._guard(), tempfile.TemporaryDirectory(prefix="gprmc-") as folder:
            paths = [Path(folder, PureWindowsPath(name).name) for name in files]
            for path, content in zip(paths, files.values(), strict=True):
                path.write_bytes(content)
            try:
                with _wording.spoken_in(self.keywords.advise):
                    self._read(*paths, **self.keywords.values)
            except (ValueError, TypeError, OSError) as error:
                raise ValueError(str(error).replace(folder + os.sep, "")) from error

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[Any]) -> None:
        if message["event"] == "piece":
            name = message["name"]
            self._files[name] = self._files.get(name, b"") + bytes(buffers[0] if buffers else b"")
            return
        files, self._files = self._files, {}
        if message["event"] == "end":
            with self._guard():
                _check_size("the upload", message["size"], self.largest, "read it in a notebook")
                if "error" in message:
                    raise OSError(f"the browser could not read the file: {message['error']}")
                self.take(files)


class Download(anywidget.AnyWidget):
    """Saves, through the browser, the file that `write` makes in the folder that it is given."""

    _esm = _SCRIPT
    description = t.Unicode().tag(sync=True)

    def __init__(self, description: str, write: Callable[[Path], Path], guard: Guard) -> None:
        super().__init__(description=description)
        self.add_class("gm-file")
        self.write, self._guard = write, guard
        self.on_msg(self._send_file)

    def _send_file(self, *_: Any) -> None:
        name = None
        with self._guard(), tempfile.TemporaryDirectory(prefix="gprmc-") as folder:
            path = self.write(Path(folder))
            with path.open("rb") as file:
                while piece := file.read(_PIECE):
                    self.send({"event": "piece"}, [piece])
            name = path.name
        self.send({"event": "end", "name": name})


def pack(archive: Path, files: Iterable[Path], root: Path, mend: str = "") -> Path:
    """Zip `files` under their paths from `root`. `mend` says what to do if they are too large."""
    listed = [file for file in files if file.is_file()]
    size = sum(file.stat().st_size for file in listed)
    _check_size("the download", size, LARGEST_DOWNLOAD, mend or "save it from a notebook")
    with zipfile.ZipFile(archive, "w", strict_timestamps=False) as zipped:
        for file in listed:
            zipped.write(file, file.relative_to(root))
    return archive


def unpack(archive: Path) -> list[Path]:
    """Unzip `archive` into a folder beside it, and return the files."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            size = sum(member.file_size for member in zipped.infolist())
            _check_size(f"{archive}, unzipped,", size, LARGEST_DOWNLOAD, "read it in a notebook")
            zipped.extractall(folder := archive.with_suffix(""))
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise ValueError(f"{archive} is not a readable zip file: {error}") from None
    return sorted(path for path in folder.rglob("[!.]*") if path.is_file())


def _check_size(what: str, size: float, largest: float, mend: str) -> None:
    if size > largest:
        raise ValueError(
            f"{what} has {size / 1e6:,.0f} MB, over the limit of {largest / 1e6:,.0f} MB; {mend}"
        )
