"""A site's copies of the user's files, with which it can travel.

The user's own files are read while they are in reach, so that an edit counts. Files of one folder
are copied side by side, into a folder of `inputs` that is named by a hash of them.
"""

import functools
import hashlib
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import _wording
from .._settings import digest
from .._writing import replacing
from ._choices import absolute, relative
from ._settings import file_names
from ._survey.files import files_of

INPUTS = "inputs"
_HASH = re.compile("[0-9a-f]{12}")


def file_hash(file: Path) -> str:
    """Return a short text that differs for different content."""
    status = file.stat()
    return _hash(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


@functools.lru_cache(4096)
def _hash(file: Path, *_: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:12]


def content(names: Iterable[str]) -> str | None:
    """Return a hash of the files that `names` stand for, or None if they are out of reach."""
    with suppress(OSError, ValueError):
        return digest([file_hash(file) for file in opened_by(names)])
    return None


def opened_by(names: Iterable[str]) -> list[Path]:
    """Return every file that is opened when `names` are read."""
    return [each for file, beside in _files(names).items() for each in (file, *beside)]


def in_reach(path: Path, kept: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return `settings`, with the site's copies in place of files that are out of reach.

    So are other files under the same names, beside a site that has moved.
    """
    names, near = file_names(settings), file_names(relative(settings, path))
    known = [key for key in names if key in kept and kept[key]["names"] == near[key]]
    lost = set()
    for key in known:
        now, moved = content(names[key]), digest(names[key]) != kept[key]["origin"]
        outside = not all(Path(name).is_relative_to(path) for name in names[key])
        if stranger := now not in (None, kept[key]["content"]) and moved and outside:
            _wording.warn(
                f"The site has moved, and {', '.join(near[key])} is not what it was made from. "
                "Its own copy is used. To use that file, name it again."
            )
        if now is None or stranger:
            lost.add(_section(key))
    return dict(settings) | copies(path, {k: kept[k] for k in known if _section(k) in lost})


def copies(path: Path, kept: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that name the copies of some `kept` inputs."""
    return absolute({key: each["copies"] for key, each in kept.items()}, path)


def check(path: Path, kept: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
    """Refuse `settings` that name copies which are not as they were `kept`."""
    own = file_names(copies(path, kept))
    for key, names in file_names(settings).items():
        folder = Path(names[0]).parent if names else path
        made = folder.parent == path / INPUTS and _HASH.fullmatch(folder.name)
        if made and names == own.get(key) and content(names) != kept[key]["content"]:
            raise ValueError(
                f"the site's copy of {', '.join(kept[key]['names'])} in {folder} is missing or "
                "damaged; restore it, or invert the original files again"
            )


def keep(path: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the files that `settings` name, and return a record for each setting."""
    names, near = file_names(settings), file_names(relative(settings, path))
    files = {key: _files(each) for key, each in names.items()}
    groups: dict[tuple[str, Path], set[Path]] = {}
    for key, each in files.items():
        for file in (file for file in each if not file.is_relative_to(path)):
            groups.setdefault((_section(key), file.parent), set()).update([file, *each[file]])
    folders = {group: copied(path, members) for group, members in groups.items()}
    records = {}
    for key, each in files.items():
        own = [str(folders.get((_section(key), f.parent), f.parent) / f.name) for f in each]
        setting = {key: own if isinstance(settings[key], list) else own[0]}
        records[key] = {
            "names": near[key],
            "origin": digest(names[key]),
            "content": content(own),
            "copies": relative(setting, path)[key],
        }
    return records


def copied(path: Path, files: Iterable[Path]) -> Path:
    """Return the folder of a site that holds a whole copy of `files`."""
    folder = path / INPUTS / digest(sorted([file.name, file_hash(file)] for file in files))
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        if not (copy := folder / file.name).exists() or file_hash(copy) != file_hash(file):
            with replacing(copy) as partial:
                shutil.copyfile(file, partial)
    return folder


def _files(names: Iterable[str]) -> dict[Path, list[Path]]:
    return {file: beside for name in names for file, beside in files_of(Path(name)).items()}


def _section(key: str) -> str:
    return key.split(".")[0]
