"""The live view's words: where a run stands, and whether to trust it."""

import html
import math
import re
import time

from ..analysis import Summary
from ..sampling import Target
from ._worker import Worker

_STATES = {
    "starting": "Setting up the chains…",
    "pausing": "Pausing…",
    "stopping": "Stopping…",
}


def duration(seconds: float) -> str:
    """Return a rough length of time."""
    if seconds < 100:
        return f"{max(seconds, 0):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def progress(worker: Worker) -> str:
    """Return a line of HTML on the state, the draws and the time."""
    state, tracker = worker.state, worker.tracker
    if tracker is None:
        return f"<b>{_STATES.get(state, state.capitalize())}</b>"
    now = worker.session.progress if worker.session and state == "running" else None
    warmup_draws, draws = (now or tracker).warmup_draws, (now or tracker).draws
    name = now and html.escape(now.phase) + ("" if now.share is None else f" {now.share:.0%}")
    stored = tracker.run.settings["sampler"]["type"]
    sampler = type(worker.session.sampler).__name__ if worker.session else stored
    parts = [
        f"<b>{name or _STATES.get(state, state.capitalize())}</b>",
        f"{tracker.chains} chain{'s' * (tracker.chains > 1)} of {draws:,} draws"
        if draws
        else f"{tracker.chains} chain{'s' * (tracker.chains > 1)} at burn-in draw {warmup_draws:,}",
        html.escape(f"{re.sub('(?<=[a-z])(?=[A-Z])', '-', sampler).capitalize()} sampler"),
        f"seed {tracker.run.seed}",
    ]
    if worker.session:
        parts.append(f"{duration(worker.seconds)} of sampling")
    else:
        parts.append(f"last written {duration(time.time() - tracker.written_at)} ago")
    if state in ("running", "pausing", "paused"):
        left = worker.seconds_left
        parts.append(
            "time left is known after burn-in" if left is None else f"at most {duration(left)} left"
        )
    return " · ".join(parts)


def verdict(summary: Summary | None, target: Target | None = None) -> str:
    """Return HTML with the verdict, the way to `target`, and the reasons behind them."""
    if summary is None:
        return "<b>No verdict yet.</b> The chains must first forget where they began."
    figures, meters = [c for c in summary.convergence.values() if c.cells], ""
    if figures and target:
        rhat, ess = max(c.rhat for c in figures), min(c.ess for c in figures)
        closeness = (target.rhat - 1) / (rhat - 1) if rhat > target.rhat else 1
        meters = _meter(f"R-hat {rhat:.2f}, aim {target.rhat:g}", closeness)
        meters += _meter(f"Effective draws {ess:,.0f} of {target.ess:,.0f}", ess / target.ess)
    reasons = html.escape(" ".join(summary.problems + summary.notes))
    return (
        f'<b class="gm-{"good" if summary.trusted else "bad"}">{html.escape(summary.verdict)}</b> '
        f'&ensp;{meters}<span class="gm-note">{reasons}</span>'
    )


def _meter(text: str, share: float) -> str:
    filled = min(share, 1) if math.isfinite(share) else 0
    return f'{text}<span class="gm-meter"><span style="width:{filled:.0%}"></span></span>'
