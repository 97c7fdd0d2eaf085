"""Priors: what is known of the ground before the data."""

from collections.abc import Callable
from typing import Any

from .channels import channel_image
from .protocol import Prior, State
from .snesim import Snesim

__all__ = ["Prior", "Snesim", "State", "channel_image"]

# By their `type` in a problem file.
TYPES: dict[str, Callable[..., Any]] = {"snesim": Snesim}
