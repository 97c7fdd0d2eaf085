"""SEG-Y, through segyio. Its whole microseconds are too coarse for radar, so they count as ps."""

import shutil
import struct
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks, _wording
from ..._units import LENGTHS, TIMES
from ...survey import Survey
from ..array import unreadable
from ._parts import Options, fits, plain_key, settled_by, survey_of

_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by format code
_TEXT, _HEADERS, _TRACE_HEADER = 3200, 3600, 240  # bytes
_LAYOUT = {"Samples": (3220, "H"), "Format": (3224, "H"), "ExtendedHeaders": (3504, "h")}
_REVISION, _EXACT_SAMPLES, _EXACT_INTERVAL = 3500, 3268, 3272  # offsets; the last two from rev. 2
_FIELDS = (
    "TRACE_SAMPLE_INTERVAL", "TRACE_SAMPLE_COUNT", "DelayRecordingTime", "ScalarTraceHeader",
    "SourceX", "SourceY", "GroupX", "GroupY", "SourceGroupScalar", "CoordinateUnits",
    "SourceDepth", "SourceSurfaceElevation", "ReceiverGroupElevation", "ElevationScalar",
    "LagTimeA", "LagTimeB",
)  # fmt: skip


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    import segyio

    names = (*_LAYOUT, "Interval", "MeasurementSystem", *_FIELDS)
    given = {
        name: _checks.number(name, options.header[plain_key(name)])
        for name in names
        if plain_key(name) in options.header
    }
    with file.open("rb") as stream:
        head = stream.read(_HEADERS)
    mark, mended = _checked_layout(file, head, given)
    with _under(mended, head, file) as source, unreadable(file, "SEG-Y"):
        try:
            endian = "big" if mark == ">" else "little"
            opened = segyio.open(source, ignore_geometry=True, endian=endian)
        except RuntimeError as error:
            raise ValueError(error) from None
        with opened as segy:
            amplitudes = segy.trace.raw[:]
            binary = {str(key): value for key, value in segy.bin.items()} | given
            fields = {n: segy.attributes(getattr(segyio.TraceField, n))[:] * 1.0 for n in _FIELDS}
    fields |= {name: np.full(len(amplitudes), given[name]) for name in given.keys() & fields.keys()}
    unit, samples = TIMES[options.time_unit or "ps"], amplitudes.shape[1]
    interval = options.interval or unit * given.get("Interval", 0) or _exact_interval(head, mark)
    interval = interval or unit * _interval(file, fields, binary["Interval"])
    if (stale := np.setdiff1d(fields["TRACE_SAMPLE_COUNT"] % 2**16, [0, samples % 2**16])).size:
        _wording.warn(
            f"In {file.name}, the traces' headers count {stale[0]:g} samples, but the file's "
            f"header and its size give {samples}, which are read."
        )
    return {
        "amplitudes": amplitudes,
        "times": _start(file, fields, 1000 * unit, given) + interval * np.arange(samples),
        "survey": _survey(fields, LENGTHS["ft"] if binary["MeasurementSystem"] == 2 else 1.0),
        "header": {key: str(value) for key, value in binary.items() if value},
    }


def _checked_layout(file: Path, head: bytes, given: Mapping[str, float]) -> tuple[str, bytes]:
    """Return the byte order and the header with the `given` entries, if they suit the file."""
    if len(head) < _HEADERS:
        raise ValueError(f"{file} is cut short: SEG-Y headers alone take {_HEADERS:,} bytes")
    mark = "<" if struct.unpack_from("<H", head, _LAYOUT["Format"][0])[0] in _BYTES else ">"
    mended = bytearray(head)
    for name in given.keys() & _LAYOUT.keys():
        (at, kind), most = _LAYOUT[name], 2 ** (15 + (name == "Samples")) - 1
        struct.pack_into(mark + kind, mended, at, int(_checks.between(name, given[name], 0, most)))
    samples, code, extended = (
        struct.unpack_from(mark + kind, mended, at)[0] for at, kind in _LAYOUT.values()
    )
    if code not in _BYTES:
        raise ValueError(
            f"the header of {file} names no known sample format; check that it is a SEG-Y file, "
            f"or {settled_by('Format', 5)} for IEEE floats"
        )
    samples = samples or struct.unpack_from(f"{mark}I", head, _EXACT_SAMPLES)[0]
    size = _TRACE_HEADER + samples * _BYTES[code]
    count = (file.stat().st_size - _HEADERS - _TEXT * extended) / size
    if count % 1 or count < 1 or extended < 0 or samples < 2:
        key = settled_by("ExtendedHeaders", 0) if extended else settled_by("Samples")
        raise ValueError(
            f"{file} is cut short, or its header is wrong: it has room for {count:,.2f} traces "
            f"of {samples:,} samples; copy or export it again, or {key}"
        )
    fits(file, int(count), samples)
    return mark, bytes(mended)


@contextmanager
def _under(mended: bytes, head: bytes, file: Path) -> Iterator[Path]:
    """Yield the file, or a copy of it if its `head` has been `mended`."""
    if mended == head:
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="gprmc-") as folder:
        with (copy := shutil.copyfile(file, Path(folder, file.name))).open("r+b") as stream:
            stream.write(mended)
        yield copy


def _exact_interval(head: bytes, mark: str) -> float:
    """Return the interval in ns that revision 2 may give in true microseconds, or 0."""
    interval = 1000 * struct.unpack_from(f"{mark}d", head, _EXACT_INTERVAL)[0]
    return interval if 2 in head[_REVISION : _REVISION + 2] and 1e-6 < interval < 1e9 else 0


def _interval(file: Path, fields: dict[str, np.ndarray], binary: float) -> float:
    intervals = np.setdiff1d(np.append(fields["TRACE_SAMPLE_INTERVAL"], binary) % 2**16, 0)
    if len(intervals) != 1:
        found = " and ".join(f"{value:g}" for value in intervals[:3]) or "nothing"
        raise ValueError(
            f"{file} must give one sample interval, but gives {found}; export it again, "
            "or give `interval` in ns"
        )
    return float(intervals[0])


def _start(file: Path, fields: dict[str, np.ndarray], unit: float, given: Mapping) -> float:
    """Return the first sample's time. The standard's ms count as `unit`, in ns."""
    delays = _scaled(fields["DelayRecordingTime"], fields["ScalarTraceHeader"])
    if np.ptp(delays):
        raise ValueError(
            f"the headers in {file} disagree on the traces' start; export it again, "
            f"or {settled_by('DelayRecordingTime', 0)}"
        )
    lags = fields["LagTimeA"] + fields["LagTimeB"]
    if lags.any() and not delays[0] and "DelayRecordingTime" not in given:
        lag = lags[lags != 0][0]
        _wording.warn(
            f"In {file.name}, a lag time of {lag:g} is not applied, since programs differ on its "
            f"meaning. If it is time zero, {settled_by('DelayRecordingTime', f'{-lag:g}')}."
        )
    return unit * float(delays[0])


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
    return None if (fields["CoordinateUnits"] > 1).any() else survey_of(*ends)  # not in degrees
