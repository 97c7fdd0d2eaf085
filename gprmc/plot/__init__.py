"""Matplotlib figures. Each function draws on the `ax` or `figure` given, or on a new one."""

from .diagnostics import autocorrelation, data_fit, history, traces
from .posterior import histogram, maps, summary
from .sections import gallery, rays, section

__all__ = [
    "autocorrelation",
    "data_fit",
    "gallery",
    "histogram",
    "history",
    "maps",
    "rays",
    "section",
    "summary",
    "traces",
]
