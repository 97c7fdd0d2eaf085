"""Traces as a matrix of samples, in a text table or a MATLAB file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ... import _wording
from ..._units import LENGTHS, TIMES
from ...survey import Survey
from ...traces import PER_TRACE
from .._headings import Heading
from .._matrix import labelled
from .._pick_formats import key_of, stored_arrays
from .._text import read_text
from ..table import load_table, parse_table
from ._parts import Options

SUFFIXES = (".txt", ".csv", ".tsv", ".asc", ".dat", ".mat")
_SHORTEST = 32  # samples
_ENOUGH = 12  # traces that swing about 0, which is more than a pick file has coordinates
_GLANCE = 100  # lines


def are_traces(file: Path) -> bool:
    """Return whether a file's columns swing about 0, as traces do and picks do not."""
    try:
        if file.suffix.lower() == ".mat":
            return any(_swings(array) for _, array in stored_arrays(file) if array.ndim == 2)
        text = read_text(file)
        if len(set(re.findall(r"(?<![\w.])-[\d.]+", text[:1_000_000]))) < 3:
            return False
        lines = text.split("\n")
        some = "\n".join(lines[:: len(lines) // _GLANCE + 1])
        return _swings(parse_table(some, str(file)).values)
    except ValueError:  # which the reader of picks words
        return False


def _swings(values: np.ndarray) -> bool:
    """Return whether all rows or all columns, but for one of times, often change their sign."""
    values = (values if len(values) >= values.shape[1] else values.T)[:, :1000]
    both = ((values < 0).sum(axis=0) >= 3) & ((values > 0).sum(axis=0) >= 3)
    swinging = sum(len(np.unique(column[column < 0])) >= 3 for column in values.T[both])
    even = _is_axis(values[:, 0])
    needed = min(values.shape[1] - even, _ENOUGH) if even or values.shape[1] > 3 else _ENOUGH
    return len(values) >= _SHORTEST and swinging >= max(needed, 1)


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    found, heading = _from_matlab(file) if file.suffix.lower() == ".mat" else _from_text(file)
    steps, times = np.arange(found["amplitudes"].shape[1]), found.get("times")
    if times is None and not options.interval:
        raise ValueError(f"{file} has samples, but not their times; give `interval` in ns")
    unit = options.time_unit or heading.unit or "ns"
    if unit not in TIMES:
        raise ValueError(f"in {file}, the times' unit {unit} is unknown; give `time_unit`")
    if times is None:
        times = 0 * steps
    times = TIMES[unit] * times
    return found | {"times": times[0] + options.interval * steps if options.interval else times}


def _is_axis(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(len(steps) and steps.min() > 0 and np.ptp(steps) <= 0.25 * steps.mean())


def _from_text(file: Path) -> tuple[dict[str, Any], Heading]:
    """The longer side is time. The first row and column may hold the times and the positions."""
    table = load_table(file, None)
    values, corner = table.values, "".join(table.names[:1])
    if table.row_labels is not None:
        values, corner = np.c_[table.row_labels, values], ""
    across, unit = labelled(["", *table.names[table.row_labels is None :]]) or (None, "")
    down, heading = None, Heading.of(corner, ["time", "z"])
    if heading.role or across is not None or _is_axis(values[:, 0]):
        down, values = values[:, 0], values[:, 1:]
    if heading.role == "time" or (not heading.role and len(values) >= values.shape[1]):
        times, positions, values = down, across, values.T
    else:
        times, positions, unit, heading = across, down, heading.unit, Heading(unit=unit)
    if re.search("(?i)sample|index", corner):
        times = None
    if positions is not None and not unit and (np.diff(positions) == 1).all() and positions[0] <= 1:
        positions = None  # they only number the traces
    if times is None and down is None:
        _wording.warn(f"In {file.name}, the longer side is taken as time: {len(values):,} traces.")
    metres = None if positions is None else positions * LENGTHS.get(unit, 1.0)
    return {"amplitudes": values, "times": times, "positions": metres}, heading


def _from_matlab(file: Path) -> tuple[dict[str, Any], Heading]:
    """The largest matrix holds the samples. Other arrays are known by their names."""
    stored = dict(stored_arrays(file))
    matrices = [name for name, array in stored.items() if array.ndim == 2]
    if not matrices:
        raise ValueError(f"{file} has no matrix of samples; it holds {', '.join(stored) or 'none'}")
    name = max(matrices, key=lambda name: stored[name].size)
    samples, heading = stored.pop(name), Heading()
    found: dict[str, Any] = {key: stored.pop(key) for key in PER_TRACE if key in stored}
    ends = {key_of(key, array): key for key, array in stored.items() if array.ndim == 2}
    if ends.keys() >= {"sources", "receivers"}:
        found["survey"] = Survey(*(stored.pop(ends[end]) for end in ("sources", "receivers")))
    for key in (key for key in stored if Heading.of(key).role == "time" and "times" not in found):
        if stored[key].size in samples.shape and _is_axis(stored[key].ravel()):
            found["times"], heading = stored[key].ravel(), Heading.of(key)
    unused = [key for key in stored if not (heading.role and Heading.of(key) == heading)]
    if unused:
        _wording.warn(f"In {file.name}, {name} holds the samples. Not used: {', '.join(unused)}.")
    length = len(found["times"]) if "times" in found else max(samples.shape)
    return found | {"amplitudes": samples if samples.shape[1] == length else samples.T}, heading
