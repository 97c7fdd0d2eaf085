"""The size of other units in the package's own."""

import math

LENGTHS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
TIMES = {"ns": 1.0, "ps": 1e-3, "us": 1e3, "ms": 1e6, "s": 1e9}
ANGLES = {"deg": 1.0, "rad": 180 / math.pi, "gon": 0.9}
PROPERTIES = {
    "slowness": {f"{t}/{x}": TIMES[t] / LENGTHS[x] for t in TIMES for x in LENGTHS},
    "velocity": {f"{x}/{t}": LENGTHS[x] / TIMES[t] for t in TIMES for x in LENGTHS},
    "conductivity": {"ms/m": 1.0, "s/m": 1e3, "us/cm": 0.1, "ms/cm": 100.0},
    "permittivity": {},
}
