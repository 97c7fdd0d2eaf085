"""Where a chain spends its moves. This adapts only during burn-in.

The edges of well-seen structures jitter and soon forget. Where data are weak, whole structures come
and go, and only slowly. A blurred model varies little in the first kind of place and much in the
second, so moves go by its variance.
"""

from dataclasses import dataclass, field

import numpy as np

from ._anchoring import Means

_BLUR = 3.0  # cells
_FOCUSED = 3.0  # moves that follow the variance, for each that is spread evenly
_HEAVIEST = 32


@dataclass
class Focus:
    """Each cell's share of the moves, as a whole number of 1 or more."""

    weights: np.ndarray
    means: Means = field(default_factory=Means)

    @classmethod
    def even(cls, shape: tuple[int, ...]) -> "Focus":
        """Return equal shares."""
        return cls(np.ones(shape, np.int64))

    def see(self, model: np.ndarray) -> None:
        """Take in one more of the chain's models."""
        blurred = _blurred(model)
        self.means.add({"power 1": blurred, "power 2": blurred**2})

    def adapt(self) -> None:
        """Share the moves by all that was seen."""
        powers = self.means.of("power")
        variance = _blurred((powers["2"] - powers["1"] ** 2).clip(0))
        if variance.mean() > 1e-12 * powers["2"].mean():
            shares = 1 + _FOCUSED * variance / variance.mean()
            self.weights = np.rint(shares).clip(1, _HEAVIEST).astype(np.int64)


def _blurred(cells: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(np.asarray(cells, float), _BLUR, truncate=2.5)
