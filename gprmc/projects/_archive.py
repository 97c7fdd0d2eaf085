"""Zip files, within a limit of size."""

import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from .._writing import replacing

LARGEST = 500e6  # bytes


def pack(archive: Path, files: Iterable[Path], root: Path) -> Path:
    """Zip `files` under their paths from `root`."""
    listed = [file for file in files if file.is_file()]
    size = sum(file.stat().st_size for file in listed)
    check_size("the download", size, LARGEST, f"copy it from {root}")
    with (
        replacing(archive) as partial,
        zipfile.ZipFile(partial, "w", strict_timestamps=False) as zipped,
    ):
        for file in listed:
            zipped.write(file, file.relative_to(root))
    return archive


def unpack(paths: Iterable[Path]) -> list[Path]:
    """Return `paths`, with the files of each zip in its place. Those go in a folder beside it."""
    return [f for p in paths for f in (_unzipped(p) if p.suffix.lower() == ".zip" else [p])]


def _unzipped(archive: Path) -> list[Path]:
    folder = archive.with_name(f"{archive.name}-files")
    try:
        with zipfile.ZipFile(archive) as zipped:
            size = sum(member.file_size for member in zipped.infolist())
            check_size(f"{archive}, unzipped,", size, LARGEST, "copy it to the app's folder")
            zipped.extractall(folder)  # which keeps every name inside the folder
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"{archive} is not a readable zip file: {error}") from None
    files = (file for file in folder.rglob("*") if file.is_file())
    return sorted(file for file in files if "__MACOSX" not in file.parts)


def check_size(what: str, size: float, largest: float, mend: str) -> None:
    """Refuse so many bytes if they are too many."""
    if size > largest:
        raise ValueError(
            f"{what} has {size / 1e6:,.0f} MB, over the limit of {largest / 1e6:,.0f} MB; {mend}"
        )
