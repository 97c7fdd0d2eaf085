"""Names and units of quantities, for figures and widgets."""

import re

_PART = re.compile(r"(.+)_(range|angle|mean|sill)(?:_[23])?")  # an unknown inside a prior
_QUANTITIES = {
    "permittivity": ("Relative permittivity", ""),
    "conductivity": ("Conductivity", "mS/m"),
    "slowness": ("Slowness", "ns/m"),
    "velocity": ("Velocity", "m/ns"),
    "noise_level": ("Noise level", ""),
    "time_shift": ("Time shift", "ns"),
}


def label(name: str, statistic: str = "") -> str:
    """Return the axis label of the unknown `name`, or of a `statistic` in the same unit."""
    words, unit = _QUANTITIES.get(name, (name.replace("_", " ").capitalize(), ""))
    if name not in _QUANTITIES and (part := _PART.fullmatch(name)):
        own = _QUANTITIES.get(part[1], ("", ""))[1]
        unit = {"range": "m", "angle": "°", "mean": own, "sill": own and f"({own})²"}[part[2]]
    return (statistic or words) + (f" ({unit})" if unit else "")
