"""SEG-Y, through segyio. Its whole microseconds are too coarse for radar, so they count as ps."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...survey import Survey
from .._headings import LENGTHS, TIMES
from ..array import unreadable
from ._parts import Options, fits

_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by format code
_TEXT, _HEADERS, _TRACE_HEADER = 3200, 3600, 240  # bytes


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    import segyio

    endian = _checked_layout(file)
    with unreadable(file, "SEG-Y"):
        try:
            opened = segyio.open(file, ignore_geometry=True, endian=endian)
        except RuntimeError as error:
            raise ValueError(error) from None
        with opened as segy:
            amplitudes, binary = segy.trace.raw[:], {str(k): v for k, v in segy.bin.items()}
            fields = {
                name: segy.attributes(getattr(segyio.TraceField, name))[:].astype(float)
                for name in _FIELDS
            }
    intervals = np.unique(np.append(fields["TRACE_SAMPLE_INTERVAL"], binary["Interval"]) % 2**16)
    if len(intervals := intervals[intervals > 0]) != 1:
        found = " and ".join(f"{value:g}" for value in intervals[:3]) or "nothing"
        raise ValueError(
            f"{file} must give one sample interval, but gives {found}; export it again"
        )
    delays = 1000 * _scaled(fields["DelayRecordingTime"], fields["ScalarTraceHeader"])
    lengths = np.setdiff1d(fields["TRACE_SAMPLE_COUNT"] % 2**16, [0, amplitudes.shape[1]])
    if np.ptp(delays) or lengths.size:
        raise ValueError(
            f"the headers in {file} disagree on the traces' length or start; export it again"
        )
    steps = delays[0] + intervals[0] * np.arange(amplitudes.shape[1])
    return {
        "amplitudes": amplitudes,
        "times": TIMES[options.time_unit or "ps"] * steps,
        "survey": _survey(fields, LENGTHS["ft"] if binary["MeasurementSystem"] == 2 else 1.0),
        "header": {key: str(value) for key, value in binary.items() if value},
    }


_FIELDS = (
    "TRACE_SAMPLE_INTERVAL", "TRACE_SAMPLE_COUNT", "DelayRecordingTime", "ScalarTraceHeader",
    "SourceX", "SourceY", "GroupX", "GroupY", "SourceGroupScalar", "CoordinateUnits",
    "SourceDepth", "SourceSurfaceElevation", "ReceiverGroupElevation", "ElevationScalar",
)  # fmt: skip


def _checked_layout(file: Path) -> str:
    """Return the byte order, once the file's size is known to suit its header."""
    with file.open("rb") as stream:
        head = stream.read(_HEADERS)
    if len(head) < _HEADERS:
        raise ValueError(f"{file} is cut short: SEG-Y headers alone take {_HEADERS:,} bytes")
    for endian, mark in (("big", ">"), ("little", "<")):
        samples, _, code = struct.unpack_from(f"{mark}3H", head, 3220)
        if code not in _BYTES:
            continue
        extended = struct.unpack_from(f"{mark}h", head, 3504)[0]
        size = _TRACE_HEADER + samples * _BYTES[code]
        count = (file.stat().st_size - _HEADERS - _TEXT * extended) / size
        if count % 1 or count < 1 or extended < 0 or samples < 2:
            raise ValueError(
                f"{file} is cut short, or its header is wrong: it has room for {count:,.2f} traces "
                f"of {samples:,} samples; copy or export it again"
            )
        fits(file, int(count), samples)
        return endian
    raise ValueError(f"{file} is not a SEG-Y file: its header names no known sample format")


def _scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies, and a negative one divides."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def _survey(fields: dict[str, np.ndarray], metres: float) -> Survey | None:
    depths = (
        fields["SourceDepth"] - fields["SourceSurfaceElevation"],
        0.0 - fields["ReceiverGroupElevation"],
    )
    ends = [
        metres * np.column_stack([
            *(_scaled(fields[end + axis], fields["SourceGroupScalar"]) for axis in "XY"),
            _scaled(depth, fields["ElevationScalar"]),
        ])
        for end, depth in zip(("Source", "Group"), depths, strict=True)
    ]  # fmt: skip
    if (
        np.array_equal(ends[0], ends[1]) or (fields["CoordinateUnits"] > 1).any()
    ):  # none, or in degrees
        return None
    flat = np.ptp(np.vstack(ends)[:, 1]) == 0
    return Survey(*(end[:, ::2] if flat else end for end in ends))
