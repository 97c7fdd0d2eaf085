"""Progress bars."""

import sys

from tqdm import tqdm


def bar(
    label: str, shown: bool, total: int | None = 100, unit: str = "%", initial: int = 0
) -> tqdm:
    """Return a bar, which is redrawn seldom where it goes to a file."""
    live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return tqdm(
        desc=label, total=total, initial=initial, unit=unit, disable=not shown,
        mininterval=0.5 if live else 15, miniters=0, smoothing=0,
    )  # fmt: skip
