"""Progress bars, and what they last showed, for a process that reports to others."""

import sys
from typing import Any

from tqdm import tqdm

_now: dict[str, Any] = {}


def announce(stage: str, shown: bool = True) -> None:
    """Say what the next bars belong to."""
    _now.update(stage=stage, bar=None, seconds_left=None)
    if shown and stage:
        print(stage, file=sys.stderr, flush=True)


def about(**facts: Any) -> None:
    """Add to what `latest` returns."""
    _now.update(facts)


def bar(
    label: str, shown: bool, total: int | None = 100, unit: str = "%", initial: int = 0
) -> tqdm:
    """Return a bar, which is redrawn seldom where it goes to a file."""
    live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    _now["bar"] = made = tqdm(
        desc=label, total=total, initial=initial, unit=unit, disable=not shown,
        mininterval=0.5 if live else 15, miniters=0, smoothing=0,
    )  # fmt: skip
    return made


def latest() -> dict[str, Any]:
    """Return the `stage`, the last bar's `phase` and the `share` of it that is done."""
    now = dict(_now)
    if (last := now.pop("bar", None)) is not None and hasattr(last, "desc"):
        now |= {"phase": last.desc, "share": last.n / last.total if last.total else None}
    return now
