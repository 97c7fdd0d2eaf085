"""Sampling in one call, with a progress bar."""

import os
import sys
import warnings

import numpy as np
from tqdm import tqdm

from ..errors import ConvergenceWarning
from ..problem import Problem
from ..run import Run
from ..samplers._chain import Sampler
from ._preflight import Start
from .session import Progress, Session
from .target import Target


def sample(
    problem: Problem,
    *,
    chains: int | None = None,
    draws: int | None = None,
    until: Target | None = None,
    seed: int | np.random.Generator | None = None,
    path: str | os.PathLike[str] | None = None,
    sampler: Sampler | None = None,
    start: Start = None,
    n_jobs: int = -1,
    progress: bool = True,
) -> Run:
    """Draw from the posterior. A run that cannot be trusted raises a `ConvergenceWarning`.

    Parameters
    ----------
    chains
        Independent chains; 4 by default.
    draws, until
        Either the draws to keep of each chain, or a `Target`; by default `Target()`.
    seed
        One seed gives one result. By default a new one is chosen, and stored with the run.
    path
        Where to store the run. The same call again resumes it, or extends it to more draws. By
        default the run lasts only as long as the result is in use; see `Run.save`.
    sampler
        One of `gprmc.samplers`. By default the fastest that suits the problem.
    start
        Starting models by name, for all chains or in a list for each. By default, prior draws.
    n_jobs
        Chains to advance at once; -1 uses every core. It does not change the result.
    progress
        Whether to show a progress bar.
    """
    with Session(
        problem, chains=chains, draws=draws, until=until, seed=seed, path=path, sampler=sampler,
        start=start, n_jobs=n_jobs,
    ) as session:  # fmt: skip
        finish(session, progress)
    run = session.run
    if not (summary := run.summary()).trusted:
        warnings.warn(" ".join([summary.verdict, *summary.problems]), ConvergenceWarning, 2)
    return run


def finish(session: Session, progress: bool) -> None:
    """Advance `session` to its end."""
    live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    options = {"mininterval": 0.5 if live else 15, "miniters": 0, "smoothing": 0, "unit": " draws"}
    for burn_in in (True, False):
        now = session.progress
        if now.done or now.burn_in != burn_in:
            continue
        name, total = ("Burn-in", None) if burn_in else ("Sampling", now.max_draws)
        with tqdm(
            desc=name, total=total, initial=_count(now), disable=not progress, **options
        ) as bar:
            going = True
            while going and now.burn_in == burn_in:
                going, now = session.advance(), session.progress
                if now.chi_square:
                    shown = " ".join(f"{value:.2f}" for value in now.chi_square[:8])
                    bar.set_postfix_str(f"chi-square {shown}", refresh=False)
                bar.update((now.warmup_draws if burn_in else now.draws) - bar.n)
            if now.done and not burn_in:
                bar.total = bar.n


def _count(progress: Progress) -> int:
    return progress.warmup_draws if progress.burn_in else progress.draws
