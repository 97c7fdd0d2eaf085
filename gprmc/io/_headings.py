"""What a column's heading says: its role and its unit."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from .._units import ANGLES, LENGTHS, PROPERTIES, TIMES

_UNITS = {*LENGTHS, *TIMES, *ANGLES}.union(*PROPERTIES.values())
_SPELLED = {
    "sec": "s", "second": "s", "nsec": "ns", "nanosecond": "ns", "usec": "us", "microsecond": "us",
    "msec": "ms", "millisecond": "ms", "picosecond": "ps", "meter": "m", "metre": "m",
    "centimeter": "cm", "centimetre": "cm", "millimeter": "mm", "millimetre": "mm", "feet": "ft",
    "foot": "ft", "f": "ft", "inch": "in", "inche": "in", "°": "deg", "degree": "deg",
    "radian": "rad",
}  # fmt: skip

_ENDS = {
    "source": "s|src|sou|sources?|t|tx|trx|trn|transmitters?|shots?|1",
    "receiver": "r|rec|rcv|recv|rx|receivers?|g|geophones?|2",
}
# By role and sense, the words of a heading without spaces.
_AXES = {
    ("x", ""): "x|east(ing)?",
    ("y", ""): "y|north(ing)?",
    ("z", ""): "z",
    ("z", "depth"): "z?(depth?|tiefe|teufe|profondeur)z?",
    ("z", "elevation"): "z?(elev|elevation|height|altitude|höhe|m?asl|a?msl)z?",
}
_WORDS = {
    (f"{end}_{axis}", sense): f"(({ends})({words})|({words})({ends}))m?"
    for end, ends in _ENDS.items()
    for (axis, sense), words in _AXES.items()
} | _AXES | {
    ("x", "offset"): "dx|e",
    ("y", "offset"): "dy|n",
    ("z", "vertical"): "tvd|(true)?vert(ical)?depth",
    ("z", "along"): "md|(meas|measured|hole|cable|alonghole)(depth|length)"
    "|length|pos|position|station",
    ("inclination", ""): "(hole)?(inc|incl|inclin|inclination|dev|devi|deviation|tilt|drift|zenith"
    "|neigung|inclinaison)(angle)?(fromvertical)?",
    ("inclination", "dip"): "(hole)?(dip|plunge|pendage)(angle)?|.*fromhorizontal",
    ("azimuth", ""): "(hole|true|mag|magnetic|grid)?(h?azi?m?|azimuth?|bearing|(dip)?direction)",
    ("std", ""): "(?!rel|.*(percent|pct|amp|depth|veloc))"
    ".*(std|stdev|sigma|uncert|deviation|error).*"
    "|err|sd|dt|unc|et|terr|tterr|σ",
    ("time", ""): "t|tt|d|data|d?obs|tt?obs|(data|obs|observed|picked|pick|first)?"
    "(time|traveltime|ttime|arrival|arrivaltime|break|pick)s?(obs|observed)?",
    ("amplitude", ""): "(peak|max|first|firstarrival)?amp(l|litude)?s?(peak|max)?([mu]?v)?",
    ("value", "slowness"): "(radar|gpr)?slow(ness)?",
    ("value", "velocity"): "(radar|gpr)?vel(ocity)?",
    ("value", "conductivity"): "(electrical)?cond(uctivity)?|ec|sigma",
    ("value", "permittivity"): "(rel|relative)?(permittivity|eps|epsilon)r?|dielectricconstant",
}  # fmt: skip
_FILLER = re.compile(r"[-−]1\b|(?<![a-z])(per|bg[ls]|btoc|utm|below[^()\[\]]*)(?![a-z])")
ROLES = {role for role, _ in _WORDS}


class Heading(NamedTuple):
    """A column's `role`, such as `source_z`, its `sense`, such as `elevation`, and its `unit`."""

    role: str | None = None
    sense: str = ""
    unit: str = ""

    @classmethod
    def of(cls, text: str, roles: Collection[str] = ROLES) -> "Heading":
        """Read a heading such as `Tx depth (cm)` or `time_ns`, as one of `roles` if it can be."""
        plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace(".", "")
        outside, *inside = (
            re.findall(r"[^\W_]+|[°%]", _FILLER.sub(" ", part))
            for part in re.split(r"[(\[]", plain, maxsplit=1)
        )
        note = inside[0] if inside else []
        if "/".join(map(unit_of, note)) in _UNITS:
            readings = [
                (words, "/".join(map(unit_of, note))) for words, _ in _readings(outside)[-1:]
            ]
        else:  # the unit may come first or last
            readings = _readings(outside + note[1:] + note[:1])[:-1] + _readings(outside + note)
            readings += _readings(outside + note[:1])[:-1]
        if "%" not in note:  # a remark in brackets, which if short may be an unknown unit
            odd = "".join(note) if len(note) == 1 and len(note[0]) <= 4 else ""
            readings += [(words, unit or odd) for words, unit in _readings(outside)]
        for words, unit in readings:
            for (role, sense), pattern in _WORDS.items():
                if role in roles and "%" not in words and re.fullmatch(pattern, words):
                    found = cls(role, sense, unit)
                    if unit in found.units or unit not in _UNITS:
                        return found
        return cls(unit=readings[0][1])

    @property
    def units(self) -> dict[str, float]:
        """The units that suit the role."""
        if self.role in ("time", "std"):
            return TIMES
        if self.role in ("inclination", "azimuth"):
            return ANGLES
        if self.role and self.role[-1] in "xyz":
            return LENGTHS
        return PROPERTIES.get(self.sense, {})

    @property
    def scale(self) -> float:
        """The factor to the package's unit."""
        return self.units.get(self.unit, 1.0)


def unit_of(word: str) -> str:
    """Return the unit that `word` spells, or an empty text."""
    word = word.lower().replace("µ", "u").replace("μ", "u")
    word = _SPELLED.get(word) or _SPELLED.get(word.removesuffix("s"), word)
    return word if word in _UNITS else ""


def _readings(words: list[str]) -> list[tuple[str, str]]:
    """Return the name and the unit, with the last two, one and none of `words` as the unit."""
    found = []
    for count in (2, 1, 0):
        name, unit = words[: len(words) - count], "/".join(map(unit_of, words[::-1][:count][::-1]))
        if not count or (len(words) > count and unit in _UNITS):
            joined = "".join(name).removesuffix("in" * (name[-1:] == ["in"]))
            found.append(
                (
                    re.sub("position|coordinate|coord|pos|location|loc$|offset", "", joined)
                    or joined,
                    unit,
                )
            )
    return found


def position_roles(dimensions: int) -> list[str]:
    """Return the roles of a survey's columns, in their usual order."""
    return [f"{end}_{axis}" for end in _ENDS for axis in ("xz" if dimensions == 2 else "xyz")]
