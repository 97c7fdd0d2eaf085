"""A user's program, written against release a8b0556. It must pass unchanged with every later one.

Run it as `python program.py FOLDER`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gprmc as gm
from gprmc import processing
from gprmc.cli import main as command
from gprmc.samplers import Metropolis, Move, TwoStage

GRID = gm.Grid(nx=8, nz=9, spacing=0.5)
SURVEY = gm.Survey.crosshole((0.25, 3.75), [0.75, 2.25, 3.75], [0.75, 2.25, 3.75], max_angle=60)
QUIET = {"seed": 1, "n_jobs": 1, "progress": False}


def priors():
    covariance = gm.Covariance("exponential", 0.2, 3.0) + gm.Covariance.parse("0.05 Nug(0)")
    assert np.isclose(covariance.sill, 0.25) and covariance.variogram([[0, 0]]) == 0
    image = gm.priors.channel_image((40, 40), thickness=3)
    facies = gm.priors.Snesim(GRID, image, (6.5, 7.5), levels=2)
    for prior in (
        facies,
        gm.priors.FFTMA(GRID, 7, covariance, steps="pcn"),
        gm.priors.SequentialGaussian(GRID, 7, covariance, hard_data=[[0.25, 0.25, 7.0]]),
        gm.priors.DirectSequential(GRID, np.linspace(6, 8, 40), covariance),
        gm.priors.Plurigaussian(GRID, "1 Exp(3)", [6.5, 7.5], [0.5, 0.5]),
        gm.priors.GaussianFacies(facies, ["0.01 Exp(3)", "0.01 Sph(2)"]),
    ):
        state = prior.perturb(prior.draw(0), 0.5, 1)
        assert isinstance(prior, gm.priors.Prior) and state.value.shape == GRID.shape
        assert np.allclose(prior.state_of(state.value).value, state.value, atol=0.01)
    assert facies.log_probability(facies.explore(facies.draw(0), 1.0, 1)) < 0
    assert gm.priors.Gaussian(1, 2).from_latent([1.0]).value == 3


def traveltimes(folder):
    prior, solver = gm.priors.FFTMA(GRID, 7, "0.2 Exp(3)"), gm.solvers.StraightRay(GRID, SURVEY)
    for each in (solver, gm.solvers.Eikonal(GRID, SURVEY)):
        assert np.allclose(each(velocity=0.1, time_shift=1), 10 * SURVEY.distances + 1, rtol=0.01)
    noise = gm.noise.Gaussian(0.3)
    observed = solver(prior.draw(0).value) + noise.draw(len(SURVEY), 0)
    problem = gm.Problem({"slowness": prior}, [gm.Data(observed, solver, noise, name="picks")])
    exact = gm.linear_gaussian(problem)
    assert problem.fit({"slowness": exact.mean}).chi_square[0] < 1

    gm.io.write_problem(problem, folder / "problem.toml", {"sampler": TwoStage(), "chains": 2})
    file = gm.io.read_problem(folder / "problem.toml")
    run = gm.sample(file.problem, draws=150, path=folder / "run", **file.sampling, **QUIET)
    run = gm.open_run(run.save(folder / "copy").path)
    assert (run.chains, run.draws, run.unknowns, run.grid()) == (2, 150, ["slowness"], GRID)
    error = exact.std / np.sqrt(gm.analysis.ess(run))
    assert (abs(gm.analysis.mean(run) - exact.mean) < 5 * error).all()
    assert gm.analysis.convergence(run).rhat < 1.1 and run.summary().trusted
    assert gm.analysis.residuals(run, count=5).shape == (5, len(SURVEY))
    assert gm.plot.maps(run, figure=Figure()).axes

    eikonal = gm.solvers.Eikonal(GRID, SURVEY)
    error = gm.modelling_error.sample({"slowness": prior}, eikonal, solver, 12, **QUIET)
    gm.io.write_modelling_error(error, folder / "error.npz")
    widened = noise.with_modelling_error(gm.io.read_modelling_error(folder / "error.npz"))
    assert gm.Data(observed, solver, widened).misfit(observed, {})[1] < 1

    study = gm.timelapse.Study(problem, change=gm.priors.Gaussian(0, 1))
    monitor = gm.Data(observed + 0.5 * SURVEY.distances, solver, noise, name="picks")
    change = study.sample(monitor, exact.mean, draws=20, sampler=Metropolis(burn_in=200), **QUIET)
    assert np.allclose(change.mean, 0.5, atol=0.15)


def waveforms(folder):
    grid, survey = gm.Grid(9, 8, 0.2), gm.Survey.crosshole((0.1, 1.7), [0.7], [0.5, 1.1])
    times = np.arange(0, 50, 0.5)
    solver = gm.solvers.Waveform(grid, survey, gm.Ricker(100), times, permittivity_range=(3, 5))
    clean = solver(np.full(grid.shape, 4.0), 2.0)
    assert solver.jacobian(np.full(grid.shape, 4.0))["permittivity"].shape == (2, 100, 8, 9)
    gm.io.write_traces(gm.io.Traces(clean, times, survey), folder / "traces.npz")
    traces = gm.io.read_traces(folder / "traces.npz")
    assert np.allclose(traces.amplitudes, clean)
    filtered = processing.bandpass(processing.dewow(traces), 20, 300)
    assert processing.resample(filtered, 1.0).interval == 1
    assert processing.select(traces, max_angle=10).tolist() == [True, False]


def session(folder):
    data = gm.Data([1.0], lambda x, offset: [x + offset], gm.noise.GeneralisedGaussian(0.5, 1))
    problem = gm.Problem({"x": gm.priors.Uniform(-2, 2)}, data, fixed={"offset": 0.5})
    sampler = Metropolis(thin=1, burn_in=5, moves={"x": Move(step=0.5)})
    until = gm.Target(max_draws=10, max_minutes=10)
    with gm.Session(problem, until=until, sampler=sampler, start={"x": 0.0}, n_jobs=1) as session:
        assert session.progress.burn_in and session.run.draws == 0
        while session.advance():
            assert len(session.progress.chi_square) == 4
    assert (session.progress.done, session.progress.draws, session.run.draws) == (True, 10, 10)
    file = Path(__file__).with_name("problem.toml")
    assert command(["run", str(file), "--out", str(folder / "cli"), "--quiet", "--jobs", "1"]) == 0
    assert gm.open_run(folder / "cli").draws == 4


def main(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gm.ConvergenceWarning)
        priors()
        traveltimes(folder)
        waveforms(folder)
        session(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
