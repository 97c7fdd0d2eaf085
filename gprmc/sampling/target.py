"""When a run is long enough."""

from dataclasses import dataclass

from .. import _checks
from ..analysis.mixing import convergence, drifts
from ..run import Run


@dataclass(frozen=True, kw_only=True)
class Target:
    """Sample until every unknown meets `ess` and `rhat`, or a budget is spent.

    Parameters
    ----------
    ess
        Median effective sample size of the uncertain cells, over all chains.
    rhat
        R-hat under which 95 % of those cells must lie. `samplers.Particles` goes by whether its
        probabilities would repeat instead.
    max_draws
        Budget of draws for each chain. By default the sampler sets it.
    max_minutes
        Budget of time for this call, burn-in included. The same call again goes on from there.

    Examples
    --------
    >>> target = gm.Target(ess=1000, max_minutes=5)  # for gm.sample(problem, until=target)
    >>> target.rhat
    1.1
    """

    ess: float = 300.0
    rhat: float = 1.1
    max_draws: int | None = None
    max_minutes: float | None = None

    def __post_init__(self) -> None:
        _checks.positive("ess", self.ess)
        _checks.between("rhat", self.rhat, 1.001, 100)
        if self.max_draws is not None:
            _checks.count("max_draws", self.max_draws)
        if self.max_minutes is not None:
            _checks.positive("max_minutes", self.max_minutes)

    def met_by(self, run: Run) -> bool:
        """Return whether `run` needs no more draws."""
        figures = [c for name in run.unknowns if (c := convergence(run, name)).cells]
        met = bool(figures) and all(c.ess >= self.ess and c.agrees(self.rhat) for c in figures)
        return met and not drifts(run)
