"""A user's program, written against release 4b8572c. It must pass unchanged with every later one.

It relies on what users are promised, and not on the numbers of one method of inversion. Run it as
`python program_4b8572c.py FOLDER`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import gprmc as gm
from gprmc import processing
from gprmc.cli import main as command
from gprmc.samplers import Hamiltonian, Particles

GRID = gm.Grid(nx=8, nz=9, spacing=0.5)
SURVEY = gm.Survey.crosshole((0.25, 3.75), [0.75, 2.25, 3.75], [0.75, 2.25, 3.75], max_angle=60)
QUIET = {"seed": 1, "n_jobs": 1, "progress": False}


def refuses(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind:
        return True
    return False


def gradients(folder):
    prior, solver = gm.priors.FFTMA(GRID, 7, "0.2 Exp(3)"), gm.solvers.StraightRay(GRID, SURVEY)
    data = gm.Data(solver(prior.draw(0).value), solver, gm.noise.Gaussian(0.3), name="picks")
    problem = gm.Problem({"slowness": prior}, data)
    exact, best = gm.linear_gaussian(problem), gm.best_fit(problem, n_jobs=1, progress=False)
    assert (abs(best.model["slowness"] - exact.mean) < 0.2 * exact.std).all()
    assert np.allclose(best.std["slowness"], exact.std, rtol=0.3) and best.chi_square["picks"] < 1

    sampler = Hamiltonian(acceptance=0.8, coarsen=False)
    run = gm.sample(problem, chains=2, draws=100, sampler=sampler, path=folder / "run", **QUIET)
    error = exact.std / np.sqrt(gm.analysis.ess(run))
    assert (abs(gm.analysis.mean(run) - exact.mean) < 5 * error).all()
    assert run.check() is None and list(run.problem.priors) == ["slowness"]
    assert gm.analysis.spread_draws(run, count=5).shape == (5, *GRID.shape)
    ground = gm.Ground(run)
    assert np.allclose(ground.draws("velocity") * ground.draws("slowness"), 1)
    assert gm.write_report(run, folder / "run.html").read_text("utf-8").count("<img") > 0


def particles(folder):
    image = (np.arange(30)[:, None] + np.arange(30) // 7) % 7 < 3
    prior = gm.priors.Snesim(GRID, image, (6.5, 7.5), levels=2, neighbours=6)
    solver = gm.solvers.StraightRay(GRID, SURVEY)
    data = gm.Data(solver(prior.draw(0).value), solver, gm.noise.Gaussian(0.5))
    sampler = Particles(particles=8, sweeps=1)
    problem = gm.Problem({"slowness": prior}, data)
    run = gm.sample(problem, chains=2, draws=16, sampler=sampler, **QUIET)
    assert set(np.unique(run.variable())) == {6.5, 7.5}
    assert np.isfinite(gm.analysis.evidence(run).log) and gm.analysis.evidence(run).error > 0
    assert np.isclose(sum(rival.probability for rival in gm.analysis.rivals(run, most=2)), 1)
    assert gm.analysis.probability_error(run).shape == GRID.shape
    assert gm.plot.rivals(run, figure=Figure()).axes


def parts(folder):
    slowness, basis = np.full(GRID.shape, 7.0), np.ones((len(SURVEY), 1))
    rays = gm.solvers.FixedRays(GRID, SURVEY, slowness, basis)
    assert np.allclose(rays(slowness, [2.0]), 7 * SURVEY.distances + 2, rtol=0.01)
    _, gradient = gm.solvers.StraightRay(GRID, SURVEY).adjoint(slowness)
    assert np.isclose(gradient(np.ones(len(SURVEY)))["slowness"].sum(), SURVEY.distances.sum())
    log = gm.solvers.Averages(GRID, "slowness", np.ones((1, *GRID.shape)))
    assert np.allclose(log(slowness=slowness), 7)
    assert gm.priors.GaussianArray(np.zeros(3), 2).from_latent(np.ones(3)).value.tolist() == [2] * 3
    assert gm.noise.StudentT(0.5, 4).draw(9, 0).shape == (9,) and len(SURVEY.subset([0, 1])) == 2
    assert gm.noise.Coherent(1.0, [0.5], 2.0, 0.5).draw((9, 20), 0, survey=SURVEY).shape == (9, 20)

    grid, survey = gm.Grid(9, 8, 0.2), gm.Survey.crosshole((0.1, 1.7), [0.7], [0.5, 1.1])
    times = np.arange(0.0, 70)
    solver = gm.solvers.Waveform(grid, survey, gm.Ricker(100), times, permittivity_range=(3, 5))
    windows = gm.solvers.Filtered(solver, [15, 15], np.arange(20.0), 100, np.ones((2, 1)))
    model = np.full(grid.shape, 4.0), np.full(grid.shape, 2.0)
    plain, doubled = solver(*model)[:, 15:35], windows(*model, [[np.log(2), 0, 0, 0, 0, 0]])
    assert np.allclose(doubled, 2 * plain, atol=0.05 * abs(plain).max())

    (folder / "hole.csv").write_text("depth,inclination,azimuth\n0,0,0\n10,2,90\n")
    assert gm.io.read_deviation(folder / "hole.csv").tolist() == [[0, 0, 0], [10, 2, 90]]


def picks(folder):
    """Picks through 0.1 m/ns, from their file to a posterior and its exports."""
    depths, rng = 0.5 + 0.5 * np.arange(8), np.random.default_rng(0)
    survey = gm.Survey.crosshole((0, 3), depths, depths)
    times = 10 * survey.distances + rng.normal(0, 0.1, len(survey))
    table, file = np.c_[survey.sources, survey.receivers, times], folder / "picks.csv"
    np.savetxt(file, table, "%.3f", ",", header="sx,sz,rx,rz,time", comments="")
    (folder / "log.csv").write_text("depth,velocity\n1,0.1\n3,0.11\n")
    settings = {"sampling.max_draws": 8, "traveltimes.cell_size": 0.5}
    settings |= {"log.file": folder / "log.csv"}

    site = gm.invert(file, folder / "site", settings=settings, until="tomogram", **QUIET)
    assert (
        isinstance(site, gm.Inversion) and not site.runs and refuses(ValueError, lambda: site.run)
    )
    assert site.tomogram.slowness.shape == site.tomogram.grid.shape
    assert np.isclose(site.tomogram.mean, 10, rtol=0.05) and abs(site.tomogram.time_zero) < 2
    site = gm.invert(site.path / "survey.toml", n_jobs=1, progress=False)
    draws, site = site.run.variable("slowness").values, gm.open_site(folder / "site")
    assert list(site.runs) == ["traveltimes"] and site.run.draws == 8 and not site.outdated
    assert site.settings["sampling.seed"] == 1 and site.reasons["traveltimes.cell_size"] == ""
    assert any(site.reasons.values()) and all(isinstance(note, str) for note in site.notes)
    assert site.attenuation is None and site.section is None and "in use" in repr(site)
    assert len(site.left_out) == len(site.data.times) == len(survey)
    assert (site.left_out == "").mean() > 0.8
    assert site.log.quantity == gm.io.read_log(folder / "log.csv").quantity == "velocity"

    ground = site.ground
    assert {"velocity", "permittivity", "water_content"} <= set(ground.quantities)
    assert ground.informed("velocity").shape == ground.grid.shape
    assert np.allclose(ground.mean("velocity", np.ones(ground.grid.shape, bool)), 0.1, rtol=0.1)
    assert ground.profile("velocity", 1.5).dims == ("sample", "z")
    assert gm.plot.ground(
        ground, "velocity", log=(site.log.depths, site.log.values), figure=Figure()
    ).axes
    with xr.open_dataset(gm.export(site, folder / "ground.nc"), engine="scipy") as exported:
        assert np.allclose(exported["velocity_mean"], ground.statistics()["velocity_mean"])
    assert refuses(FileExistsError, gm.export, site, folder / "ground.nc")
    assert gm.export(ground, folder / "ground.nc", overwrite=True) == folder / "ground.nc"

    longer = ["--set", "sampling.max_draws=10", "--jobs", "1", "--quiet"]
    assert command(["invert", str(site.path / "survey.toml"), *longer]) == 0
    run = gm.open_site(site.path).run
    assert run.draws == 10 and np.array_equal(run.variable("slowness")[:, :8], draws)
    assert (site.path / "report.html").is_file()
    assert command(["report", str(site.path), "--out", str(folder / "page.html")]) == 0
    assert "<html" in (folder / "page.html").read_text("utf-8")
    for name, word in {"ground.csv": b"velocity_mean", "ground.vti": b"<VTKFile"}.items():
        assert command(["export", str(site.path), str(folder / name)]) == 0
        assert word in (folder / name).read_bytes()
    assert command(["export", str(site.path), str(folder / "ground.csv")]) == 2
    assert command(["export", str(site.path), str(folder / "ground.csv"), "--overwrite"]) == 0


def traces(folder):
    """An instrument's files, to a tomogram."""
    grid, truth = gm.cases.practice_files(folder / "files", spacing=0.5)
    assert truth["permittivity"].shape == grid.shape
    settings = {"survey.separation": 3.0}
    site = gm.invert(folder / "files", settings=settings, until="tomogram", **QUIET)
    assert np.isclose(1 / site.tomogram.mean, 0.1, rtol=0.1) and 10 < site.tomogram.time_zero < 15
    assert isinstance(site.data, gm.io.Traces) and len(site.left_out) == 100
    assert refuses(ValueError, site.compare, site.data)
    level = processing.dewow(site.data[site.data.survey.angles == 0])
    arrivals = processing.pick_first_arrivals(level)
    expected = np.full(len(arrivals.times), np.nanmedian(arrivals.times))
    assert abs(np.nanmedian(processing.repick(level, arrivals, expected).times - expected)) < 1


PARTS = (gradients, particles, parts, picks, traces)


def main(folder, chosen=PARTS):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gm.ConvergenceWarning)
        for part in chosen:
            part(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
