"""MALÅ: bare 16-bit (.rd3) or 32-bit (.rd7) samples, a .rad header and a .tlf list of gathers."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._text import read_text
from ..geometry import filled
from ..table import parse_table
from ._parts import LARGEST_HEADER, Header, Options, companion, fits, settled_by

# Metres from the top of a RAMAC borehole antenna to its feed, for transmitter and receiver, by MHz.
_FEEDS = {"100": [0.665, 0.665], "250": [0.325, 0.365]}
_CONTROL_UNIT = ("SYSTEM CALIBRATION", "FREQUENCY STEPS", "RAW SIGNAL POSITION")


def feed_offsets(header: Mapping[str, str]) -> list[float] | None:
    """Return the depths of both feeds below the recorded positions, if a header tells them.

    It must name a borehole antenna, and come from the control unit. Programs that write this format
    leave out the unit's own entries, and their positions are the antennas' centres.
    """
    name = header.get("ANTENNAS", "").upper()
    if not re.search("BH|BOREHOLE", name) or not any(key in header for key in _CONTROL_UNIT):
        return None
    return next((_FEEDS[mhz] for mhz in re.findall(r"\d+", name) if mhz in _FEEDS), None)


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    header = Header(file, ".rad", options.header)
    samples, kind = header.samples("SAMPLES"), np.dtype("<i4" if file.suffix[-1] == "7" else "<i2")
    interval = options.interval or _interval(header, samples)
    count = header.traces("LAST TRACE", file, samples * kind.itemsize)
    fits(file, count, samples)
    gathers = companion(file, ".tlf") if header.get("TLF") != 0 else None
    try:
        positions = _listed(gathers, count) if gathers else _one_gather(header, count)
    except ValueError as error:
        raise ValueError(f"{error}, or {settled_by('TLF', 0)}" if gathers else error) from None
    return {
        "amplitudes": np.fromfile(file, kind, count * samples).reshape(count, samples),
        "times": interval * np.arange(samples),
        "header": header.entries,
        **positions,
    }


def _interval(header: Header, samples: int) -> float:
    interval, window = 1000 / header.positive("FREQUENCY"), header.get("TIMEWINDOW")
    if window and abs(window - samples * interval) > 1.01 * interval + 0.002 * window:
        raise ValueError(
            f"{header.file} contradicts itself: samples are {interval:.6g} ns apart by FREQUENCY, "
            f"but {window / samples:.6g} ns by TIMEWINDOW and SAMPLES; mend the wrong line, or "
            f"give `interval={interval:.6g}` if FREQUENCY is right"
        )
    return interval


def _listed(file: Path, count: int) -> dict[str, np.ndarray]:
    """Rows are first trace, last trace, first position, last position and fixed position."""
    table = parse_table(read_text(file, 10 * LARGEST_HEADER), str(file), columns=5)
    if table.values.shape[1] != 5:
        raise ValueError(
            f"{file} has {table.values.shape[1]} columns, not first trace, last trace, first "
            "position, last position and fixed position; mend it"
        )
    order = np.argsort(table.values[:, 0], kind="stable")
    rows, lines = filled(table.values, table.lines, file)[order], table.lines[order]
    first, last = (rows[:, :2] - (rows[0, 0] == 1 and rows[-1, 1] == count)).T
    wrong = (first != np.append(0, last[:-1] + 1)) | (last < first) | (last % 1 != 0)
    for line in lines[wrong][:1]:
        raise ValueError(
            f"{file}, line {line}: this gather does not take up the traces where the one before "
            "ends; mend the trace numbers"
        )
    if last[-1] + 1 != count:
        raise ValueError(
            f"{file} lists {last[-1] + 1:,.0f} traces, but the data file has {count:,}; "
            "copy both again"
        )
    sizes = (last - first + 1).astype(int)
    moving = [np.linspace(row[2], row[3], size) for row, size in zip(rows, sizes, strict=True)]
    return {
        "positions": np.concatenate(moving),
        "fixed_positions": rows[:, 4].repeat(sizes),
        "gather_numbers": np.arange(len(rows)).repeat(sizes),
    }


def _one_gather(header: Header, count: int) -> dict[str, Any]:
    start, stop = header.get("START POSITION") or 0.0, header.get("STOP POSITION")
    step, fixed = header.get("DISTANCE INTERVAL"), header.get("FIXED POSITION")
    if not step or header.get("DISTANCE FLAG") == 0:
        return {"fixed_positions": fixed}
    length = abs(step) * (count - 1)
    if stop is not None and abs(abs(stop - start) - length) > 2 * abs(step) + 0.05 * length:
        return {}  # not one pass: a survey that has lost its .tlf
    step = -abs(step) if stop is not None and stop < start else step
    return {"positions": start + step * np.arange(count), "fixed_positions": fixed}
