"""Waveform problems: a tiny one, and the paper's on the independent data."""

import time

import numpy as np
from small_problems import sample

import gprmc as gm

TINY = """
[grid]
nx = 12
nz = 14
spacing = 0.2

[fixed]
conductivity = 2.0

[priors.permittivity]
type = "snesim"
image = { type = "channels", shape = [80, 80], thickness = 3, wavelength = 30, amplitude = 3 }
values = [4.0, 3.0]
levels = 3

[[data]]
observed = "traces.csv"
noise = { type = "gaussian", std = 1.5, correlation_time = 5 }

[data.solver]
type = "waveform"
wavelet = { type = "ricker", frequency = 100 }
times = { start = 15, stop = 45, step = 1.5 }
permittivity_range = [3, 4]
accuracy = 0.1

[data.solver.survey]
type = "crosshole"
boreholes = [0.1, 2.3]
source_depths = [1.3]
receiver_depths = [0.5, 1.5, 2.5]
"""


def write_tiny(folder, text=TINY):
    """Write the tiny problem's files, with data simulated from its own prior."""
    file, rng = folder / "tiny.toml", np.random.default_rng(0)
    file.write_text(TINY)
    np.savetxt(folder / "traces.csv", np.zeros((3, 21)), delimiter=",")
    problem = gm.io.read_problem(file).problem
    data = problem.data[0]
    traces = data.solver(problem.priors["permittivity"].draw(rng).value, 2.0)
    traces += data.noise.draw(traces.shape, rng, times=data.solver.times)
    np.savetxt(folder / "traces.csv", traces, delimiter=",")
    file.write_text(text)
    return file


def paper_solver(reference, **keywords):
    keywords = {"times": reference["times"], "permittivity_range": (3, 4)} | keywords
    survey = gm.Survey(reference["sources"], reference["receivers"])
    return gm.solvers.Waveform(gm.Grid(52, 120, 0.1), survey, gm.Ricker(100), **keywords)


def paper_problem(reference, prior, solver, observed=None):
    noise = gm.noise.Gaussian(float(reference["noise_std"]), float(reference["noise_range"]))
    data = gm.Data(reference["observed"] if observed is None else observed, solver, noise)
    return gm.Problem({"permittivity": prior}, [data], fixed={"conductivity": 3.0})


def channel_problem(reference, strebelle):
    solver = paper_solver(reference)
    return paper_problem(reference, gm.priors.Snesim(solver.grid, strebelle, (4.0, 3.0)), solver)


def gaussian_problem(reference):
    """The same data, under a Gaussian prior with the training image's mean, variance and ranges."""
    solver = paper_solver(reference, permittivity_range=(1.8, 5.8), accuracy=0.07)
    prior = gm.priors.FFTMA(solver.grid, 3.7, "0.21 Sph(3,90,0.33)")
    return paper_problem(reference, prior, solver)


def measured(problem, seed, sampler=None, **keywords):
    """Return a run with the default chains and target, and its CPU seconds."""
    import resource  # not on Windows

    began, clock = time.process_time(), time.perf_counter()
    run = sample(problem, None, chains=None, seed=seed, sampler=sampler, n_jobs=-1, **keywords)
    spent, memory = time.process_time() - began, 1e3 * resource.getrusage(0).ru_maxrss
    print(f"\n{run.summary()}\n{time.perf_counter() - clock:.0f} s, {spent:.0f} CPU seconds")
    if "n_steps" in (stats := run.sample_stats):
        print(f"{stats.n_steps.mean():.1f} steps, {stats.acceptance_rate.mean():.0%} accepted")
    if "log_weight" in stats:
        print(gm.analysis.evidence(run))
    print(f"{memory / 1e6:.0f} MB at most", flush=True)
    return run, spent
