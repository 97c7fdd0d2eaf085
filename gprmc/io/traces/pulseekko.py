"""Sensors & Software: a .HD header, and a .DT1 whose traces each follow 128 bytes of their own."""

from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ...survey import Survey
from .._headings import LENGTHS
from ._parts import Header, Options, fits, whole_traces

_WORDS = 32  # floats before each trace
_POSITION, _SAMPLES, _BYTES = 1, 2, 5
_RECEIVER, _SOURCE = slice(14, 17), slice(17, 20)
_KINDS = {2: "<i2", 4: "<f4"}
_SPELLED = {"meter": "m", "metre": "m", "feet": "ft", "foot": "ft", "": "m"}


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    header = Header(file, ".hd")
    samples = header.samples("NUMBER OF PTS/TRC")
    interval = header.positive("TOTAL TIME WINDOW") / samples
    stated, first = header.get("NUMBER OF TRACES"), np.fromfile(file, "<f4", _WORDS)
    width = float(first[_BYTES]) if len(first) == _WORDS else 2
    if width == 0:  # not filled in, so the file's size decides
        width = 4 if stated and file.stat().st_size == stated * (4 * _WORDS + 4 * samples) else 2
    if width not in _KINDS:
        raise ValueError(
            f"{file} is not a DT1 file: it claims {width:g} bytes a sample, not 2 or 4"
        )
    layout = np.dtype([("words", "<f4", _WORDS), ("samples", _KINDS[int(width)], samples)])
    fits(file, whole_traces(file, layout.itemsize, stated, header.file), samples)
    records = np.fromfile(file, layout)
    words = records["words"]
    for trace in np.flatnonzero(~np.isin(words[:, _SAMPLES], (0, samples)))[:1]:
        raise ValueError(
            f"trace {trace} of {file} has {words[trace, _SAMPLES]:g} samples, but "
            f"{header.file.name} says {samples}; copy both again"
        )
    unit = header.entries.get("POSITION UNITS", "m").lower().rstrip("s")
    metres = LENGTHS[_checks.one_of(f"unit in {header.file}:", _SPELLED.get(unit, unit), LENGTHS)]
    zero = _checks.between(
        f"TIMEZERO AT POINT in {header.file}", header.get("TIMEZERO AT POINT") or 0, -1e6, 1e6
    )
    return {
        "amplitudes": records["samples"],
        "times": interval * (np.arange(samples) - zero),
        "positions": metres * _positions(words[:, _POSITION], header),
        "survey": _survey(words, metres),
        "header": header.entries,
    }


def _positions(recorded: np.ndarray, header: Header) -> np.ndarray:
    """The traces' own positions count, since editing leaves those of the header behind."""
    start, stop = header.get("STARTING POSITION"), header.get("FINAL POSITION")
    if recorded.any() or start is None or stop is None:
        return recorded.astype(float).round(5)
    return np.linspace(start, stop, len(recorded))


def _survey(words: np.ndarray, metres: float) -> Survey | None:
    """Transillumination surveys may hold both antennas' x, y and depth."""
    ends = [metres * words[:, at].astype(float).round(5) for at in (_SOURCE, _RECEIVER)]
    if not np.isfinite(ends).all() or np.array_equal(ends[0], ends[1]):
        return None
    flat = np.ptp(np.vstack(ends)[:, 1]) == 0
    return Survey(*(end[:, ::2] if flat else end for end in ends))
