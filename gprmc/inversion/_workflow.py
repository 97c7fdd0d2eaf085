"""The stages of an inversion, in turn."""

import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _progress, io
from .._settings import digest
from .._threads import one_blas_thread
from ..grid import Grid
from ..io import Picks, Traces
from ..samplers import Hamiltonian
from ..sampling import Scratch, Target, sample
from . import _settings, _site
from ._result import Inversion
from ._survey import files, log
from ._traveltimes import stage as _traveltimes
from ._waveforms import stage as _waveforms

STAGES = ("tomogram", "traveltimes", "best fit", "waveforms")
_ESS = 120.0
# Cells share an uncertain mean, so a refusal costs them all a draw.
_CHAINS: dict[str, Any] = {"chains": 2, "sampler": Hamiltonian(acceptance=0.8)}

FilePath = str | os.PathLike[str]


def invert(
    data: Traces | Picks | FilePath | Iterable[FilePath],
    path: FilePath | None = None,
    grid: Grid | None = None,
    seed: int | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    until: str = "waveforms",
    n_jobs: int = -1,
    progress: bool = True,
) -> Inversion:
    """Take a survey to a posterior, choosing grid, prior and noise from its data.

    Picks give a posterior of slowness. Traces give that, and then one of permittivity and
    conductivity.

    Parameters
    ----------
    data
        Located `Traces` with their raw times, or `Picks`; or their files; or a `survey.toml`.
    path
        The folder for every stage, and for a `survey.toml` with each choice and its reason. The
        same call again resumes. By default the folder lasts as long as the result.
    grid
        The posterior's cells; by default chosen.
    seed
        One seed gives one result. By default a new one is chosen and written down.
    settings
        Keys of `survey.toml`, as in `{"survey.separation": 2.85}`.
    until
        The last stage to do: `"tomogram"`, `"traveltimes"`, `"best fit"` or `"waveforms"`.
    n_jobs, progress
        The cores to use, where -1 is all, and whether to show the stages and their progress.

    Returns
    -------
    Inversion
        With the `run`, its `ground` in physical quantities, the `tomogram` and the `settings`.

    Examples
    --------
    >>> _ = gm.cases.practice_files("files", spacing=0.5)
    >>> settings = {"survey.separation": 3.0}
    >>> result = gm.invert("files", "site", settings=settings, until="tomogram", progress=False)
    >>> round(1 / result.tomogram.mean, 2)  # m/ns
    0.1
    """
    stages = STAGES[: STAGES.index(_checks.one_of("stage", until, STAGES)) + 1]
    given = _settings.checked(settings or {})
    given |= _settings.checked({"survey.grid": grid, "sampling.seed": seed})
    given, how = _site.absolute(given, Path()), {"n_jobs": n_jobs, "progress": progress}
    if not isinstance(data, Traces | Picks):
        given, home = _named(data, given)
        path = path or home
    owner = None if path else Scratch()
    folder = owner.path if owner else Path(os.path.abspath(Path(path or "").expanduser()))
    folder.mkdir(parents=True, exist_ok=True)
    with _site.locked(folder):
        if isinstance(data, Traces | Picks):
            given |= _stored(data, folder)
        site = _site.Site(folder, given)
        try:
            _run(site, stages, how)
        finally:
            site.save()
    return Inversion(folder, owner)


def _named(data: Any, given: dict[str, Any]) -> tuple[dict[str, Any], Path | None]:
    """Return the settings for files or for a settings file, and the folder of the latter."""
    names = _site.absolute(_settings.checked({"survey.files": data}), Path())
    first = Path(names["survey.files"][0]) if names["survey.files"] else Path()
    if (first / _site.SETTINGS_FILE).is_file():
        first = first / _site.SETTINGS_FILE
    if first.suffix.lower() != ".toml":
        return given | names, None
    return _site.read_settings(first) | given, first.parent


def _stored(data: Traces | Picks, folder: Path) -> dict[str, Any]:
    """Write `data` into the folder, and return the settings that name them."""
    if (survey := data.survey) is None:
        raise ValueError("the traces have no coordinates; first call processing.locate")
    if isinstance(data, Traces):
        file = folder / f"data-{digest(_inputs(data))}.npz"
        io.write_traces(data, file, overwrite=True)
        return {"survey.files": [str(file)]} | _settings.checked({"survey.section": data.section})
    axes = "xz" if survey.sources.shape[1] == 2 else "xyz"
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in axes] + ["time"]
    columns = [survey.sources, survey.receivers, _checks.real_array("times", data.times)]
    if data.std is not None:
        names, columns = [*names, "std"], [*columns, np.broadcast_to(data.std, len(survey))]
    if len(columns[2]) != len(survey):
        raise ValueError(f"there are {len(columns[2]):,} times for {len(survey):,} rays")
    file = folder / f"data-{digest(columns)}.csv"
    np.savetxt(file, np.column_stack(columns), "%.17g", ",", header=",".join(names), comments="")
    return {"survey.files": [str(file)], "survey.vertical": "depth"}


def _inputs(data: Traces | Picks) -> list[Any]:
    own = [data.amplitudes, data.numbers] if isinstance(data, Traces) else [data.std]
    return [data.survey, data.times, *own]


def _run(site: _site.Site, stages: tuple[str, ...], how: dict[str, Any]) -> None:
    tell = functools.partial(_progress.announce, shown=how["progress"])

    def sampled(name: str) -> None:
        file = io.read_problem(site.path / f"{name}.toml")
        ess = site.choose("sampling.ess", _ESS, "the verdict asks for 100")
        target = Target(ess=ess, max_draws=site.get("sampling.max_draws"))
        site.save()
        site.publish()
        tell(f"Sampling the {name}")
        path = site.path / f"{name}.zarr"
        sample(file.problem, until=target, seed=seed, path=path, **_CHAINS, **file.sampling, **how)

    old = site.state["chosen"].get("sampling.seed", [int(np.random.default_rng().integers(10**6))])
    seed = site.choose("sampling.seed", old[0], "a random one")
    site.state["notes"] = []
    with site.noting(site.state["notes"]):
        data, air, section = files.read(site)
        logged, site.state["section"] = log.read(site.given), site.get("survey.section", section)
    inputs = [*_inputs(data), np.round(air, 4), site.get("log.error") and logged, seed]

    def tomogram() -> _site.Prepared:
        tell("Picking, and a first tomogram" if isinstance(data, Traces) else "A first tomogram")
        with one_blas_thread():
            return _traveltimes.prepare(data, air, site)

    site.stage("traveltimes", inputs, tomogram)
    site.publish()
    if "traveltimes" in stages:
        sampled("traveltimes")
    if not isinstance(data, Traces) or "best fit" not in stages:
        return
    if not site.choose("waveforms.use", True, "the files hold traces"):
        return site.retire("waveforms")

    def fitted() -> _site.Prepared:
        tell("Fitting the waveforms, and learning their noise")
        found = _site.findings(site.path, "traveltimes", _traveltimes.Tomogram)
        with one_blas_thread():
            return _waveforms.prepare(data, found, site, **how)

    site.stage("waveforms", inputs, fitted)
    site.publish()
    if "waveforms" in stages:
        sampled("waveforms")
