"""Excel workbooks. Each sheet becomes a text table whose lines are its rows."""

import re
import warnings
from pathlib import Path
from typing import Any

from ._text import LARGEST_TEXT, opened_zip

SUFFIXES = (".xlsx", ".xlsm")
_MOST_CELLS = 5_000_000  # the empty ones before and above a value among them


def sheets(file: Path) -> dict[str, str]:
    """Return the visible sheets by name. A formula gives the value that was saved with it."""
    import openpyxl

    with opened_zip(file, LARGEST_TEXT), file.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not keep
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            return {s.title: _as_text(s) for s in book.worksheets if s.sheet_state == "visible"}
        except Exception as error:  # openpyxl has no error of its own for a damaged file
            raise ValueError(
                f"{file} is not a readable workbook ({error}); save its table as CSV"
            ) from None


def _as_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # which some programs state wrongly
    rows, size = [], 0
    for row in sheet.iter_rows():
        if (size := size + len(row) + 1) > _MOST_CELLS:
            raise ValueError(f"sheet {sheet.title} is over the limit of {_MOST_CELLS:,} cells")
        rows.append({at: _written(cell) for at, cell in enumerate(row) if cell.value is not None})
    used = sorted({at for row in rows for at in row})
    if len(used) * sum(map(bool, rows)) > _MOST_CELLS:
        raise ValueError(f"sheet {sheet.title} is over the limit of {_MOST_CELLS:,} cells")
    return "\n".join("\t".join(row.get(at, "") for at in used) if row else "" for row in rows)


def _written(cell: Any) -> str:
    """Return a cell as it is shown, with every digit and a decimal point."""
    if isinstance(cell.value, str):
        text = " ".join(cell.value.replace('"', "").split())
        return text.replace(",", ".") if re.fullmatch(r"[-+]?\d+,\d+", text) else text
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if percent and isinstance(cell.value, int | float):
        return f"{100 * cell.value:.12g}%"
    return str(cell.value)
