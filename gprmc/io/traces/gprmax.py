"""gprMax's HDF5 output: one run, or a merged B-scan."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks, _wording
from ...survey import Survey
from ..array import unreadable
from ._parts import Options, fits, settled_by


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    import h5py

    with unreadable(file, "gprMax"):
        try:
            with h5py.File(file, "r") as output:
                return _arguments(file, output, options)
        except (RuntimeError, AttributeError, OverflowError) as error:
            raise ValueError(error) from None


def _arguments(file: Path, output: Any, options: Options) -> dict[str, Any]:
    receivers, sources = _numbered(output, "rxs"), _numbered(output, "srcs")
    if not receivers:
        raise ValueError("it has no receivers; add #rx commands to the model")
    if not options.interval and not output.attrs.get("dt", 0) > 0:
        raise ValueError("it has no time step above 0; give `interval` in ns")
    name = options.component or _usual(receivers[0], sources)
    _checks.one_of("component", name, sorted({key for each in receivers for key in each}))
    recording = np.array([name in receiver for receiver in receivers])
    if lacking := [each for each in receivers if name not in each]:
        told = (f"{each.name.split('/')[-1]} records only {', '.join(each)}" for each in lacking)
        _wording.warn(f"In {file.name}, receivers without {name} are left out: {'; '.join(told)}.")
    receivers = [receiver for receiver in receivers if name in receiver]
    records = [receiver[name] for receiver in receivers]
    if any(record.external or record.is_virtual for record in records):
        raise ValueError("its samples are kept in other files")
    samples = records[0].shape[0]
    stated = int(options.header.get("ITERATIONS") or output.attrs.get("Iterations", samples))
    if {record.shape[0] for record in records} != {stated}:
        raise ValueError(
            f"its receivers do not all have {stated} samples; run the model again, "
            f"or {settled_by('Iterations', samples)}"
        )
    fits(file, sum(math.prod(record.shape[1:]) for record in records), samples)
    amplitudes = np.vstack([record[()].reshape(samples, -1).T for record in records])
    interval = options.interval or 1e9 * _checks.positive("dt", float(output.attrs["dt"]))
    return {
        "amplitudes": amplitudes,
        "times": interval * np.arange(samples),
        "survey": _survey(output, len(amplitudes), recording),
        "header": {key: str(value) for key, value in output.attrs.items()} | {"component": name},
    }


def _survey(output: Any, count: int, recording: np.ndarray) -> Survey | None:
    """A merged file keeps a position for each of its runs under `trace_metadata`."""
    merged = "trace_metadata" in output
    sources, receivers = (
        [(item if merged else item.attrs).get("Position") for item in _numbered(output, group)]
        for group in (f"{'trace_metadata/' * merged}{name}" for name in ("srcs", "rxs"))
    )
    receivers = list(itertools.compress(receivers, recording))
    if len(sources) != 1 or not receivers or any(at is None for at in (*sources, *receivers)):
        return None
    ends = np.vstack([sources[0][()]] * len(receivers)), np.vstack([at[()] for at in receivers])
    cells = np.asarray(output.attrs.get("nx_ny_nz", (3, 3, 3)))
    axes = np.delete(np.arange(3), cells.argmin()) if cells.min() <= 2 else np.arange(3)
    return Survey(*(end[:, axes] for end in ends)) if len(ends[1]) == count else None


def _numbered(output: Any, group: str) -> list[Any]:
    names = sorted(output.get(group, ()), key=lambda name: int(re.sub(r"\D", "", name) or 0))
    return [output[group][name] for name in names]


def _usual(receiver: Any, sources: list[Any]) -> str:
    """Return the electric field along the source, or else the only one recorded, or else Ez."""
    along = sources[0].get("excitation") if sources else None
    name = f"E{along.attrs.get('Polarisation', '')}" if along is not None else ""
    electric = [key for key in ("Ex", "Ey", "Ez") if key in receiver]
    return name if name in electric else electric[0] if len(electric) == 1 else "Ez"
