"""Surveys and wavelets as text tables."""

import re
from pathlib import Path

import numpy as np

from ..survey import Survey
from ..wavelet import SampledWavelet
from ._text import FilePath
from .array import BINARY_READERS, read_array
from .table import Table, read_table

_ENDS = (r"s|src|sources?|t|tx|transmitters?", r"r|rec|rx|receivers?")


def read_survey(path: FilePath, *, decimal: str | None = None) -> Survey:
    """Read a row for each trace: source x, (y,) z, then receiver x, (y,) z, in metres.

    Headings such as `source_x` and `rx_z` allow any order and further columns. A `.npz` or `.mat`
    file holds the arrays `sources` and `receivers`.
    """
    if Path(path).suffix.lower() in BINARY_READERS.keys() - {".npy"}:
        return Survey(read_array(path, "sources"), read_array(path, "receivers"))
    table = read_table(path, decimal=decimal)
    columns = position_columns(table.names)
    if columns is None and table.values.shape[1] not in (4, 6):
        raise ValueError(
            f"{path} has {table.values.shape[1]} columns of numbers, but a survey needs source x, "
            "source z, receiver x and receiver z, in that order or under those headings"
        )
    return Survey(*np.hsplit(filled(table, columns, path), 2))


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


def position_columns(names: tuple[str, ...]) -> list[int] | None:
    """Return the columns of source x, (y,) z and receiver x, (y,) z, if headings name them all."""
    plain = [re.sub(r"[(\[].*|[\W_]", "", name.lower()) for name in names]
    found = {}
    for end, words in enumerate(_ENDS):
        for axis, letters in (("x", "x"), ("y", "y"), ("z", "z|depth")):
            pattern = f"(({words})({letters})|({letters})({words}))m?"
            matches = [i for i, name in enumerate(plain) if re.fullmatch(pattern, name)]
            if len(matches) == 1:
                found[end, axis] = matches[0]
    for axes in ("xyz", "xz", "xy"):
        if found.keys() == {(end, axis) for end in (0, 1) for axis in axes}:
            return [found[end, axis] for end in (0, 1) for axis in axes]
    return None


def filled(table: Table, columns: list[int] | None, source: FilePath) -> np.ndarray:
    """Return `columns` of `table`, by default all, none of whose cells may be empty."""
    values = table.values if columns is None else table.values[:, columns]
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
        raise ValueError(
            f"{source}, line {table.lines[row]} lacks a number; fill it in or remove it"
        )
    return values
