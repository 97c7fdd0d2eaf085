"""Forward models. Any function of named parameters that returns an array is one, too."""

from collections.abc import Callable
from typing import Any

from .waveform import Waveform

__all__ = ["Waveform"]

# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {"waveform": Waveform}
