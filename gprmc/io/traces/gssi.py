"""GSSI: a .DZT file, with a binary header of at least 1,024 bytes before its scans."""

from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ._parts import Options, fits, settled_by

_BLOCK = 1024  # bytes
_ENTRIES = {  # each one's type, and its place in the header
    "DATA": ("<u2", 2),
    "SAMPLES": ("<u2", 4),
    "BITS": ("<u2", 6),
    "SCANS PER METRE": ("<f4", 14),
    "RANGE": ("<f4", 26),
    "CHANNELS": ("<u2", 52),
}
_KINDS = {8: ("u1", 2**7), 16: ("<u2", 2**15), 32: ("<i4", 0)}  # each with the value for no signal
_MARKS = 2  # samples at the start of a scan, in which the instrument may keep counts and marks


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    header = _header(file, options)
    samples, channels = int(header["SAMPLES"]), max(int(header["CHANNELS"]), 1)
    if header["BITS"] not in _KINDS or samples <= 2 * _MARKS:
        raise ValueError(
            f"{file} claims {samples} samples of {header['BITS']:g} bits; check that it is a DZT "
            f"file, or {settled_by('BITS', 16)}"
        )
    if channels > 1 and "CHANNEL" not in header:
        raise ValueError(f"{file} has {channels} channels; to choose, {settled_by('CHANNEL', 1)}")
    channel = _checks.count("CHANNEL", int(header.get("CHANNEL", 1)), 1, channels)
    if not (options.interval or header["RANGE"] > 0):
        raise ValueError(f"{file} has no time range above 0; give `interval` in ns")
    kind, zero = _KINDS[int(header["BITS"])]
    start = _BLOCK * int(header["DATA"] if header["DATA"] < _BLOCK else channels)
    size = channels * samples * np.dtype(kind).itemsize
    count, rest = divmod(file.stat().st_size - start, size)
    if count < 1 or rest:
        raise ValueError(
            f"{file} is cut short: it has room for {max(count + rest / size, 0):,.2f} scans of "
            f"{size:,} bytes; copy it again, or {settled_by('SAMPLES')}"
        )
    fits(file, count * channels, samples)
    scans = np.fromfile(file, kind, offset=start).reshape(count, channels, samples)[:, channel - 1]
    amplitudes, density = scans.astype(float) - zero, header["SCANS PER METRE"]
    if np.abs(amplitudes[:, :_MARKS]).max() > 4 * np.abs(amplitudes[:, _MARKS : 4 * _MARKS]).max():
        amplitudes[:, :_MARKS] = amplitudes[:, [_MARKS]]
    first = header.get("START POSITION", 0)
    return {
        "amplitudes": amplitudes,
        "times": (options.interval or header["RANGE"] / samples) * np.arange(samples),
        "positions": first + np.arange(count) / density if density else None,
        "header": {key: f"{value:g}" for key, value in header.items()},
    }


def _header(file: Path, options: Options) -> dict[str, float]:
    with file.open("rb") as stream:
        block = stream.read(_BLOCK).ljust(_BLOCK, b"\0")
    own = {key: float(str(np.frombuffer(block, t, 1, at)[0])) for key, (t, at) in _ENTRIES.items()}
    return own | {key: _checks.number(key, value) for key, value in options.header.items()}
