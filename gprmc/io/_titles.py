"""Units that are stated in the text above a table."""

import re
from collections.abc import Collection, Iterable

from ._headings import unit_of

# A unit in full, as in "feet", or a symbol that is introduced, as in "in cm" and "units: ft".
# One beside a number belongs to that number, and one beside a slash to a velocity.
_STATED = re.compile(
    r"(?<![\d/])(?<!\d )(?<!per )\b(feet|inches|\w*met(?:er|re)s|\w*seconds)\b(?!/| per)"
    r"|(?:\bin |[:=(\[] ?)([cdmk]?m|ft|[nuµμpm]?s|[nuµμm]?sec)\b(?![/-]|[)\]]?\s*[:=]?\s*\d)",
    re.IGNORECASE,
)
_OTHER_THING = re.compile(r"diam|casing|calip|antenna (len|size)|window|sampl|interval", re.I)


def units_in(title: Iterable[str], units: Collection[str]) -> list[str]:
    """Return those of `units` that the lines of a `title` state for the table."""
    clauses = (clause for line in title for clause in re.split(r"[.,;]\s", line))
    found = (
        unit_of(match[1] or match[2])
        for clause in clauses
        if not _OTHER_THING.search(clause)
        for match in _STATED.finditer(clause)
    )
    return sorted({unit for unit in found if unit in units})
