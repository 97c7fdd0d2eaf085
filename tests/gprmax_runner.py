"""Simulate the channel survey with gprMax, for the speed benchmark."""

import itertools
import os
import re
import subprocess
import sys

import h5py
import numpy as np

CELL = 0.025
MARGIN = 12 * CELL  # gprMax's ten PML cells lie inside its domain


def _input_file(permittivity, spacing, source, receivers, window):
    """gprMax's y is our z. Its 2D TE mode takes the third axis as invariant."""
    nz, nx = permittivity.shape
    xs, zs = (np.arange(n + 1) * spacing + MARGIN for n in (nx, nz))
    for edges in (xs, zs):
        edges[0], edges[-1] = 0, edges[-1] + MARGIN
    lines = [
        "#domain_mode: TE",
        f"#domain: {xs[-1]:.4f} {zs[-1]:.4f} inf",
        f"#dx_dy_dz: {CELL} {CELL} {CELL}",
        f"#time_window: {window}e-9",
        "#omp_threads: 1",
        "#material: 3 0.003 1 0 m3",
        "#material: 4 0.003 1 0 m4",
        "#waveform: ricker 1 100e6 pulse",
    ]
    for j, row in enumerate(permittivity):
        breaks = [0, *np.flatnonzero(np.diff(row)) + 1, nx]
        lines += [
            f"#box: {xs[a]:.4f} {zs[j]:.4f} inf {xs[b]:.4f} {zs[j + 1]:.4f} inf m{row[a]:.0f}"
            for a, b in itertools.pairwise(breaks)
        ]

    def place(position):
        return f"{position[0] + MARGIN:.4f} {position[1] + MARGIN - CELL / 2:.4f} inf"

    lines.append(f"#hertzian_dipole: y {place(source)} pulse")
    return "\n".join(lines + [f"#rx: {place(receiver)}" for receiver in receivers])


def simulate(folder, permittivity, spacing, survey, times):
    """Return the traces and gprMax's own count of the seconds it spent solving."""
    traces, seconds = np.empty((len(survey), len(times))), 0.0
    for source in np.unique(survey.sources, axis=0):
        rows = np.flatnonzero((survey.sources == source).all(axis=1))
        path = folder / "shot.in"
        path.write_text(
            _input_file(permittivity, spacing, source, survey.receivers[rows], times[-1])
        )
        log = subprocess.run(
            [sys.executable, "-m", "gprMax", path, "--hide-progress-bars"],
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        seconds += float(re.search(r"Time taken: ([\d.]+) seconds?", log)[1])
        with h5py.File(path.with_suffix(".h5")) as output:
            for number, row in enumerate(rows, start=1):
                ez = output[f"rxs/rx{number}/Ey"][:]
                traces[row] = np.interp(times, 1e9 * output.attrs["dt"] * np.arange(len(ez)), ez)
    return traces, seconds
