"""Borehole logs of a property of the ground."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._columns import Columns, Layout, column_of
from ._headings import Heading
from ._text import FilePath
from .table import load_table

_WORDS = {
    "water_content": r"water|moist|vwc|swc|theta|θ",
    "porosity": r"poro|^n?phi",
    "resistivity": r"resist|^res\b|^rho|ohm",
}
_RANGES = {
    "permittivity": (1, 90), "velocity": (0.03, 0.3), "slowness": (3.3, 32),
    "conductivity": (1e-3, 1e4), "water_content": (0, 1), "porosity": (0, 1),
}  # fmt: skip


class Log(NamedTuple):
    """The `values` of a `quantity` at `depths`, in the package's units."""

    quantity: str
    depths: np.ndarray
    values: np.ndarray


def read_log(path: FilePath, column: str | None = None) -> Log:
    """Read depth and one property from a table or a LAS file.

    Its heading names it: permittivity, velocity, slowness, conductivity, resistivity in ohm m
    (which becomes conductivity), water content or porosity (as a share or in per cent). Where there
    are several, `column` is the heading to take.

    Parameters
    ----------
    path
        The file.
    """
    file, table = Path(path), load_table(path, None)
    known = {name: kind for name in table.names if (kind := _quantity(name))}
    if column is not None:
        name = table.names[column_of(table, column, file)]
        known = {name: known[name]} if name in known else {}
    if len(known) != 1:
        raise ValueError(
            f"{file} has several properties ({', '.join(known)}); give `column`"
            if known
            else f"no heading in {file} names the property; use one such as permittivity, "
            "velocity, conductivity, resistivity, water content or porosity"
        )
    ((name, quantity),) = known.items()
    found = Columns(
        table, file, Layout("depth and a value", ["z value"], ["z value"]), None, None, name
    )
    found.keep_filled()
    values = found.scaled("value")
    if quantity == "resistivity":
        quantity, values = "conductivity", 1000 / values.clip(1e-9)
    elif quantity in _WORDS and ("%" in name or np.median(values) > 1):
        values = values / 100
    low, high = _RANGES[quantity]
    if not low <= np.median(values) <= high:
        raise ValueError(
            f"{file} has a {quantity} of {np.median(values):.3g}, and ground has {low:g} to "
            f"{high:g}; put the unit in the heading"
        )
    depths = found.positions()["z"]
    order = np.argsort(depths, kind="stable")
    return Log(quantity, depths[order], values[order])


def _quantity(heading: str) -> str:
    found = Heading.of(heading, ["z", "value"])
    named = (kind for kind, words in _WORDS.items() if re.search(words, heading, re.IGNORECASE))
    return found.sense if found.role == "value" else "" if found.role else next(named, "")
