"""Tables of boreholes' names and collars."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ._columns import Columns, Layout
from ._headings import Heading
from ._text import FilePath
from .table import Table, load_table

Collars = dict[str, np.ndarray]

_UPWARD = ("collar", "elevation", "")
_LAYOUT = Layout(
    "a borehole's name, easting, northing and elevation",
    ["x y z", "x y", "x z", "x"],
    [],
    senses=_UPWARD,
    takes_columns=False,
    labels="hole",
    merges=True,
)


def are_collars(table: Table) -> bool:
    """Return whether a table's headings are those of collars, and not of picks or a log."""
    roles = {Heading.of(name).role for name in (*table.names, *table.texts)}
    return "x" in roles and not roles & {"time", "value", "source_z", "azimuth"}


def read_collars(path: FilePath) -> Collars:
    """Return east, north and elevation in metres, by `plain_name` of each borehole."""
    file = Path(path)
    table = load_table(file, None, suits=are_collars)
    if not any(Heading.of(name).role == "hole" for name in (*table.names, *table.texts)):
        names = tuple("hole" if name.casefold() == "id" else name for name in table.names)
        texts = {"hole": next(iter(table.texts.values()))} if len(table.texts) == 1 else table.texts
        table = replace(table, names=names, texts=table.texts if "hole" in names else texts)
    found = Columns(table, file, _LAYOUT, None, [])
    if "hole" not in found.labels:
        raise ValueError(f'{file} has no column of the boreholes\' names; head it "hole"')
    if "z" in found.headings and found.headings["z"].sense not in _UPWARD:
        found.warn("a depth is not the collar's elevation, so the collars count as level")
        del found.values["z"], found.headings["z"]
    found.keep_filled()
    metres, level = found.positions(vertical="depth"), np.zeros(len(found.lines))
    points = np.column_stack([metres.get(axis, level) for axis in "xyz"])
    collars: Collars = {}
    for name, point, line in zip(found.labels["hole"], points, found.lines, strict=True):
        if (collars.setdefault(plain_name(name), point) != point).any():
            raise ValueError(f"{file}, line {line} gives {name} a second collar; keep one of them")
    return collars


def plain_name(name: str) -> str:
    """Return a borehole's name without what differs between tables: case, spaces and dashes."""
    return "".join(letter for letter in name.upper() if letter not in " -_")
