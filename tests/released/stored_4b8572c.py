"""Release 4b8572c's API, its runs of `Hamiltonian` and `Particles`, and two projects of its app.

`4b8572c/` was written by running this file with that release on `PYTHONPATH`. Never write it again:
it stands for the programs, runs and projects that users have.
"""

import contextlib
import importlib
import inspect
import pkgutil
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np

import gprmc as gm
from gprmc import cli
from gprmc.samplers import Hamiltonian, Particles

FOLDER = Path(__file__).with_name("4b8572c")
DRAWS = 3
GRID = gm.Grid(nx=8, nz=9, spacing=0.5)
SURVEY = gm.Survey.crosshole((0.25, 3.75), [0.75, 2.25, 3.75], [0.75, 2.25, 3.75], max_angle=60)
DELAYS = np.array([0.9, 0.2, -0.3, 0.4, -0.5, -0.8, 0.1, -0.6, -1.0])  # ns
IMAGE = (np.arange(30)[:, None] + np.arange(30) // 7) % 7 < 3
MODULES = (
    "priors covariance solvers noise samplers analysis plot io modelling_error timelapse "
    "processing cases widgets"
)


def picks(priors, solver, noise):
    observed = (7 * SURVEY.distances + DELAYS).round(2)
    return gm.Problem(priors, gm.Data(observed, solver(GRID, SURVEY), noise))


def traveltimes():
    priors = {
        "slowness": gm.priors.FFTMA(GRID, 7, "0.2 Exp(3)"),
        "time_shift": gm.priors.Uniform(-2, 2),
    }
    return picks(priors, gm.solvers.Eikonal, gm.noise.StudentT(0.3))


def waveforms():
    grid, survey = gm.Grid(9, 8, 0.2), gm.Survey.crosshole((0.1, 1.7), [0.7], [0.5, 1.1])
    times = np.arange(15, 35, 2.5)
    solver = gm.solvers.Waveform(grid, survey, gm.Ricker(100), times, permittivity_range=(3, 5))
    data = gm.Data(np.zeros((2, 8)), solver, gm.noise.Gaussian(100, 5))
    prior = gm.priors.FFTMA(grid, 4, "0.02 Exp(1)")
    return gm.Problem({"permittivity": prior}, data, fixed={"conductivity": 2.0})


def layers():
    prior = gm.priors.Snesim(GRID, IMAGE, (6.5, 7.5), levels=2, neighbours=6)
    return picks({"slowness": prior}, gm.solvers.StraightRay, gm.noise.Gaussian(0.3))


# By name: the problem, and the sampler.
CASES = {
    "hamiltonian": (traveltimes, Hamiltonian()),
    "waveforms": (waveforms, Hamiltonian()),
    "particles": (layers, Particles(particles=8)),
}


def _make_run(name):
    """Store the third step of each phase, or its last if it is shorter, and the finished run."""
    gm.sampling.session._ROUND = gm.sampling.session._COMMIT = -1  # write each draw
    gm.samplers.hamiltonian._REPORT = -1  # and each step of the search
    (problem, sampler), seen = CASES[name], []
    keywords = {"chains": 1 if name == "waveforms" else 2, "seed": 1, "n_jobs": 1, "draws": DRAWS}
    with gm.Session(problem(), path=name, sampler=sampler, **keywords) as session:
        going = True
        while going:
            searching = session.progress.phase == "Best fit"
            seen.append(phase := "search" if searching else session._state.chains[0].phase)
            wanted = name != "waveforms" or phase in ("search", "tuning")
            if wanted and phase != "sampling" and seen.count(phase) <= 3:
                _zip(session.path, f"runs/{name}-{phase}")
            going = session.advance()
    _zip(session.path, f"runs/{name}-sampling")


def _make_survey_project():
    """Drop a table of picks on the app, and press Start."""
    depths, rng = 0.5 + 0.6 * np.arange(6), np.random.default_rng(0)
    survey = gm.Survey.crosshole((0, 3), depths, depths)
    times = 10 * survey.distances + rng.normal(0, 0.1, len(survey))
    table = np.c_[survey.sources, survey.receivers, times]
    np.savetxt("picks.csv", table, "%.3f", ",", header="sx,sz,rx,rz,time", comments="")
    bench = gm.widgets.Workbench()
    bench._go("Projects").drop.take({"picks.csv": Path("picks.csv").read_bytes()})
    bench._project.edit(
        {"sampling.max_draws": DRAWS + 1, "sampling.seed": 1, "traveltimes.cell_size": 0.5}
    )
    _start(bench)
    _zip(bench._project.folder.path, "projects/survey")


def _make_design_project():
    """Design a survey in the app, and invert two of its synthetic models."""
    bench = gm.widgets.Workbench(SURVEY)
    project, rays = bench._project, gm.widgets.bench.physics.PHYSICS[1]
    project.editor._cell.value, project.preview._kind.value, project.physics = 0.5, "fftma", rays
    project.settings[rays]["solver"] = "Straight ray"
    bench.live._chains.value, bench.live._draws.value = "2", str(DRAWS + 1)
    for project.ground in (0, 1):
        _start(bench)
    _zip(project.folder.path, "projects/design")


def _start(bench):
    bench.live.start()
    bench.live._worker.join()
    bench._tick()
    assert bench.live.state == "finished", bench.live.message


def _zip(folder, name):
    """Leave out locks, and what names this machine or holds only pictures."""
    (file := FOLDER / f"{name}.zip").parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for each in sorted(folder.rglob("*")):
            if each.is_file() and not each.name.endswith((".lock", ".log", ".html")):
                archive.write(each, each.relative_to(folder))


def _api():
    """Yield each public module, and each public name with its arguments."""
    for module in pkgutil.walk_packages(gm.__path__, "gprmc."):
        if "._" not in module.name:
            yield f"import {module.name}"
    for module in ["gprmc", *(f"gprmc.{name}" for name in MODULES.split())]:
        for name in importlib.import_module(module).__all__:
            thing = pkgutil.resolve_name(path := f"{module}.{name}")
            yield path + _arguments(thing)
            for base in thing.__mro__ if inspect.isclass(thing) else ():
                own = vars(base) if base.__module__.startswith("gprmc") else ()
                for member in (member for member in own if member[0] != "_"):
                    part = getattr(thing, member)
                    if inspect.isroutine(part) or isinstance(part, property):
                        yield f"{path}.{member}{_arguments(part)}"


def _arguments(thing):
    try:
        given = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    plain = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in given
        if each.name != "self"
    ]
    return str(inspect.Signature(plain)).replace("=0", "=...")


def _commands():
    """Yield each command with its flags."""
    for name, parser in cli._parser()._subparsers._group_actions[0].choices.items():
        yield " ".join([name, *(f for a in parser._actions for f in a.option_strings)])


def _make_listings():
    def key(line):
        return re.sub(r"=[^,]*(?=,|\)$)", "=", line)

    known = set(map(key, FOLDER.with_name("api.txt").read_text("utf-8").splitlines()))
    lines = [line for line in dict.fromkeys(_api()) if key(line) not in known]
    heading = "# Release 4b8572c's public modules and names, where they differ from a8b0556's."
    (FOLDER / "api.txt").write_text("\n".join([heading, *lines, ""]), "utf-8")
    (FOLDER / "commands.txt").write_text("\n".join([*_commands(), ""]), "utf-8")


if __name__ == "__main__":
    FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        _make_listings()
        for case in CASES:
            _make_run(case)
        _make_survey_project()
        _make_design_project()
