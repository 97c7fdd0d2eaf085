"""Covariance models, and their fit to data."""

from .model import Covariance

__all__ = ["Covariance"]
