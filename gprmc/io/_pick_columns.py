"""Which column of a pick table is which."""

from collections.abc import Mapping, Sequence

import numpy as np

from .. import _checks
from ._headings import Heading, position_columns, position_roles
from .table import Table

Columns = Mapping[str, str | int] | Sequence[str | None]
Places = dict[str, int]
RADAR = (0.01, 0.33)  # m/ns; of distance over time, with room for a late time zero
_ROLES = (*position_roles(3), "time", "std")
_MEND = 'name them in order, as in columns=["source_x", "source_z", ..., "time", "std"]'


def given_columns(columns: Columns, table: Table, source: str) -> Places:
    """Return the places of the roles that the user has named."""
    width = table.values.shape[1]
    if isinstance(columns, Mapping):
        places = {
            role: table.names.index(_checks.one_of(f"heading in {source}:", at, table.names))
            if isinstance(at, str)
            else _checks.count(f"the column of {role}, counted from 0,", at, 0, width - 1)
            for role, at in columns.items()
        }
    elif isinstance(columns, str) or len(columns) != width:
        raise ValueError(
            f"{source} has {width} columns of numbers, so columns must be a list of {width} "
            f'names, with "" for one to skip, not {columns!r:.80}'
        )
    else:
        places = {role: at for at, role in enumerate(columns) if role}
        if len(places) < sum(map(bool, columns)):
            raise ValueError(f"columns names a role twice: {columns!r}")
    for role in places:
        _checks.one_of("column", role, _ROLES)
    if len(set(places.values())) < len(places):
        raise ValueError(f"columns gives two roles to one column: {columns!r}")
    solid = "source_y" in places or "receiver_y" in places
    for role in (role for role in [*position_roles(2 + solid), "time"] if role not in places):
        raise ValueError(f"columns does not say where {role} is")
    return places


def found_columns(table: Table, source: str) -> tuple[Places, str]:
    """Return the places of the roles, and a remark if the headings did not settle them."""
    headings, width = [Heading.of(name) for name in table.names], table.values.shape[1]
    roles, listed = [heading.role for heading in headings], ", ".join(table.names)
    for role in (role for role in _ROLES if roles.count(role) > 1):
        raise ValueError(f"{source} has several columns for {role} among {listed}; {_MEND}")
    positions = position_columns(headings)
    if positions and len(positions) < width:
        places = dict(zip(position_roles(len(positions) // 2), positions, strict=True))
        places |= {role: roles.index(role) for role in ("time", "std") if role in roles}
        if "time" in places:
            return places, ""
        spare = [at for at in range(width) if at not in places.values() and not _counts(table, at)]
        if len(spare) != 1:
            raise ValueError(f"{source} has no heading for the time among {listed}; {_MEND}")
        return places | {"time": spare[0]}, f"{table.names[spare[0]]} is taken as the time"

    choices = [_in_order(width, first) for first in ((0, 1) if _counts(table, 0) else (0,))]
    choices = [places for places in choices if places]
    if not positions:  # with them, but no column left for the time, the headings are wrong
        choices = [
            p for p in choices if all(r is None or p.get(r) == roles.index(r) for r in roles)
        ]
        if "time" in roles and "std" not in roles:
            choices = [{r: at for r, at in p.items() if r != "std"} for p in choices]
    fitting = [places for places in choices if _like_picks(table.values, places)]
    if len(fitting) > 1:
        fitting = [p for p in fitting if _like_picks(table.values, p, RADAR)] or fitting
    if len(fitting) != 1:
        what = f"the columns {listed}" if listed else f"{width} columns and no headings"
        why = "can be read in two ways" if fitting else "do not read as"
        raise ValueError(
            f"{source} has {what}, which {why}"
            + ("" if fitting else " source x, (y,) z, receiver x, (y,) z, time and perhaps std")
            + f"; {_MEND}"
        )
    return fitting[0], listed and f"the columns {listed} are taken as {', '.join(fitting[0])}"


def _in_order(width: int, first: int) -> Places:
    count = width - first
    roles = [*position_roles(2 + (count > 6)), "time", "std"][:count] if 5 <= count <= 8 else []
    return {role: first + at for at, role in enumerate(roles)}


def _counts(table: Table, column: int) -> bool:
    """Return whether a column may be the rows' running number."""
    values = table.values[:, column]
    whole = len(values) > 2 and (values == values.round()).all()
    return bool(whole and (np.diff(values) > 0).all() and np.median(np.diff(values)) == 1)


def _like_picks(
    values: np.ndarray, places: Places, span: tuple[float, float] = (0, np.inf)
) -> bool:
    """Return whether times grow with distance as picks do, in any unit, and exceed their std."""
    rows = values[values[:, places["time"]] > 0]
    ends = np.hsplit(rows[:, [at for role, at in places.items() if "_" in role]], 2)
    times = rows[:, places["time"]]
    speeds = np.linalg.norm(ends[0] - ends[1], axis=1) / times
    if len(rows) < 0.2 * len(values) or not np.isfinite(speeds).any():
        return False
    slow, fast = np.nanquantile(speeds, [0.1, 0.9])
    small = "std" not in places or np.mean(np.abs(rows[:, places["std"]]) < 0.3 * times) > 0.9
    return bool(small and fast < 3 * slow and span[0] < slow < span[1])
