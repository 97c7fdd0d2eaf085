"""Covariance models, and their fit to data."""

from .model import Covariance
from .variogram import Variogram, experimental_variogram, fit

__all__ = ["Covariance", "Variogram", "experimental_variogram", "fit"]
