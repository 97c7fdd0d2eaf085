"""Keys of a data set that depend on its other keys: `picks`, and a modelling error to sample."""

from collections.abc import Callable, Mapping
from typing import Any

from ... import _checks, modelling_error
from ...noise import Gaussian
from ...problem import Arguments, Data
from ..picks import Picks

Build = Callable[[str, Any, str], Any]  # from a kind, a value of the file and its place
_SAMPLED = ("exact", "count", "seed", "antenna_std", "antenna_range", "n_jobs")


def build_data(
    table: dict[str, Any], where: str, build: Build, priors: Mapping, fixed: Mapping
) -> Data:
    """Return the data set of `table`."""
    table = {key: dict(value) if isinstance(value, dict) else value for key, value in table.items()}
    if "picks" in table:
        picks = build("picks", table.pop("picks"), f"{where}.picks")
        if not isinstance(picks, Picks):
            raise ValueError('picks must be a file, as in picks = "picks.csv"')
        _fill_in(table, picks)
    noise = table.get("noise")
    wanted = noise.get("modelling_error") if isinstance(noise, dict) else None
    if not isinstance(wanted, dict) or wanted.keys() & {"file", "bias", "factor"}:
        return build("data", table, where)
    del table["noise"]["modelling_error"]
    data = build("data", table, where)
    options: dict[str, Any] = {"seed": 0} | wanted
    for key in options:
        _checks.one_of("key of modelling_error", key, _SAMPLED)
    if not isinstance(data.noise, Gaussian) or not options.keys() & {"exact", "antenna_std"}:
        raise ValueError("a modelling error needs Gaussian noise, and exact or antenna_std")
    exact = options.pop("exact", data.solver)
    if isinstance(exact, dict):
        shared = {"survey": data.layout.survey} if data.layout.survey else {}
        exact = build("solver", shared | exact, f"{where}.noise.modelling_error.exact")
    takers = [Arguments(solver) for solver in (exact, data.solver) if callable(solver)]
    unknown, known = (
        {name: value for taker in takers for name, value in taker.among(given).items()}
        for given in (priors, fixed)
    )
    error = modelling_error.sample(unknown, exact, data.solver, fixed=known, **options)
    return Data(**data.settings | {"noise": data.noise.with_modelling_error(error)})


def _fill_in(table: dict[str, Any], picks: Picks) -> None:
    if "observed" in table:
        raise ValueError("picks and observed both give the data; keep one of them")
    table["observed"] = picks.times
    if isinstance(table.get("solver"), dict):
        table["solver"].setdefault("survey", picks.survey)
    noise = table.setdefault("noise", {})
    if not isinstance(noise, dict) or noise.setdefault("type", "gaussian") != "gaussian":
        return
    if not noise.keys() & {"std", "covariance"}:
        if picks.std is None and picks.covariance is None:
            raise ValueError("the pick file has no std; give one, as in noise = { std = 0.8 }")
        own = "std" if picks.covariance is None else "covariance"
        noise[own] = getattr(picks, own)
    for name in () if "modelling_error" in noise else ("bias", "modelling_covariance"):
        if getattr(picks, name) is not None:
            noise.setdefault(name, getattr(picks, name))
