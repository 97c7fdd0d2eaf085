"""From a problem to a run."""

from .call import sample
from .session import Progress, Scratch, Session
from .target import Target

__all__ = ["Progress", "Scratch", "Session", "Target", "sample"]
