"""What a problem asks of a noise model."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..survey import Survey


@dataclass(frozen=True, eq=False)
class Layout:
    """What a noise model may know of its data. `use` is a mask of those that count."""

    use: np.ndarray
    times: np.ndarray | None = None
    survey: Survey | None = None


class Likelihood(Protocol):
    """A noise model fitted to a layout. A residual is predicted minus observed, 0 where unused.

    A Gaussian one of known level also has `whiten(residual)`, which makes the noise independent
    and of unit variance, and `bias`, which is added to the residual first. `whiten` is linear,
    takes any leading axes, and may return any trailing ones.
    """

    def __call__(self, residual: np.ndarray) -> tuple[float, float]:
        """Return the log-likelihood and chi-square. Further arguments are unknowns, by name."""


@runtime_checkable
class Noise(Protocol):
    """Anything with this method is a noise model."""

    def bind(self, layout: Layout) -> Likelihood:
        """Check the model against the data, and do once what does not depend on the residual."""
