"""The course of a burn-in: annealing, then waiting for the likelihood to level off."""

import statistics
from dataclasses import dataclass, field

_LONGEST = 30  # windows after annealing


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
        return self.flat >= (1 if at_noise_level else 3) or self.windows >= _LONGEST


@dataclass
class BurnIn:
    """Anneals with bold moves, keeps them until a plateau, then waits for one with exact moves.

    With a `length`, the bold moves end at 70 % of it instead.
    """

    hottest: float
    annealing: int
    length: int | None
    plateau: Plateau
    bold: bool
    iteration: int = 0

    @property
    def temperature(self) -> float:
        """The number that divides the log-likelihood."""
        return self.hottest ** max(1 - self.iteration / self.annealing, 0) if self.annealing else 1

    def ended(self, log_likelihood: float, at_noise_level: bool) -> bool:
        """Note one more iteration."""
        self.iteration += 1
        if self.length is not None:
            self.bold = self.bold and self.iteration < 0.7 * self.length
            return self.iteration >= self.length
        if self.iteration < self.annealing:
            return False
        if not self.plateau.reached(log_likelihood, at_noise_level):
            return False
        was_bold, self.bold, self.plateau = self.bold, False, Plateau(self.plateau.window)
        return not was_bold
