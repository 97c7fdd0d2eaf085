"""The training-image prior: its patterns, its path, and its walks."""

from .prior import Snesim, SnesimState

__all__ = ["Snesim", "SnesimState"]
