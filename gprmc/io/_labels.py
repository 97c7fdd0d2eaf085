"""Columns that are no measurements: names of boreholes, dates, flags, and those of no use."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from ._headings import Heading
from .table import Table

_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "t", "ok", "x", "wahr", "ja", "vrai"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "f", "falsch", "nein", "faux"), False)


def other_columns(table: Table, taken: Collection[int]) -> dict[str, np.ndarray]:
    """Return the columns that are not `taken` and hold anything, as text by heading."""
    rest = {name: np.array(cells) for name, cells in table.texts.items()}
    for at, name in enumerate(table.names):
        if name and at not in taken:
            cells = np.char.mod("%.12g", table.values[:, at])
            rest[name] = np.where(cells == "nan", "", cells)
    return {name: cells for name, cells in rest.items() if (cells != "").any()}


def valid_rows(name: str, cells: np.ndarray, lines: np.ndarray, file: Path) -> np.ndarray:
    """Return the rows to keep, by a column whose `name` is such as `valid` or `rejected`."""
    for row in np.flatnonzero(~np.isin(np.char.lower(cells), ["", *_FLAGS]))[:1]:
        raise ValueError(
            f"{file}, line {lines[row]}: {name} is {cells[row]}, but must be 1 or 0; mend it, or "
            "give the column another heading"
        )
    marks, wanted = [_FLAGS.get(cell.lower()) for cell in cells], Heading.of(name).sense != "not"
    blank = wanted and False in marks  # an empty cell is a no, unless the noes are what is marked
    return np.array([(blank if mark is None else mark) == wanted for mark in marks])
