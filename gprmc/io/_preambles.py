"""Headers of text formats that stand above a table. Each gives its length and the headings."""

import re

Preamble = tuple[int, list[str]]

_NAME = re.compile(r"(?![#*]|n/?an?\b|err:|[-+\d.,e]+[\s,;|][-+.\d]).*[^\W\de]", re.IGNORECASE)


def geo_eas(lines: list[str]) -> Preamble | None:
    """GSLIB's: a title, the number of columns, and a name on each line."""
    for at, line in enumerate(lines[:12], 1):
        count = re.fullmatch(r'"?(\d+)"?([\s,;][-+\d\s.,;eE]*)?', line.strip())
        width = int(count[1]) if count else 0
        names = [name.strip(' \t;,"') for name in lines[at : at + width]]
        sizes = [len(re.findall(r"[^\s,;]+", text)) for text in (line, *names[:1])]
        if (
            len(names) == width > 0
            and all(map(_NAME.match, names))
            and not sizes[0] == sizes[1] > 1
        ):
            return at + width, names
        if at > 1 and re.fullmatch(r"[-+\d\s.,;eE]+", line):
            break
    return None


def esri(lines: list[str]) -> Preamble | None:
    """An ESRI ASCII grid's: `ncols`, `nrows` and further keys, each with a number."""
    keys = r"\s*(ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value)\b"
    count = sum(bool(re.match(keys, line, re.IGNORECASE)) for line in lines[:8])
    return (count, []) if count >= 3 else None
