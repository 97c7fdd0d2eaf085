"""From a problem to a run."""

from .call import sample
from .session import Progress, Session
from .target import Target

__all__ = ["Progress", "Session", "Target", "sample"]
