"""Numbers that stand for no value."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _wording

SGEMS = -9966699
_CERTAIN = (-999.25, -9999.25, SGEMS, -997799)
_NINES = [round(10**n - 10.0**-d, d) for n in range(3, 11) for d in range(5)]  # 999, 999.9, ...
_LIKELY = (*_NINES, *(-n for n in _NINES), -99, -99.9, -99.99, -32767, -32768, -(2**31))
_HUGE = 1e20  # such as GSLIB's 1e21, the largest float, and a spreadsheet's error
_DECLARED = re.compile(
    r"(?:no[ _-]?data|null|(?:missing|dummy)(?=[ _]?(?:value|code)))(?:[ _]?(?:values?|code))?"
    r"\.?[\s:=,;]+([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s,;\"]*(?::|$)",
    re.IGNORECASE,
)
_WIDE = 30  # columns, beyond which a table holds one quantity


def declared(title: list[str]) -> list[float]:
    """Return the codes that lines such as `NODATA_value -1` or `NULL. -999.25` declare."""
    return [float(m[1].replace(",", ".")) for line in title if (m := _DECLARED.search(line))]


def coded(values: np.ndarray, no_data: ArrayLike | None, alike: bool = False) -> np.ndarray:
    """Return where `values` hold one of the codes `no_data`, by default the customary ones.

    A code such as 9999 could be a value, so it counts only far from the rest of its column, or from
    all the rest if the columns are `alike`.
    """
    if no_data is not None:
        return np.isinf(values) | np.isin(values, _checks.finite_array("no_data", no_data))
    certain, likely = np.isin(values, _CERTAIN) | (abs(values) >= _HUGE), np.isin(values, _LIKELY)
    rest = np.where(certain | likely, np.nan, values)
    axis = None if alike or values.shape[-1] > _WIDE else 0
    largest, least = np.fmax.reduce(abs(rest), axis), np.fmin.reduce(rest, axis)
    return certain | (likely & ((abs(values) > 2 * largest) | ((values <= -999) & ~(least < 0))))


def blanked(
    values: np.ndarray, lines: np.ndarray | None, file: Path, no_data: ArrayLike | None,
    alike: bool = False,
) -> np.ndarray:  # fmt: skip
    """Return `values` with NaN for their codes. Those that were not asked for get a warning."""
    mask = coded(values, no_data, alike)
    if (told := np.isinf(values) if no_data is not None else mask & (values != SGEMS)).any():
        where = "" if lines is None else f" in {named(lines[np.nonzero(told)[0]])}"
        _wording.warn(f"In {file.name}, cells{where} count as empty {reason(values[told])}.")
    return np.where(mask, np.nan, values) if mask.any() else values


def named(lines: np.ndarray) -> str:
    """Return words such as "lines 3, 4, 9 and 2 more"."""
    numbers = [str(line) for line in np.unique(lines)]
    *first, last = numbers if len(numbers) <= 4 else [*numbers[:3], f"{len(numbers) - 3:,} more"]
    return f"lines {', '.join(first)} and {last}" if first else f"line {last}"


def reason(cells: np.ndarray) -> str:
    """Return what stands in `cells` that have no value, and the mend if that is a guess."""
    if np.isfinite(cells).any():
        code = cells[np.isfinite(cells)][0]
        return f"because of the no-data code {code:.10g}; if it is a value, give `no_data=[]`"
    return f"because of {'an error such as #REF!' if np.isinf(cells).any() else 'an empty cell'}"
