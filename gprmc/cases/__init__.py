"""The papers' experiments. Each is a function of a seed that returns a `Case`."""

from collections.abc import Callable

from ._case import Case
from ._channels import channels

CASES: dict[str, Callable[..., Case]] = {"channels": channels}

__all__ = ["CASES", "Case", "channels"]
