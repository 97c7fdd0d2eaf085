"""Two inversions set up by hand, for the long checks of the processing steps."""

import warnings

import numpy as np

import gprmc as gm
from gprmc import processing

LIGHT = 0.299792458


def sample(problem, draws, chains=2, **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gm.ConvergenceWarning)
        run = gm.sample(
            problem, chains=chains, draws=draws, seed=1, n_jobs=1, progress=False, **more
        )
    print(run.summary(), flush=True)
    return run


def draws_of(run, name):
    values = run.posterior[name].values
    return values.reshape(-1, *values.shape[2:])


def traveltime_run(traces, arrivals, grid, slowness, shift_std, draws, exact=None):
    priors = {"slowness": slowness, "time_shift": gm.priors.Gaussian(0, shift_std)}
    solver = gm.solvers.StraightRay(grid, traces.survey)
    error = exact and gm.modelling_error.sample({"slowness": slowness}, exact, solver, 200, seed=1)
    noise = gm.noise.Gaussian(arrivals.std, modelling_error=error)
    return sample(gm.Problem(priors, gm.Data(arrivals.times, solver, noise)), draws)


def waveform_problem(traces, background, share, priors, solver):
    std = np.hypot(background.std, share * traces.amplitudes.std(axis=1))
    noise = gm.noise.Gaussian(std, background.correlation_time)
    unknowns = priors | {"amplitude": gm.priors.Gaussian(1, 0.2)}
    return gm.Problem(unknowns, gm.Data(traces.amplitudes, solver, noise))


def line_source(traces, velocity, highest, interval, stop):
    flat = processing.to_2d(processing.dewow(traces), velocity)
    flat = processing.bandpass(flat, None, highest) if highest else flat
    return processing.resample(flat, interval, 0, stop)


def correlations(first, second):
    return np.sum(first * second, -1) / np.sqrt(np.sum(first**2, -1) * np.sum(second**2, -1))
