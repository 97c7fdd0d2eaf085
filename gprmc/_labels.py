"""Names and units of quantities, for figures and widgets."""

_QUANTITIES = {
    "permittivity": ("Relative permittivity", ""),
    "conductivity": ("Conductivity", "mS/m"),
    "slowness": ("Slowness", "ns/m"),
    "velocity": ("Velocity", "m/ns"),
    "time_shift": ("Time shift", "ns"),
}


def label(name: str, statistic: str = "") -> str:
    """Return the axis label of the unknown `name`, or of a `statistic` in the same unit."""
    words, unit = _QUANTITIES.get(name, (name.replace("_", " ").capitalize(), ""))
    return (statistic or words) + (f" ({unit})" if unit else "")
