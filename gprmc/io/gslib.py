"""GSLIB's text format, also called GEO-EAS: a title, a column count, a name a line, then rows."""

import math
import re
from dataclasses import replace
from pathlib import Path

from ._preambles import geo_eas
from .table import Table, parse_table


def parse_gslib(text: str, source: str) -> Table | None:
    """Return the table in `text`, or None if it has no GSLIB header.

    Its `title` ends with the line of the column count, which may also hold the grid's size.
    """
    header = geo_eas([line for line in text.split("\n", 5000)[:5000] if line.strip(' \t;,|"')])
    if header is None:
        return None
    (length, names), table = header, parse_table(text, source)
    if len(names) == 1:  # whose values may stand several to a line
        lines = table.lines.repeat(table.values.shape[1])
        table = Table(table.values.reshape(-1, 1), tuple(names), lines, table.title)
    return replace(table, title=table.title[: length - len(names)])


def gslib_shape(file: Path, table: Table, shape: tuple[int, ...] | None) -> tuple[int, ...]:
    """Return the shape of the grid in a GSLIB table, in which x varies fastest."""
    count = len(table.values)
    sizes = shape or _stated_shape(table.title, count)
    if sizes is None or math.prod(sizes) != count:
        raise ValueError(
            f"{file} has {count:,} values, which "
            + (f"do not fill the shape {shape}" if shape else "fit no size stated in its header")
            + "; check that it is whole, and put nx, ny and nz in its title, or give `shape`"
        )
    return sizes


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
