"""The error of a cheap solver, as noise that an inversion can allow for (Hansen et al. 2014)."""

from .gaussian import Check, ModellingError
from .sources import linear, sample

__all__ = ["Check", "ModellingError", "linear", "sample"]
