"""What a column's heading says: its role and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}  # in metres
TIMES = {"ns": 1.0, "ps": 1e-3, "us": 1e3, "ms": 1e6, "s": 1e9}  # in ns

_SPELLED = {
    "μs": "us", "sec": "s", "second": "s", "nsec": "ns", "nanosecond": "ns", "usec": "us",
    "microsecond": "us", "msec": "ms", "millisecond": "ms", "meter": "m", "metre": "m",
    "feet": "ft", "foot": "ft",
}  # fmt: skip
_ENDS = {
    "source": "s|src|sou|sources?|t|tx|trx|trn|transmitters?|shots?|1",
    "receiver": "r|rec|rcv|recv|rx|receivers?|g|geophones?|2",
}
_HIGH = "elev|elevation|height|altitude"
_AXES = {"x": "x|easting", "y": "y|northing", "z": f"z|depth|{_HIGH}"}
_STD = re.compile(
    r"(?!rel|percent).*(std|stdev|sigma|uncert|deviation|error).*|err|sd|dt|unc|et|terr|tterr|σ"
)
_TIME = re.compile(
    r"t|tt|d|data|d?obs|tt?obs|(data|obs|observed|picked|pick|first)?"
    r"(time|traveltime|ttime|arrival|arrivaltime|break|pick)s?(obs|observed)?"
)


class Heading(NamedTuple):
    """A `role` such as `source_x`, `time` or `std`, a `unit`, and whether z points up."""

    role: str | None
    unit: str
    elevation: bool

    @classmethod
    def of(cls, text: str) -> "Heading":
        """Read a heading such as `Tx depth (cm)` or `time_ns`."""
        name, unit = unicodedata.normalize("NFKC", text).lower().strip(), ""
        last = re.fullmatch(r"(.*?[^\W_].*?)(?:\W+in)?[\W_]+([^\W_]+)\W*", name)
        if last and (unit := _unit(last[2])):
            name = last[1]
        words = re.sub(r"[(\[].*|position|coordinate|coord|pos|[\W_]", "", name)
        for end, ends in _ENDS.items():
            for axis, axes in _AXES.items():
                if re.fullmatch(f"(({ends})({axes})|({axes})({ends}))m?", words):
                    return cls(f"{end}_{axis}", unit, bool(re.search(_HIGH, words)))
                if unit == "s" and end == "source" and re.fullmatch(axes, words):  # x_s
                    return cls(f"{end}_{axis}", "", bool(re.search(_HIGH, words)))
        if _STD.fullmatch(words) and "%" not in text:
            return cls("std", unit, False)
        return cls("time" if _TIME.fullmatch(words) else None, unit, False)


def _unit(word: str) -> str:
    word = _SPELLED.get(word) or _SPELLED.get(word.removesuffix("s"), word)
    return word if word in LENGTHS or word in TIMES else ""


def position_roles(dimensions: int) -> list[str]:
    """Return the roles of a survey's columns, in their usual order."""
    return [f"{end}_{axis}" for end in _ENDS for axis in ("xz" if dimensions == 2 else "xyz")]


def position_columns(headings: Sequence[Heading]) -> list[int] | None:
    """Return the columns of source x, (y,) z and receiver x, (y,) z, if each is named once."""
    roles = [heading.role for heading in headings]
    found = sorted(role for role in roles if role and role.startswith(tuple(_ENDS)))
    for axes in ("xyz", "xz", "xy"):
        wanted = [f"{end}_{axis}" for end in _ENDS for axis in axes]
        if found == sorted(wanted):
            return [roles.index(role) for role in wanted]
    return None
