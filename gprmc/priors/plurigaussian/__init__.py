"""The plurigaussian prior: Gaussian fields, and the rule that cuts them into facies."""

from .prior import FaciesState, Plurigaussian

__all__ = ["FaciesState", "Plurigaussian"]
