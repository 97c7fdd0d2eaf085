"""Statistics of a finished or growing run. They read it piece by piece, in bounded memory."""

from ._rivals import Rival, rivals
from .mixing import (
    Convergence,
    autocorrelation,
    convergence,
    ess,
    independence_lag,
    independent_draws,
    rhat,
)
from .replicates import Evidence, evidence, probability_error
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
    "Evidence",
    "Rival",
    "Summary",
    "autocorrelation",
    "connectivity",
    "convergence",
    "ess",
    "evidence",
    "independence_lag",
    "independent_draws",
    "mean",
    "most_probable",
    "noise_band",
    "predicted",
    "probability",
    "probability_error",
    "residuals",
    "rhat",
    "rivals",
    "spread_draws",
    "summary",
    "variance",
]
