"""Statistics of a finished or growing run. They read it piece by piece, in bounded memory."""

from .mixing import (
    Convergence,
    autocorrelation,
    convergence,
    ess,
    independence_lag,
    independent_draws,
    rhat,
)
from .statistics import (
    connectivity,
    mean,
    most_probable,
    predicted,
    probability,
    residuals,
    spread_draws,
    variance,
)
from .verdict import Summary, noise_band, summary

__all__ = [
    "Convergence",
    "Summary",
    "autocorrelation",
    "connectivity",
    "convergence",
    "ess",
    "independence_lag",
    "independent_draws",
    "mean",
    "most_probable",
    "noise_band",
    "predicted",
    "probability",
    "residuals",
    "rhat",
    "spread_draws",
    "summary",
    "variance",
]
