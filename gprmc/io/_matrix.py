"""Tables whose first row and first column label the cells between them."""

import re
from collections.abc import Sequence

import numpy as np

from ._headings import Heading, unit_of
from .table import Table

_LABEL = re.compile(
    r"(?i)(?:[rt]x|rec\w*|source|depth|z)?[\s=:_@]*([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(\w*)"
)
_WIDEST_LIST = 9  # columns of a list of picks, whose first cell may be 0 too


def labelled(names: Sequence[str]) -> tuple[np.ndarray, str] | None:
    """Return the numbers that head all columns but the first, and any unit beside them."""
    matches = [_LABEL.fullmatch(name) for name in names[1:]]
    if len(matches) < 2 or not all(matches):
        return None
    numbers = np.array([float(match[1].replace(",", ".")) for match in matches if match])
    return numbers, unit_of(matches[0][2] if matches[0] else "")


def as_pick_rows(table: Table) -> Table | None:
    """Return a row for each time in a matrix, or None if the table is no matrix.

    Source depths run down and receiver depths across, unless the corner names the receiver first.
    """
    values, lines, names = table.values, table.lines, table.names
    if table.row_labels is not None:
        values, names = np.c_[table.row_labels, values], ("", *names)
    corner, (across, unit) = "".join(names[:1]), labelled(names) or (values[0, 1:], "")
    if not labelled(names):
        blank = np.isnan(values[0, 0]) or (values[0, 0] == 0 and len(across) >= _WIDEST_LIST)
        if names or not blank:
            return None
        values, lines = values[1:], lines[1:]
    if not all(len(depths) > 1 and _runs_one_way(depths) for depths in (values[:, 0], across)):
        return None
    down, along = np.nonzero(~np.isnan(values[:, 1:]))
    ends = ["source", "receiver"][:: -1 if re.match(r"(?i)\W*(rx|rec)", corner) else 1]
    sense = "elevation" if re.search("(?i)elev", corner) else "depth"
    units = [unit, *(unit_of(word) for word in re.findall(r"[(\[](\w+)[)\]]", corner))]
    headings = tuple(
        name + next((f" ({unit})" for unit in units if unit in Heading.of(name).units), "")
        for name in (f"{ends[0]} {sense}", f"{ends[1]} {sense}", "time")
    )
    rows = np.c_[values[down, 0], across[along], values[:, 1:][down, along]]
    return Table(rows, headings, lines[down], table.title)


def _runs_one_way(depths: np.ndarray) -> bool:
    return bool((np.diff(depths) > 0).all() or (np.diff(depths) < 0).all())
