"""The package's own exceptions and warnings."""


class OutOfRangeError(ValueError):
    """A solver cannot take this model. Samplers give such a model no probability."""


class ConvergenceWarning(UserWarning):
    """A run misses the noise level, its chains disagree, or it is too short."""
