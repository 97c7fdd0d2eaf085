"""First-arrival picks."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import _checks
from ..grid import Grid
from ..survey import Survey
from ._headings import LENGTHS, TIMES, Heading, position_roles
from ._pick_columns import RADAR, Columns, Places, found_columns, given_columns
from ._pick_formats import parse_unified, read_arrays
from ._text import FilePath, existing_file, read_text
from .array import LARGEST_BINARY
from .geometry import filled
from .gslib import parse_gslib
from .table import Table, parse_table

_LARGEST_TEXT = 5e7  # bytes


@dataclass(frozen=True, eq=False)
class Picks:
    """Traveltimes, and the antennas between which they were measured.

    Attributes
    ----------
    survey
        The antennas, in metres with depth down.
    times, std
        Each trace's time and its standard deviation, in ns. `std` is None if the file has none.
    covariance, modelling_covariance, bias
        SIPPI's `Cd`, `Ct` and `dt`, for `noise.Gaussian`, if the file has them.
    """

    survey: Survey
    times: np.ndarray
    std: np.ndarray | None = None
    covariance: np.ndarray | None = None
    modelling_covariance: np.ndarray | None = None
    bias: np.ndarray | None = None

    def grid(self, spacing: float, margin: float = 0.5) -> Grid:
        """Return a grid of cells of `spacing` that reaches `margin` metres beyond the antennas."""
        spacing = _checks.positive("spacing", spacing)
        margin = _checks.between("margin", margin, 0, math.inf)
        antennas = np.vstack([self.survey.sources, self.survey.receivers])
        low, high = antennas.min(axis=0), antennas.max(axis=0)
        counts = np.maximum(np.ceil((high - low + 2 * margin) / spacing - 1e-9), 1)
        (nx, *ny, nz), corner = map(int, counts), (low + high - counts * spacing) / 2
        x0, *y0, z0 = corner.round(9).tolist()
        return Grid(nx, nz, spacing, x0, z0, ny=ny[0] if ny else None, y0=y0[0] if y0 else 0.0)

    def __repr__(self) -> str:
        return (
            f"<Picks of {len(self.times):,} times, {self.times.min():g} to {self.times.max():g} ns>"
        )


def read_picks(
    path: FilePath,
    *,
    columns: Columns | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    vertical: str | None = None,
    surface: float = 0.0,
    decimal: str | None = None,
) -> Picks:
    """Read picks from a text table, GEO-EAS, SIPPI's `.mat`, `.npz` or pyGIMLi's unified format.

    What the file leaves open is decided by whether the picks then fit radar velocities. A warning
    tells of any heading that was overruled and any row left out, and the keywords overrule both.

    Parameters
    ----------
    columns
        The role of each column of numbers in order, with `""` for one to skip, or a mapping from
        roles to headings or to places from 0. The roles are `source_x`, `source_y`, `source_z`,
        the same for `receiver`, `time` and `std`. By default headings decide, or else that order.
    time_unit, length_unit
        One of ns, ps, us, ms and s, and one of m, cm, mm, km and ft.
    vertical
        `"depth"` or `"elevation"`.
    surface
        The elevation in metres that becomes depth 0.
    decimal
        The decimal mark, where the file does not show it.
    """
    file, remarks = existing_file(path, LARGEST_BINARY), list[str]()
    table, extras = _read(file, decimal)
    if columns is None:
        places, remark = found_columns(table, str(file))
        remarks += [f"{remark}; give `columns` to say otherwise"] * bool(remark)
    else:
        places = given_columns(columns, table, str(file))
    names = table.names or [""] * table.values.shape[1]
    headings = {role: Heading.of(names[at]) for role, at in places.items()}

    picked = table.values[:, places["time"]] > 0
    if not picked.any():
        raise ValueError(f"{file} has no time above 0; check `columns`")
    if not picked.all():
        remarks.append(
            f"{np.sum(~picked)} rows without a time above 0 are left out, the first in line "
            f"{table.lines[~picked][0]}"
        )
    table = Table(table.values[picked], table.names, table.lines[picked], table.title)
    survey = _survey(table, places, headings, length_unit, vertical, surface, file, remarks)
    times = filled(table, [places["time"]], file)[:, 0]
    unit = _time_unit(survey.distances / times, time_unit, headings["time"].unit, file, remarks)
    std, own = _std(table, places, file), headings.get("std", headings["time"]).unit
    if std is not None:
        differs = not time_unit and own in TIMES and own != headings["time"].unit
        std = std * TIMES[own if differs else unit]
    for name, array in extras.items():
        extras[name] = array[np.ix_(*[picked] * array.ndim)] * TIMES[unit] ** array.ndim
    for remark in remarks:
        warnings.warn(f"In {file.name}, {remark}.", stacklevel=2)
    return Picks(survey, times * TIMES[unit], std, **extras)


def _read(file: Path, decimal: str | None) -> tuple[Table, dict[str, np.ndarray]]:
    if file.suffix.lower() in (".mat", ".npz"):
        return read_arrays(file)
    text, source = read_text(file, _LARGEST_TEXT), str(file)
    table = parse_unified(text, source, decimal) or parse_gslib(text, source, decimal)
    if table is not None and len(table.names) not in (1, table.values.shape[1]):
        raise ValueError(f"{file} names {len(table.names)} columns but has {table.values.shape[1]}")
    if table is None or len(table.names) == 1:
        table = parse_table(text, source, decimal=decimal)
    return table, {}


def _survey(
    table: Table, places: Places, headings: dict[str, Heading], unit: str | None,
    vertical: str | None, surface: float, file: Path, remarks: list[str],
) -> Survey:  # fmt: skip
    roles = position_roles(2 + ("source_y" in places))
    stated = [headings[role].unit for role in roles if headings[role].unit in LENGTHS]
    if unit is not None:
        scales = [LENGTHS[_checks.one_of("length_unit", unit, LENGTHS)]] * len(roles)
    else:
        usual = LENGTHS[stated[0]] if len(set(stated)) == 1 and len(stated) == 1 else 1.0
        scales = [LENGTHS.get(headings[role].unit, usual) for role in roles]
    ends = np.stack(np.hsplit(filled(table, [places[role] for role in roles], file) * scales, 2))
    up = np.array([headings[f"{end}_z"].elevation for end in ("source", "receiver")])
    if vertical is not None:
        up[:] = _checks.one_of("vertical", vertical, ("depth", "elevation")) == "elevation"
    elif not up.any() and ends[..., -1].max() <= 0 > ends[..., -1].min():
        up[:] = True
        remarks.append('z is negative, so it is taken as elevation; or give vertical="depth"')
    if _checks.number("surface", surface) and not up.any():
        raise ValueError(
            f'surface is for elevations; if {file} has them, give vertical="elevation"'
        )
    ends[up, :, -1] = surface - ends[up, :, -1]
    return Survey(*ends)


def _time_unit(
    speeds: np.ndarray, given: str | None, stated: str, file: Path, remarks: list[str]
) -> str:
    """Return the times' unit. `speeds` are metres over the file's own numbers."""
    speed, stated = float(np.median(speeds)), stated if stated in TIMES else ""
    fitting = [unit for unit, size in TIMES.items() if RADAR[0] <= speed / size <= RADAR[1]]
    unit = stated or "ns"
    if given is not None:
        unit = _checks.one_of("time_unit", str(given).replace("µ", "u").replace("μ", "u"), TIMES)
    if unit in fitting:
        return unit
    outcome = f"times in {unit} give a velocity of {speed / TIMES[unit]:.3g} m/ns, unlike radar's"
    if given is not None:
        remarks.append(f"{outcome}; check the units and the columns")
        return unit
    if fitting == ["s"] and not stated:
        return "s"
    # Millimetres over microseconds would fit too, so a heading of us is not overruled.
    if fitting == ["ns"] and stated in ("ms", "s"):
        remarks.append(f'{outcome}, so they are taken as ns; give time_unit="ns" to say so')
        return "ns"
    raise ValueError(
        f"in {file}, {outcome} 0.03 to 0.3; give time_unit or length_unit, or check `columns`"
    )


def _std(table: Table, places: Places, file: Path) -> np.ndarray | None:
    if "std" not in places or not np.nan_to_num(table.values[:, places["std"]]).any():
        return None
    std = filled(table, [places["std"]], file)[:, 0]
    for row in np.flatnonzero(std <= 0)[:1]:
        raise ValueError(
            f"{file}, line {table.lines[row]}: the std is {std[row]:g}, but must be above 0; mend "
            "it, or leave that column out of `columns`"
        )
    return std
