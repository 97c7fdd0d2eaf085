"""Matplotlib figures. Each function draws on the `ax` or `figure` given, or on a new one."""

from .diagnostics import autocorrelation, data_fit, history, traces
from .posterior import histogram, maps, rivals, summary
from .quantities import ground
from .sections import gallery, rays, section

__all__ = [
    "autocorrelation",
    "data_fit",
    "gallery",
    "ground",
    "histogram",
    "history",
    "maps",
    "rays",
    "rivals",
    "section",
    "summary",
    "traces",
]
