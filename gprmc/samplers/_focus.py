"""Where a chain spends its moves. This adapts only during burn-in.

The edges of well-seen structures jitter and soon forget. Where data are weak, whole structures come
and go, and only slowly. A blurred model varies little in the first kind of place and much in the
second, so moves go by its variance.
"""

from dataclasses import dataclass, field

import numpy as np

from ._anchoring import Means

_BLUR, _SPREAD = 3.0, 5.0  # cells, for the model and for its variance
_FOCUSED = 4.0  # moves that follow the variance, for each that is spread evenly


@dataclass
class Focus:
    """Each cell's share of the moves, which is 1 or more."""

    weights: np.ndarray
    means: Means = field(default_factory=Means)

    @classmethod
    def even(cls, shape: tuple[int, ...]) -> "Focus":
        """Return equal shares."""
        return cls(np.ones(shape))

    @classmethod
    def pooled(cls, each: list["Focus"]) -> "Focus":
        """Return the shares by what all chains saw, which adds the places where they differ."""
        pool = cls(each[0].weights)
        for means in (focus.means for focus in each):
            pool.means.add({key: total / means.count for key, total in means.sums.items()})
        pool.adapt()
        return cls(pool.weights)

    def see(self, model: np.ndarray) -> None:
        """Take in one more of the chain's models."""
        blurred = _blurred(model, _BLUR)
        self.means.add({"power 1": blurred, "power 2": blurred**2})

    def adapt(self) -> None:
        """Share the moves by all that was seen."""
        powers = self.means.of("power")
        variance = _blurred((powers["2"] - powers["1"] ** 2).clip(0), _SPREAD)
        if variance.mean() > 1e-12 * powers["2"].mean():
            self.weights = 1 + _FOCUSED * variance**1.5 / np.mean(variance**1.5)


def _blurred(cells: np.ndarray, width: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(np.asarray(cells, float), width, truncate=2.5)
