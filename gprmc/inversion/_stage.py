"""What a stage is, and its files in a site."""

import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..grid import Grid
from ..io import write_problem
from ..problem import Problem
from ._settings import KEYS

FINDINGS, PROBLEM, RUN = ".npz", (".toml", ".arrays.npz"), ".zarr"  # suffixes of a stage's files


class Prepared(NamedTuple):
    """What a stage makes of the data: a problem, a start for its chains, and its findings."""

    problem: Problem
    start: dict[str, Any]
    findings: Any
    about: Mapping[str, Any] = MappingProxyType({})  # more for its record in the site's state


class Stage(NamedTuple):
    """One version of the method of a stage. Any change to what it computes makes a new version."""

    name: str
    method: int
    findings: Callable[..., Any]  # takes the `stored` keys, and has defaults for those of others
    stored: tuple[str, ...]  # the arrays of its findings' file
    sampling: Mapping[str, Any]  # keywords of `gprmc.sample`

    def reads(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the `given` settings that decide this stage."""
        return {
            name: value
            for name, value in given.items()
            if self.name in (key := KEYS[name]).stages
            and self.method <= key.last_method
            and (not key.needs or key.needs in given)
        }

    def write(self, folder: Path, prepared: Prepared) -> list[Path]:
        """Write the problem and the findings, and return their files."""
        values = {key: getattr(prepared.findings, key) for key in self.stored}
        values |= {k: json.dumps(vars(v)) for k, v in values.items() if isinstance(v, Grid)}
        np.savez_compressed(file := folder / (self.name + FINDINGS), **values)
        start = {"start": prepared.start}
        return [file, *write_problem(prepared.problem, folder / (self.name + PROBLEM[0]), start)]

    def read(self, folder: Path) -> Any:
        """Return the findings that `write` has stored."""
        file = folder / (self.name + FINDINGS)
        try:
            with np.load(file) as arrays:
                values = {key: a if (a := arrays[key]).ndim else a.item() for key in self.stored}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            raise ValueError(f"{file} is missing or damaged; invert again to remake it") from None
        grids = {key: Grid(**json.loads(values[key])) for key in values if key.endswith("grid")}
        return self.findings(**values | grids)
