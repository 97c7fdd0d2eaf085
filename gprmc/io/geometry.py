"""Surveys and wavelets as text tables."""

from pathlib import Path

import numpy as np

from ..survey import Survey
from ..wavelet import SampledWavelet
from ._headings import LENGTHS, Heading, position_columns, position_roles
from ._text import FilePath
from .array import BINARY_READERS, read_array
from .table import Table, read_table


def read_survey(path: FilePath, *, decimal: str | None = None) -> Survey:
    """Read a row for each trace: source x, (y,) z, then receiver x, (y,) z, in metres.

    Headings such as `source_x` and `rx_z` allow any order, further columns, units such as `(cm)`
    and elevations. A `.npz` or `.mat` file holds the arrays `sources` and `receivers`.
    """
    if Path(path).suffix.lower() in BINARY_READERS.keys() - {".npy"}:
        return Survey(read_array(path, "sources"), read_array(path, "receivers"))
    table = read_table(path, decimal=decimal)
    headings = [Heading.of(name) for name in table.names]
    columns = position_columns(headings)
    if columns is None:
        width = table.values.shape[1]
        usual = position_roles(width // 2) if width in (4, 6) else []
        if not usual or any(h.role not in (None, r) for h, r in zip(headings, usual, strict=False)):
            raise ValueError(
                f"{path} has the {width} columns {', '.join(table.names) or 'of numbers'}, but a "
                "survey needs source x, source z, receiver x and receiver z, in that order or "
                "under those headings"
            )
        columns = list(range(width))
    values = filled(table, columns, path)
    if headings:
        values = values * [LENGTHS.get(headings[i].unit, 1.0) for i in columns]
        values = np.where([headings[i].elevation for i in columns], 0.0 - values, values)
    return Survey(*np.hsplit(values, 2))


def write_survey(survey: Survey, path: FilePath) -> None:
    """Write the CSV table that `read_survey` reads."""
    axes = "xz" if survey.sources.shape[1] == 2 else "xyz"
    heading = ",".join(f"{end}_{axis}" for end in ("source", "receiver") for axis in axes)
    rows = np.hstack([survey.sources, survey.receivers]).tolist()
    Path(path).write_text("\n".join([heading, *(",".join(map(repr, row)) for row in rows), ""]))


def read_wavelet(
    path: FilePath, variable: str | None = None, *, decimal: str | None = None
) -> SampledWavelet:
    """Read two columns: evenly spaced times in ns, and the source current."""
    array = read_array(path, variable, decimal=decimal, columns=2)
    if array.ndim != 2 or 2 not in array.shape:
        raise ValueError(f"{path} has shape {array.shape}, but a wavelet needs time and amplitude")
    return SampledWavelet(*(array.T if array.shape[1] == 2 else array))


def filled(table: Table, columns: list[int] | None, source: FilePath) -> np.ndarray:
    """Return `columns` of `table`, by default all, none of whose cells may be empty."""
    values = table.values if columns is None else table.values[:, columns]
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
        raise ValueError(
            f"{source}, line {table.lines[row]} lacks a number; fill it in or remove it"
        )
    return values
