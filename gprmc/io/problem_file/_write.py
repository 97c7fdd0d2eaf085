"""From a problem to TOML."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ..._settings import settings_of
from ..._writing import PARTIAL, patiently, replace_file, replacing
from ...grid import Grid
from ...problem import Problem
from .._text import FilePath, new_file
from ._read import read_toml
from ._types import FORMAT_VERSION, TYPES

_INLINE = 12  # numbers; longer arrays go in the archive
_LENGTH = ("draws", "until")


class UndescribableError(ValueError):
    """The problem has a part of the user's own."""


def write_problem(
    problem: Problem,
    path: FilePath,
    sampling: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
) -> list[Path]:
    """Write a problem file, with its arrays in a `.arrays.npz` beside it, and return both paths.

    `sampling` holds keywords of `gprmc.sample`. A problem with a user's own function has no file.

    Parameters
    ----------
    problem
        A `Problem` of built-in parts.
    path
        The file.
    overwrite
        Whether an existing file may be replaced.

    Examples
    --------
    >>> grid = gm.Grid(nx=10, nz=10, spacing=0.5)
    >>> survey = gm.Survey(sources=[0.5, 2.25], receivers=[4.5, 2.25])  # 4 m apart
    >>> data = gm.Data([40.0], gm.solvers.StraightRay(grid, survey), gm.noise.Gaussian(0.1))
    >>> problem = gm.Problem({"slowness": gm.priors.FFTMA(grid, 9, "1 Gau(20)")}, data)
    >>> [file.name for file in gm.io.write_problem(problem, "ray.toml")][0]
    'ray.toml'
    >>> list(gm.io.read_problem("ray.toml").problem.priors)
    ['slowness']
    """
    file = Path(path).expanduser()
    archive = file.with_suffix(".arrays.npz")
    parts: list[Any] = [*problem.priors.values(), *(data.solver for data in problem.data)]
    grid = next((part.grid for part in parts if isinstance(getattr(part, "grid", 0), Grid)), None)
    writer = _Writer(archive.name, grid)
    document: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for key, value in {"grid": grid, **problem.settings, "sampling": sampling}.items():
        if value or key == "data":
            document[key] = writer.plain(value, key)
    text, written = tomlkit.dumps(document), [file, archive] if writer.arrays else [file]
    for each in written:
        new_file(each, overwrite)
    older = file.with_name(f"{file.name}.old{PARTIAL}")
    with replacing(file) as partial, ExitStack() as undo:
        partial.write_bytes(text.encode())
        if writer.arrays:
            with replacing(archive) as arrays, arrays.open("wb") as stream:
                np.savez_compressed(stream, **writer.arrays)
                if file.is_file():  # so that not even a kill leaves it beside the new arrays
                    patiently(lambda: file.replace(older))
                    undo.callback(older.replace, file)
            undo.pop_all()
    older.unlink(missing_ok=True)
    return written


def write_length(file: Path, sampling: Mapping[str, Any]) -> None:
    """Give a problem file the `draws` or the `until` of `sampling`. Its other lines stay."""
    document = read_toml(file, tomlkit.parse)
    name = next((key for key in document if key.lower() == "sampling"), "sampling")
    table = document.setdefault(name, {})
    for key in [key for key in table if key.lower() in _LENGTH]:
        del table[key]
    table.update(_Writer("", None).plain({key: sampling.get(key) for key in _LENGTH}, name))
    replace_file(file, tomlkit.dumps(document).encode())


class _Writer:
    def __init__(self, archive: str, grid: Grid | None) -> None:
        self.archive, self.grid = archive, grid
        self.arrays: dict[str, Any] = {}

    def plain(self, thing: Any, where: str) -> Any:
        if isinstance(thing, np.ndarray) and thing.size > _INLINE:
            self.arrays[where] = thing
            return {"file": self.archive, "variable": where}
        if isinstance(thing, np.ndarray | np.generic):
            return thing.tolist()
        if isinstance(thing, bool | int | float | str):
            return thing
        if isinstance(thing, Mapping):
            return {k: self.plain(v, f"{where}.{k}") for k, v in thing.items() if v is not None}
        if isinstance(thing, list | tuple):
            return [self.plain(item, f"{where}.{i}") for i, item in enumerate(thing)]
        names = [name for types in TYPES.values() for name, t in types.items() if t is type(thing)]
        settings = settings_of(thing)
        if not names or settings is None:
            raise UndescribableError(
                f"{where} is {thing!r:.60}, which a problem file cannot describe"
            )
        if settings.get("grid") == self.grid:
            settings.pop("grid", None)
        return ({"type": names[0]} if names[0] else {}) | self.plain(settings, where)
