"""The aquifer case with another ground, or at another size."""

import numpy as np

import gprmc as gm


def simulated(priors, solver, truth, noise=0.2):
    """Return the case of `truth`, with data from a finer mesh than the solver's."""
    traces = gm.solvers.Waveform(**solver.settings | {"accuracy": 0.01}, n_jobs=-1)(**truth)
    errors = gm.noise.Gaussian(noise * np.sqrt(np.mean(traces**2, axis=1)))
    data = gm.Data(traces + errors.draw(traces.shape, 0), solver, errors)
    return gm.cases.Case(gm.Problem(priors, data), truth)


def water_table():
    """Permittivity 6 over 20, which meet at 3 m."""
    problem, rng = gm.cases.aquifer().problem, np.random.default_rng(0)
    settings = problem.data[0].solver.settings
    grid = settings["grid"]
    mean = np.where(grid.z < 3, 6.0, 20.0)[:, None] * np.ones(grid.nx)
    priors = problem.priors | {"permittivity": gm.priors.FFTMA(grid, mean, "0.6 Exp(8,90,0.15)")}
    changes = {"times": np.arange(44.0, 146, 2), "permittivity_range": (2.5, 24)}
    truth = {name: prior.draw(rng).value for name, prior in priors.items()}
    return simulated(priors, gm.solvers.Waveform(**settings | changes), truth)


def scaled(traces=1.0, cells=1.0):
    """The same ground and boreholes, with so many times the traces and the cells."""
    problem = gm.cases.aquifer().problem
    settings, finer, denser = problem.data[0].solver.settings, cells**0.5, traces**0.5
    grid = gm.Grid(round(52 * finer), round(100 * finer), 0.1 / finer)
    depths = [np.linspace(0.55, 9.55, round(count * denser)) for count in (19, 91)]
    survey = gm.Survey.crosshole((0.15, 5.05), *depths, max_angle=40, both_ways=True)
    priors = {
        name: gm.priors.FFTMA(**prior.settings | {"grid": grid})
        for name, prior in problem.priors.items()
    }
    truth = {name: prior.draw(seed).value for seed, (name, prior) in enumerate(priors.items())}
    return simulated(
        priors, gm.solvers.Waveform(**settings | {"grid": grid, "survey": survey}), truth
    )
