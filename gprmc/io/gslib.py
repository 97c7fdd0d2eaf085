"""GSLIB's text format, also called GEO-EAS: a title, a column count, a name a line, then rows."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .array import choose
from .table import Table, parse_table


def parse_gslib(text: str, source: str, decimal: str | None = None) -> Table | None:
    """Return the table in `text`, or None if it has no GSLIB header.

    Its `title` ends with the line of the column count, which may also hold the grid's size.
    """
    lines = text.split("\n")
    filled = [i for i, line in enumerate(lines[:5000]) if line.strip(" \t;,")]
    for at, i in enumerate(filled[:12]):
        count = re.fullmatch(r'"?(\d+)"?([\s,;][-+\d\s.,;eE]*)?', lines[i].strip())
        width = int(count[1]) if count else 0
        names = [lines[j].strip(' \t;,"') for j in filled[at + 1 : at + 1 + width]]
        if len(names) == width > 0 and all(re.search(r"[^\W\deE]", name) for name in names):
            end = filled[at + width] + 1
            body = "\n" * end + "\n".join(lines[end:])
            table = parse_table(body, source, decimal=decimal, columns=width)
            return replace(table, names=tuple(names), title=tuple(lines[: i + 1]))
    return None


def gslib_image(
    file: Path, table: Table, variable: str | None, shape: tuple[int, ...] | None
) -> np.ndarray:
    """Return the grid in a GSLIB table, in which x varies fastest."""
    names = list(table.names)
    if len(names) > 1 and table.values.shape[1] != len(names):
        raise ValueError(f"{file} names {len(names)} columns but has {table.values.shape[1]}")
    places = {name.lower(): i for i, name in enumerate(names) if name.lower() in ("x", "y", "z")}
    name = choose(file, variable, [name for name in names if name.lower() not in places])
    values = table.values.ravel() if len(names) == 1 else table.values[:, names.index(name)]
    if len(places) > 1:
        columns = [table.values[:, places[axis]] for axis in "zyx" if axis in places]
        index = [np.unique(column, return_inverse=True)[1] for column in columns]
        counts = tuple(int(axis.max()) + 1 for axis in index)
        if math.prod(counts) != len(values) or len(np.unique(index, axis=1).T) != len(values):
            raise ValueError(f"the coordinates in {file} do not fill a regular grid")
        return values[np.lexsort(index[::-1])].reshape(counts)
    sizes = shape or _stated_shape(table.title, len(values))
    if sizes is None or math.prod(sizes) != len(values):
        raise ValueError(
            f"{file} has {len(values):,} values, which "
            + (f"do not fill the shape {shape}" if shape else "fit no size stated in its header")
            + "; check that it is whole, and give `shape` as (nz, nx) or (nz, ny, nx)"
        )
    return values.reshape(sizes)


def _stated_shape(title: tuple[str, ...], count: int) -> tuple[int, ...] | None:
    """Find nx, ny and perhaps nz in a row in the header, by their product."""
    lines = [re.findall(r"(?<![\d.])\d+(?!\.?\d)", line) for line in title]
    for words in [lines[-1][1:], *lines[:-1]]:
        for length in (3, 2):
            for i in range(len(words) - length + 1):
                sizes = [int(word) for word in words[i : i + length]]
                if math.prod(sizes) == count:
                    return tuple(sizes[::-1])
    return None
