"""What warm-up is made of: tuning a step, and telling when the likelihood has levelled off."""

import math
import statistics
from dataclasses import dataclass, field

_INTERVAL = 20  # M of Cordua et al. (2012), eq. 6
_REMEMBERED = 10  # updates whose mean becomes the frozen step
_PATIENCE = 3  # level windows, after which even a chain above the noise level has arrived
_LONGEST = 30  # windows, so that warm-up always ends


@dataclass
class Step:
    """A step that follows eq. 6 of Cordua et al. (2012): times the acceptance over its target.

    One update at most halves or doubles it, since twenty proposals say little.
    """

    size: float
    recent: list[float] = field(default_factory=list)
    history: list[float] = field(default_factory=list)

    def adapt(self, probability: float, target: float, bounds: tuple[float, float]) -> None:
        """Note one proposal's acceptance probability."""
        self.recent.append(probability)
        if len(self.recent) == _INTERVAL:
            factor = min(max(sum(self.recent) / _INTERVAL / target, 0.5), 2)
            self.size = min(max(self.size * factor, bounds[0]), bounds[1])
            self.recent, self.history = [], [*self.history[1 - _REMEMBERED :], self.size]

    def freeze(self) -> None:
        """End at the typical recent size."""
        if len(set(self.history)) > 1:
            self.size = math.exp(sum(map(math.log, self.history)) / len(self.history))


@dataclass
class Plateau:
    """Tells when a chain's log-likelihood has stopped rising, from its means over windows."""

    window: int
    values: list[float] = field(default_factory=list)
    best: float | None = None
    flat: int = 0
    windows: int = 0

    def reached(self, log_likelihood: float, at_noise_level: bool) -> bool:
        """Note one more value. A chain that still misses the noise level is given more time."""
        self.values.append(max(log_likelihood, -1e300))
        if len(self.values) < self.window:
            return False
        mean, spread = statistics.fmean(self.values), statistics.pstdev(self.values)
        rising = self.best is None or mean > self.best + spread / 2
        self.best = mean if rising or self.best is None else self.best
        self.flat, self.windows, self.values = 0 if rising else self.flat + 1, self.windows + 1, []
        return self.flat >= (1 if at_noise_level else _PATIENCE) or self.windows >= _LONGEST
