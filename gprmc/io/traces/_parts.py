"""What the formats share: companion files, text headers and limits."""

import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from ... import _checks
from .._text import read_text

LARGEST_HEADER = 1e6  # bytes
MOST_SAMPLES = 1_000_000  # of a trace
_BYTES_A_SAMPLE = 32  # while reading


class Options(NamedTuple):
    """The keywords of `read_traces` that only some formats need."""

    time_unit: str | None
    component: str | None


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


def whole_traces(file: Path, size: int, stated: float | None, header: Path) -> int:
    """Return how many traces of `size` bytes are in `file`, which must be the `stated` number."""
    length = file.stat().st_size
    count, rest = divmod(length, size)
    if rest or stated not in (None, count):
        short = "is cut short or " * (stated is None or length < stated * size)
        wanted = "traces" if stated is None else f"{stated:,.0f} traces"
        raise ValueError(
            f"{file} {short}does not belong to {header.name}: that describes {wanted} of "
            f"{size:,} bytes, but the file has room for {length / size:,.2f}; copy both again"
        )
    return count


class Header:
    """The `KEY: value` or `KEY = value` lines in the header file beside `data`, in any order."""

    def __init__(self, data: Path, suffix: str) -> None:
        file = companion(data, suffix)
        if file is None:
            raise FileNotFoundError(
                f"{data} needs its header {data.stem}{suffix} in the same folder"
            )
        self.file, self._values = file, dict[str, list[str]]()
        for line in unicodedata.normalize("NFKC", read_text(file, LARGEST_HEADER)).split("\n"):
            key, *value = re.split("[:=]", line.strip().strip('"'), maxsplit=1)
            if value:
                self._values.setdefault(" ".join(key.upper().split()), []).append(value[0].strip())
        self.entries = {key: values[0] for key, values in self._values.items()}

    def get(self, key: str) -> float | None:
        """Return the number under `key`, if there is one."""
        numbers = {self._number(key, text) for text in self._values.get(key, []) if text}
        if len(numbers) > 1:
            raise ValueError(
                f"{self.file} contradicts itself: {key} is "
                f"{' and '.join(f'{n:g}' for n in sorted(numbers))}; remove the wrong line"
            )
        return numbers.pop() if numbers else None

    def positive(self, key: str) -> float:
        """Return the number above 0 under `key`."""
        if (value := self.get(key)) is None:
            raise ValueError(f"{self.file} has no {key}; add that line, or copy the file again")
        return _checks.between(f"{key} in {self.file}", value, 1e-9, 1e12)

    def samples(self, key: str) -> int:
        """Return the number of samples in a trace."""
        value = self.positive(key)
        if value % 1 or not 2 <= value <= MOST_SAMPLES:
            raise ValueError(
                f"{key} in {self.file} is {value:g}, not a whole number from 2 to "
                f"{MOST_SAMPLES:,}; mend that line"
            )
        return int(value)

    def _number(self, key: str, text: str) -> float:
        try:
            value = float(text.split()[0].replace(",", ".").replace("−", "-").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{key} in {self.file} is {text!r:.40}, not a number; mend that line")
        return value
