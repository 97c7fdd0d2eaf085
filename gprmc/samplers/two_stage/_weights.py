"""Proposal weights: where a categorical prior's walk spends its moves. They adapt in warm-up.

The edges of well-seen structures jitter and soon forget. Where data are weak, whole structures come
and go, and only slowly. A blurred model varies little in the first kind of place and much in the
second, so moves go by its variance.
"""

from dataclasses import dataclass, field

import numpy as np

from ._linearisation import Means

_BLUR, _SPREAD = 3.0, 5.0  # cells, for the model and for its variance
_WEIGHTED = 4.0  # moves that follow the variance, for each that is spread evenly
_CONTRAST = 1.5  # the power of the variance that they follow


@dataclass
class ProposalWeights:
    """Each cell's share of the moves, which is 1 or more."""

    weights: np.ndarray
    means: Means = field(default_factory=Means)

    @classmethod
    def pooled(cls, each: list["ProposalWeights"]) -> "ProposalWeights":
        """Return the shares by what all chains saw, which adds the places where they differ."""
        pool = cls(each[0].weights)
        for means in (one.means for one in each):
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
            self.weights = 1 + _WEIGHTED * variance**_CONTRAST / np.mean(variance**_CONTRAST)


def _blurred(cells: np.ndarray, width: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(np.asarray(cells, float), width, truncate=2.5)
