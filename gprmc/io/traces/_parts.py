"""What the formats share: companion files, text headers and limits."""

import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ...survey import Survey
from .._text import read_text

LARGEST_HEADER = 1e6  # bytes
MOST_SAMPLES = 1_000_000  # of a trace
_BYTES_A_SAMPLE = 32  # while reading


class Options(NamedTuple):
    """The keywords of `read_traces` that the formats need. `header` has plain keys."""

    time_unit: str | None
    component: str | None
    interval: float | None
    header: Mapping[str, Any]


def plain_key(key: str) -> str:
    """Return a header's key in capitals, with single spaces."""
    return " ".join(key.upper().replace("_", " ").split())


def settled_by(key: str, value: object = "...") -> str:
    """Return the advice to overrule an entry of a header."""
    return f'give `header={{"{key}": {value}}}`'


def survey_of(sources: np.ndarray, receivers: np.ndarray) -> Survey | None:
    """Return the survey of a header's x, y and z: in a section if it can, or None if unset."""
    points = np.vstack([sources, receivers])
    if not np.isfinite(points).all() or np.array_equal(sources, receivers):
        return None
    flat = np.ptp(points, axis=0) == 0
    axes = [0, 2] if flat[1] else [0, 1, 2]
    if flat[2] and np.linalg.matrix_rank(points - points[0], tol=1e-3) == 2:
        axes = [0, 1]  # as a simulator keeps a 2D model
    return Survey(sources[:, axes], receivers[:, axes])


def companion(file: Path, *suffixes: str) -> Path | None:
    """Return the file beside `file` with its name and one of `suffixes`, in any case."""
    beside = sorted(other for other in file.parent.iterdir() if other.suffix.lower() in suffixes)
    for fold in (str, str.casefold):
        for suffix in suffixes:
            for other in beside:
                if fold(other.stem) == fold(file.stem) and other.suffix.lower() == suffix:
                    return other
    return None


def fits(file: object, traces: int, samples: int) -> None:
    """Refuse more samples than memory holds."""
    _checks.fits_in_memory(
        f"{file}, with {traces:,} traces of {samples:,} samples,",
        _BYTES_A_SAMPLE * traces * samples,
        "check its header, or read the survey in parts",
    )


class Header:
    """The `KEY: value` or `KEY = value` lines in the header file beside `data`, in any order.

    The user's `given` entries take the place of the file's.
    """

    def __init__(self, data: Path, suffix: str, given: Mapping[str, Any]) -> None:
        file = companion(data, suffix)
        if file is None and not given:
            raise FileNotFoundError(
                f"{data} needs its header {data.stem}{suffix} in the same folder; put it there, "
                "or give `header` with its entries"
            )
        self.text = unicodedata.normalize("NFKC", read_text(file, LARGEST_HEADER)) if file else ""
        self.file, self.given = file or data.with_suffix(suffix), given
        self._values = dict[str, list[str]]()
        for line in self.text.split("\n"):
            key, *value = re.split("[:=]", line.strip().strip('"'), maxsplit=1)
            if value:
                self._values.setdefault(plain_key(key), []).append(value[0].strip())
        self._values |= {key: ["" if value is None else str(value)] for key, value in given.items()}
        self.entries = {key: values[0] for key, values in self._values.items()}

    def refusal(self, key: str, fault: str, value: object = "...") -> ValueError:
        """Return the error of a bad entry."""
        return ValueError(f"{key} in {self.file} {fault}; mend that, or {settled_by(key, value)}")

    def traces(self, key: str, data: Path, size: int) -> int:
        """Return how many traces of `size` bytes `data` holds, which `key` must agree with."""
        length, stated = data.stat().st_size, self.get(key)
        count, rest = divmod(length, size)
        if key in self.given and stated and 1 <= stated <= count:
            return int(stated)
        if rest or stated not in (None, count):
            short = "is cut short or " * (stated is None or length < stated * size)
            wanted = "traces" if stated is None else f"{stated:,.0f} traces"
            raise ValueError(
                f"{data} {short}does not belong to {self.file.name}: that describes {wanted} of "
                f"{size:,} bytes, but the file has room for {length / size:,.2f}; copy both again, "
                f"or {settled_by(key, count)}"
            )
        return count

    def get(self, key: str) -> float | None:
        """Return the number under `key`, if there is one."""
        numbers = {self._number(key, text) for text in self._values.get(key, []) if text}
        if len(numbers) > 1:
            both = " and ".join(f"{n:g}" for n in sorted(numbers))
            raise self.refusal(key, f"contradicts itself: {key} is {both}")
        return numbers.pop() if numbers else None

    def positive(self, key: str) -> float:
        """Return the number above 0 under `key`."""
        if (value := self.get(key)) is None:
            raise ValueError(f"{self.file} has no {key}; add that line, or {settled_by(key)}")
        if not 1e-9 <= value <= 1e12:
            raise self.refusal(key, f"is {value:g}, not a plausible number above 0")
        return value

    def samples(self, key: str) -> int:
        """Return the number of samples in a trace."""
        value = self.positive(key)
        if value % 1 or not 2 <= value <= MOST_SAMPLES:
            raise self.refusal(key, f"is {value:g}, not a whole number from 2 to {MOST_SAMPLES:,}")
        return int(value)

    def _number(self, key: str, text: str) -> float:
        try:
            value = float(text.split()[0].replace(",", ".").replace("−", "-").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.refusal(key, f"is {text!r:.40}, not a number")
        return value
