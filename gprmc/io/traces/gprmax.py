"""gprMax's HDF5 output: one run, or a merged B-scan."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ...survey import Survey
from ..array import unreadable
from ._parts import Options, fits


def read(file: Path, options: Options) -> dict[str, Any]:
    """Return the arguments of `Traces`."""
    import h5py

    with unreadable(file, "gprMax"):
        try:
            with h5py.File(file, "r") as output:
                return _arguments(file, output, options.component)
        except (RuntimeError, AttributeError, OverflowError) as error:
            raise ValueError(error) from None


def _arguments(file: Path, output: Any, component: str | None) -> dict[str, Any]:
    receivers, sources = _numbered(output, "rxs"), _numbered(output, "srcs")
    if not receivers or "dt" not in output.attrs:
        raise ValueError("it has no receivers or no time step; add #rx commands to the model")
    name = _checks.one_of("component", component or _usual(receivers[0], sources), receivers[0])
    records = [receiver[name] for receiver in receivers]
    if any(record.external or record.is_virtual for record in records):
        raise ValueError("its samples are kept in other files")
    samples = records[0].shape[0]
    if {record.shape[0] for record in records} != {output.attrs.get("Iterations", samples)}:
        raise ValueError(f"its receivers do not all have {output.attrs['Iterations']} samples")
    fits(file, sum(math.prod(record.shape[1:]) for record in records), samples)
    amplitudes = np.vstack([record[()].reshape(samples, -1).T for record in records])
    interval = 1e9 * _checks.positive("dt", float(output.attrs["dt"]))
    survey = None
    placed = all("Position" in antenna.attrs for antenna in (*sources, *receivers))
    if len(sources) == 1 and len(amplitudes) == len(receivers) and placed:
        cells = np.asarray(output.attrs.get("nx_ny_nz", (3, 3, 3)))
        axes = np.delete(np.arange(3), cells.argmin()) if cells.min() <= 2 else np.arange(3)
        at = np.array([antenna.attrs["Position"] for antenna in (*sources, *receivers)])[:, axes]
        survey = Survey(at[:1].repeat(len(receivers), axis=0), at[1:])
    return {
        "amplitudes": amplitudes,
        "times": interval * np.arange(samples),
        "survey": survey,
        "header": {key: str(value) for key, value in output.attrs.items()} | {"component": name},
    }


def _numbered(output: Any, group: str) -> list[Any]:
    names = sorted(output.get(group, ()), key=lambda name: int(re.sub(r"\D", "", name) or 0))
    return [output[group][name] for name in names]


def _usual(receiver: Any, sources: list[Any]) -> str:
    """Return the electric field along the source, or else the only one recorded, or else Ez."""
    along = sources[0].get("excitation") if sources else None
    name = f"E{along.attrs.get('Polarisation', '')}" if along is not None else ""
    electric = [key for key in ("Ex", "Ey", "Ez") if key in receiver]
    return name if name in electric else electric[0] if len(electric) == 1 else "Ez"
