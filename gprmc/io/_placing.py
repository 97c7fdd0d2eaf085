"""From the depths in a pick file to coordinates, by the boreholes' separation or their collars."""

import math

import numpy as np

from .. import _checks
from ._columns import Columns, Values
from ._text import FilePath
from .collars import Collars, plain_name, read_collars
from .geometry import ends_of

_SAME = 1e-3  # share by which two distances between the boreholes may differ
_ENDS = ("source", "receiver")


def at_separation(found: Columns, metres: Values, separation: float | None) -> Values:
    """Return the positions, with the boreholes' x where the file has only depths."""
    if "source_x" in metres:
        return metres if separation is None else _moved_apart(found, metres, separation)
    if separation is None:
        named = "add a table of their collars, or " * ("source_hole" in found.labels)
        raise ValueError(
            f"{found.file} has depths, but does not say how far apart the boreholes are; "
            f"{named}give `separation`"
        )
    across = np.full(len(found.lines), _checks.positive("separation", separation))
    depths = {f"{end}_z": metres["z" if "z" in metres else f"{end}_z"] for end in _ENDS}
    return {"source_x": 0 * across, "receiver_x": across, **depths}


def _moved_apart(found: Columns, metres: Values, separation: float) -> Values:
    """Return the positions with the receivers' borehole at `separation` from the sources'."""
    sources, receivers = (end[:, :-1] for end in ends_of(metres))
    own = float(np.median(np.linalg.norm(receivers - sources, axis=1)))
    if math.isclose(own, _checks.positive("separation", separation), rel_tol=_SAME):
        return metres
    fault = f"the boreholes are {own:.4g} m apart, but {separation:.4g} m by the separation"
    if not own or np.ptp(sources, axis=0).any() or np.ptp(receivers, axis=0).any():
        raise ValueError(
            f"in {found.file}, {fault} or the collars, which suit only two vertical boreholes; "
            "leave those out"
        )
    found.warn(f"{fault} or the collars, which is taken")
    moved = sources + (receivers - sources) * separation / own
    return metres | {f"receiver_{axis}": at for axis, at in zip("xy", moved.T, strict=False)}


def below_collars(
    found: Columns, metres: Values, given: FilePath | Collars, surface: float
) -> Values:
    """Return the positions in 3D of depths in named boreholes."""
    collars = given if isinstance(given, dict) else read_collars(given)
    collars = {plain_name(name): np.asarray(point, float) for name, point in collars.items()}
    if "source_x" in metres or not all(f"{end}_hole" in found.labels for end in _ENDS):
        raise ValueError(
            f"collars place depths in named boreholes, so {found.file} needs the headings tx_hole "
            "and rx_hole, and no x; mend it, or leave out the collars"
        )
    top, placed = surface or max(point[2] for point in collars.values()), Values()
    for end in _ENDS:
        names = found.labels[f"{end}_hole"]
        for row in (row for row, name in enumerate(names) if plain_name(name) not in collars):
            raise ValueError(
                f"{found.file}, line {found.lines[row]}: the borehole {str(names[row])!r} is not "
                f"among the collars of {', '.join(collars)}; add it"
            )
        east, north, elevation = np.transpose([collars[plain_name(name)] for name in names])
        role = "z" if "z" in metres else f"{end}_z"
        upward = found.headings[role].sense == "elevation"
        depths = metres[role] + (top if upward else top - elevation)
        placed |= {f"{end}_x": east, f"{end}_y": north, f"{end}_z": depths}
    return placed
