"""Which of a survey's tables hold picks, and which hold collars."""

import warnings
from pathlib import Path

from . import _workbook
from ._headings import Heading
from ._text import read_text
from .collars import are_collars
from .picks import are_picks
from .table import Table, has_rows, load_tables

TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".asc", ".eas", ".sgt", ".tom", ".3dd", ".mat", ".npz"),
    *_workbook.SUFFIXES,
)


def contents(file: Path) -> set[str]:
    """Return "picks", "collars", both, or neither for notes and logs.

    Whatever is not plainly something else counts as picks, so that their reader names its fault.
    """
    try:
        if file.suffix.lower() in (".mat", ".npz"):
            return {"picks"}
        if file.suffix.lower() not in _workbook.SUFFIXES and not has_rows(read_text(file), 1):
            return set()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the reader gives them
            return {kind for table in load_tables(file, None).values() if (kind := _kind(table))}
    except ValueError:
        return {"picks"}


def _kind(table: Table) -> str:
    roles = {Heading.of(name, ["value", "logged", "azimuth"]).role for name in table.names}
    if are_picks(table):
        return "picks"
    return "collars" if are_collars(table) else "" if roles - {None} else "picks"
