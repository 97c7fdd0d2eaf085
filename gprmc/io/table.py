"""Tables of numbers in text files, as people and spreadsheets write them."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .. import _checks
from ._text import FilePath, read_text

_SEPARATORS = ("\t", ";", "|", ",", " ")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}
_COMMENT = re.compile(r"^\s*(#(?!N/A)|%|//|!)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "’": "'", "\u200b": None})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_TWO_LINES = re.compile(r'(?<![^\t;|,\n])"(?:[^"\n]|"")*(?:\n(?:[^"\n]|"")*){1,20}"(?![^\t;|,\n])')
_SUMMARY = re.compile(r"(grand |sub)?total|sum|mean|average", re.IGNORECASE)
_SAMPLE = 400  # lines that decide the separator


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers `[row, column]`, with NaN in empty cells.

    `names` are the columns' headings, or empty. `lines` are the rows' line numbers, and `title` is
    the text above them. Columns of text alone are left out.
    """

    values: np.ndarray
    names: tuple[str, ...]
    lines: np.ndarray
    title: tuple[str, ...]


def read_table(path: FilePath, *, decimal: str | None = None, columns: int | None = None) -> Table:
    """Read a table of numbers. Encoding, separator, decimal mark and title rows are detected.

    Where `1,5` could be one number or two, `decimal` or the expected number of `columns` decides.
    """
    return parse_table(read_text(path), str(path), decimal=decimal, columns=columns)


def parse_table(
    text: str, source: str, *, decimal: str | None = None, columns: int | None = None
) -> Table:
    """Do as `read_table` for the `text` of a file called `source`."""
    lines = _lines(text)
    body = [(number, re.sub(r"\s+#\s.*", "", line)) for number, line in lines]
    body = [item for item, (_, line) in zip(body, lines, strict=True) if not _COMMENT.match(line)]
    marks = (".", ",") if decimal is None else (_checks.one_of("decimal mark", decimal, ".,"),)
    separator, mark = _dialect([line for _, line in body], marks, columns, source)
    cells = [_split(line, separator) for _, line in body]
    rows = [[_number(cell, mark) for cell in row] for row in cells]
    first = _first_row(rows)
    title = [line for number, line in lines if number < body[first][0]]
    heading = _split(_COMMENT.sub("", title[-1], count=1), separator) if title else []
    kept = [i for i in range(first, len(rows)) if cells[i] != heading]
    while len(kept) > 1 and _is_footer(rows[kept[-1]], cells[kept[-1]], cells[first]):
        kept.pop()
    numbers = [body[i][0] for i in kept]
    values, used = _columns([rows[i] for i in kept], [cells[i] for i in kept], numbers, source)
    names = _names(title, separator, len(cells[first]), used)
    return Table(values, names, np.array(numbers), tuple(title))


def _lines(text: str) -> list[tuple[int, str]]:
    """Return the lines that hold anything, with their numbers."""
    text = text.translate(_PLAIN)
    if '"' in text:  # a line break inside quotes waits as \r, so that the numbers stay right
        text = _TWO_LINES.sub(lambda field: field[0].replace("\n", "\r"), text)
    lines, number = [], 1
    for line in text.split("\n"):
        if line.strip(' \t;,|"'):
            lines.append((number, line.replace("\r", " ")))
        number += 1 + line.count("\r")
    if all(re.fullmatch(r'"[^"]*"', line) for _, line in lines) and any(
        re.search(r"\d[ \t;|]|,.*,", line) for _, line in lines
    ):  # a spreadsheet has taken each line for one cell
        return [(number, line[1:-1]) for number, line in lines]
    return lines


def _is_footer(row: list[float | None], cells: list[str], first: list[str]) -> bool:
    labelled = any(_SUMMARY.fullmatch(cell.rstrip(":")) and cell not in first for cell in cells[:2])
    return labelled or (not _count(row) and None in row)


def _split(line: str, separator: str) -> list[str]:
    if separator == " " and '"' not in line and ("," in line or ";" in line):
        line = re.sub(r"[,;]+(?=\s*$|[^\W\d])", " ", line)
    if '"' in line:
        spaced = line.strip().replace("\t", " ") if separator == " " else line
        try:
            cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def _number(cell: str, mark: str) -> float | None:
    """Return NaN for a missing value and None for text."""
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if cell.lower() in _MISSING:
        return math.nan
    cell = cell.lstrip("'")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(r"[^-+\d" + mark + "]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def _count(row: list[float | None]) -> int:
    return sum(value is not None and not math.isnan(value) for value in row)


def _dialect(
    lines: list[str], marks: tuple[str, ...], columns: int | None, source: str
) -> tuple[str, str]:
    """Return the separator and the decimal mark under which most of the text is numbers."""
    sample = lines[:: len(lines) // _SAMPLE + 1]
    readings, spaced = {}, True
    for separator in _SEPARATORS:
        cells = [_split(line, separator) for line in sample]
        for mark in marks:
            rows = [[_number(cell, mark) for cell in row] for row in cells]
            digits = sum(
                sum(map(str.isdigit, cell))
                for row, texts in zip(rows, cells, strict=True)
                for value, cell in zip(row, texts, strict=True)
                if value is not None
            )
            width = Counter(_count(row) for row in rows if _count(row)).most_common(1)
            if width:
                readings[separator, mark] = (digits, width[0][0], _count_ragged(rows))
            if separator != " " and width and width[0][0] > 1 and not _splits(cells, rows):
                spaced = False  # any spaces are inside text, such as a date
    readings = {key: found for key, found in readings.items() if spaced or key[0] != " "}
    if not readings:
        raise ValueError(f"{source} holds no table of numbers")
    most = max(digits for digits, _, _ in readings.values())
    best = {key: rest for key, (digits, *rest) in readings.items() if digits >= 0.8 * most}
    least_ragged = min(ragged for _, ragged in best.values())
    widths = {key: width for key, (width, ragged) in best.items() if ragged <= least_ragged}
    widths = {key: width for key, width in widths.items() if width == columns} or widths
    most = max(readings[key][0] for key in widths)
    return _unambiguous([key for key in widths if readings[key][0] == most], sample, source)


def _splits(cells: list[list[str]], rows: list[list[float | None]]) -> bool:
    """Return whether spaces part any text into numbers alone, or most lines hold no number."""
    texts = (
        cell
        for row, line in zip(rows, cells, strict=True)
        for value, cell in zip(row, line, strict=True)
        if value is None
    )
    few = 2 * sum(_count(row) > 1 for row in rows) < len(rows)
    return few or any(re.fullmatch(r"[-+.,\deE]+(\s+[-+.,\deE]+)+", text) for text in texts)


def _count_ragged(rows: list[list[float | None]]) -> int:
    """Return how many rows of numbers differ in length from the commonest."""
    lengths = Counter(len(row) for row in rows if 2 * _count(row) > len(row))
    return lengths.total() - max(lengths.values(), default=0)


def _unambiguous(
    dialects: list[tuple[str, str]], sample: list[str], source: str
) -> tuple[str, str]:
    """Return the first of `dialects`, unless another reads a comma or point differently."""
    # Thousands are seldom grouped, so 1.234 and 1,234 are decimals unless that leaves text over.
    dialects.sort(key=lambda key: sum(_is_grouped(line, *key) for line in sample))
    ours = dialects[0]
    for other in dialects[1:]:
        if (ours[0] == ",") == (other[0] == ",") or any(_is_grouped(s, *other) for s in sample):
            continue
        for line in sample:
            if re.fullmatch(r"\s*[-+]?\d+,\d+\s*", line):
                headed = [text for text in sample if not re.search(r"\d,\d", text)]
                if headed and re.search(r"[^\W\d]", headed[-1]):
                    return ours if (ours[0] == ",") == ("," in headed[-1]) else other
                raise ValueError(
                    f"in {source}, {line.strip()!r} may be one number or two; "
                    "give the decimal mark, or add a heading"
                )
    return ours


def _is_grouped(line: str, separator: str, mark: str) -> bool:
    return any(_GROUPED[mark].fullmatch(cell) for cell in _split(line, separator))


def _first_row(rows: list[list[float | None]]) -> int:
    """Return the first row that is mostly like the table's usual one."""
    numeric = [row for row in rows if _count(row)]
    (length, texts), _ = Counter(
        (len(row), row.count(None)) for row in numeric[::-1]
    ).most_common()[0]
    for i, row in enumerate(rows):
        stray = row.count(None) - texts
        alike = len(row) == length and stray < _count(row)
        if _count(row) and (alike or (stray <= 0 and 2 * _count(row) > length - texts)):
            return i
    return 0


def _columns(
    rows: list[list[float | None]], cells: list[list[str]], numbers: list[int], source: str
) -> tuple[np.ndarray, list[int]]:
    """Return the columns that hold numbers, and their places."""
    length = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(map(len, rows))
    padded = [row + [math.nan] * (width - len(row)) for row in rows]
    values = np.array(padded, float)
    used = np.flatnonzero(~np.isnan(values).all(axis=0))
    needed = used[used < length].max(initial=0) + 1
    for row, texts, number in zip(padded, cells, numbers, strict=True):
        if None in row:
            for column in (column for column in used if row[column] is None):
                raise ValueError(
                    f"{source}, line {number}: {texts[column]!r:.40} in column {column + 1} "
                    "is not a number; mend it, or start the line with # to skip it"
                )
        if len(texts) < needed or _count(row[length:]):
            raise ValueError(
                f"{source}, line {number} has {len(texts)} columns, but most lines have {length}; "
                "mend it, or start the line with # to skip it"
            )
    return values[:, used], used.tolist()


def _names(title: list[str], separator: str, length: int, used: list[int]) -> tuple[str, ...]:
    """Return the headings in the last title line that has one for each column.

    A line of units below them is joined to them.
    """
    found = []
    for line in title[-3:]:
        plain = _COMMENT.sub("", line, count=1)
        if separator == " ":
            plain = re.sub(r"\s+(?=[(\[])", "", plain)
        cells = _split(plain, separator)
        if used[-1] < len(cells) and len([cell for cell in cells if cell]) <= length:
            found.append([cells[column] for column in used])
    found = [names for names in found if any(re.search(r"\w", name) for name in names)]
    if (
        len(found) > 1
        and all(len(unit.strip("()[]")) <= 4 for unit in found[-1])
        and all(found[-2])
    ):
        units = [unit.strip("()[]") for unit in found[-1]]
        if all(re.fullmatch(r"|-|[cnmuµ]?[ms]|ft|m/ns", unit) for unit in units):
            return tuple(f"{n} ({u})" if u else n for n, u in zip(found[-2], units, strict=True))
    return tuple(found[-1]) if found else ()
