"""Sensors & Software: a .HD header, and a .DT1 whose traces each follow 128 bytes of their own."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._units import LENGTHS
from .._headings import unit_of
from ._parts import Header, Options, fits, settled_by, survey_of

_WORDS = 32  # floats before each trace
_POSITION, _SAMPLES, _BYTES = 1, 2, 5
_RECEIVER, _SOURCE = slice(14, 17), slice(17, 20)
_KINDS = {2: "<i2", 4: "<f4"}
_LENGTH, _WIDTH, _ZERO = "NUMBER OF PTS/TRC", "BYTES PER POINT", "TIMEZERO AT POINT"
_NO_POSITION = re.compile(r"(?i)\b(sep|dist|spacing|freq|date|stack)[^=]*=\s*[-+\d.,]+")


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    header = Header(file, ".hd", options.header)
    samples = header.samples(_LENGTH)
    interval = options.interval or header.positive("TOTAL TIME WINDOW") / samples
    layout = np.dtype([("words", "<f4", _WORDS), ("samples", _kind(file, header), samples)])
    fits(file, count := header.traces("NUMBER OF TRACES", file, layout.itemsize), samples)
    records = np.fromfile(file, layout, count)
    words = records["words"].astype(float).round(5)
    for trace in np.flatnonzero(~np.isin(words[:, _SAMPLES], (0, samples)))[:1]:
        if _LENGTH not in header.given:
            raise ValueError(
                f"trace {trace} of {file} has {words[trace, _SAMPLES]:g} samples, but "
                f"{header.file.name} says {samples}; copy both again, "
                f"or {settled_by(_LENGTH, samples)}"
            )
    unit = header.entries.get("POSITION UNITS") or "m"
    if (metres := LENGTHS.get(unit_of(unit))) is None:
        raise header.refusal("POSITION UNITS", f"is {unit!r:.40}, not m or ft", '"m"')
    zero = header.get(_ZERO) or 1  # points count from 1, and 0 is no entry
    if abs(zero) > 1e6:
        raise header.refusal(_ZERO, f"is {zero:g}, far outside the trace", 1)
    positions, fixed = _positions(words[:, _POSITION], header)
    return {
        "amplitudes": records["samples"],
        "times": interval * (np.arange(samples) - (zero - 1)),
        "positions": metres * positions,
        "fixed_positions": None if fixed is None else metres * fixed,
        "survey": survey_of(metres * words[:, _SOURCE], metres * words[:, _RECEIVER]),
        "header": header.entries,
    }


def _kind(file: Path, header: Header) -> str:
    first = np.fromfile(file, "<f4", _WORDS)
    width = header.get(_WIDTH) or (float(first[_BYTES]) if len(first) == _WORDS else 2)
    if width == 0:  # not filled in, so the file's size decides
        floats = 4 * (_WORDS + header.samples(_LENGTH)) * (header.get("NUMBER OF TRACES") or 0)
        width = 4 if file.stat().st_size == floats else 2
    if width not in _KINDS:
        raise ValueError(
            f"{file} claims {width:g} bytes a sample, not 2 or 4; check that it is a DT1 file, "
            f"or {settled_by(_WIDTH, 2)}"
        )
    return _KINDS[int(width)]


def _positions(recorded: np.ndarray, header: Header) -> tuple[np.ndarray, float | None]:
    """Return the moving antenna's positions, and the fixed one's.

    The traces' own count, since editing leaves those of the header behind. A borehole gather has a
    line of `name = number` that starts with MOG, for the fixed position and the moving antenna's
    first, or with VRP, where the latter comes third and the fixed antenna is on the ground.
    """
    start, stop = header.get("STARTING POSITION"), header.get("FINAL POSITION")
    if not recorded.any() and start is not None and stop is not None:
        recorded = np.linspace(start, stop, len(recorded))
    for kind, line in re.findall(r"(?im)^\W*(MOG|VRP)(.*)", header.text)[::-1]:  # titles come first
        if kind.upper() == "MOG":
            line = _NO_POSITION.sub("", line)
        found = re.findall(r"=\s*([-+]?\d*[.,]?\d+)", line)
        numbers, profile = [float(n.replace(",", ".")) for n in found], kind.upper() == "VRP"
        if len(numbers) > profile:
            if not np.ptp(recorded):
                recorded = (header.get("STEP SIZE USED") or 0) * np.arange(len(recorded))
            first = [*numbers[1 + profile :], recorded[0]][0]
            return recorded - recorded[0] + first, 0.0 if profile else numbers[0]
    return recorded, None
