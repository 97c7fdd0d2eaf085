"""Well logs in LAS 1.2 to 3.0. lasio reads the header, and the data become a plain table."""

import io
import re
from numbers import Real
from typing import Any

from ._headings import unit_of

_SECTIONS = {"well": r"w", "curves": r"c(urve|\b)|log_?def", "data": r"a|log_?data"}


def is_las(text: str) -> bool:
    """Return whether a text has the sections of a well log."""
    return all(re.search(rf'(?im)^[ \t"]*~({_SECTIONS[key]})', text) for key in ("curves", "data"))


def as_table(text: str, source: str) -> tuple[str, list[str], list[Any]]:
    """Return a log's rows on their own lines, its curves' headings, and its code for no value."""
    sections: dict[str, dict[int, str]] = {}
    section: dict[int, str] = {}
    for number, line in enumerate(line.strip(' \t"') for line in text.split("\n")):
        if line.startswith("~"):
            kinds = (k for k, start in _SECTIONS.items() if re.match(f"(?i)~({start})", line))
            sections.setdefault(next(kinds, line[:2].upper()), section := {})
        elif line and line[0] != "#":
            section[number] = line
    names, null, wrapped = _header(sections, source)
    rows = _unwrapped(sections["data"], len(names), source) if wrapped else sections["data"]
    if not rows:
        raise ValueError(f"{source} has no data below its header")
    lines = [rows.get(number, "") for number in range(max(rows) + 1)]
    return "\n".join(lines), names, [null] if isinstance(null, Real) else []


def _header(sections: dict[str, dict[int, str]], source: str) -> tuple[list[str], Any, bool]:
    """Return the curves' headings, the code for no value, and whether rows are wrapped."""
    import lasio

    kept = {}
    for title, key in (("~V", "~V"), ("~W", "well"), ("~C", "curves")):
        entries = (line for line in sections.get(key, {}).values() if "." in line.split(":")[0])
        kept[title] = "\n".join(entries)
    text = "\n".join(f"{title}\n{entries}" for title, entries in kept.items())
    try:
        log = lasio.read(io.StringIO(text), ignore_data=True, mnemonic_case="upper")
    except (lasio.exceptions.LASHeaderError, LookupError, ValueError) as error:
        raise ValueError(f"{source} has no readable LAS header: {error}") from None
    # After a space, a unit or its second word falls into the curve's value.
    units = [unit_of(f"{curve.unit} {curve.value}") or curve.unit for curve in log.curves]
    if units and not units[0]:  # the depth's unit may stand only beside its range
        units[0] = next(filter(None, (log.well.get(k).unit for k in ("STRT", "STOP", "STEP"))), "")
    names = [
        f"{curve.original_mnemonic} ({unit})" if unit else curve.original_mnemonic
        for curve, unit in zip(log.curves, units, strict=True)
    ]
    return names, log.well.get("NULL").value, str(log.version.get("WRAP").value).upper() == "YES"


def _unwrapped(lines: dict[int, str], width: int, source: str) -> dict[int, str]:
    """Return each depth's values on the line where they start."""
    rows: dict[int, list[str]] = {}
    row: list[str] = []
    for number, line in lines.items():
        if len(row) in (0, width):
            row = rows[number] = []
        row += re.findall(r"[^\s,]+", line) if "." in line else line.split()
    for number in (number for number, row in rows.items() if len(row) != width):
        raise ValueError(
            f"{source}, line {number + 1}: the values of this depth do not match the {width} "
            "curves; mend them"
        )
    return {number: " ".join(row) for number, row in rows.items()}
