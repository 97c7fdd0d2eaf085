"""What a run borrows from the layers above it. `gprmc/__init__.py` supplies each."""

from collections.abc import Callable
from typing import Any

summary: Callable[..., Any]
read_problem: Callable[..., Any]
write_problem: Callable[..., Any]
