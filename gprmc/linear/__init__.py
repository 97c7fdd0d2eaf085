"""Linear Gaussian problems, solved exactly (Hansen et al. 2013, sections 2.1 and 3.5.2)."""

from .solution import LinearSolution, linear_gaussian

__all__ = ["LinearSolution", "linear_gaussian"]
