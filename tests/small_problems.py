"""Problems that sample in an instant, for the widgets' tests."""

import numpy as np

import gprmc as gm

GRID = gm.Grid(nx=6, nz=8, spacing=0.5)
SURVEY = gm.Survey.crosshole((0.25, 2.75), [0.5, 2, 3.5], [0.5, 1.5, 2.5, 3.5], max_angle=60)
FAST = gm.samplers.Metropolis(thin=2, burn_in=20)


def traveltimes(grid=GRID, survey=SURVEY):
    """A field and a number, from two sets of picks."""
    prior = gm.priors.FFTMA(grid, 7.0, gm.Covariance.parse("0.2 Exp(2)"))
    solver, rng = gm.solvers.StraightRay(grid, survey), np.random.default_rng(0)
    truth = {"slowness": prior.draw(rng).value, "time_shift": 0.5}
    data = [
        gm.Data(solver(**truth) + rng.normal(0, 0.5, len(survey)), solver, gm.noise.Gaussian(0.5))
        for _ in range(2)
    ]
    priors = {"slowness": prior, "time_shift": gm.priors.Uniform(-2, 2)}
    return gm.cases.Case(gm.Problem(priors, data), truth)


class Numbers:
    """A user's own prior, with no grid: three standard normals."""

    def draw(self, rng):
        return gm.priors.State(rng.standard_normal(3))

    def perturb(self, state, step, rng):
        return gm.priors.State(np.sqrt(1 - step**2) * state.value + step * rng.standard_normal(3))


def numbers(solver=lambda m: m):
    return gm.Problem({"m": Numbers()}, [gm.Data([1.0, 0, -1], solver, gm.noise.Gaussian(0.5))])


def facies():
    """Two categories, of which the left column is seen."""
    prior = gm.priors.Snesim(GRID, gm.priors.channel_image((40, 40), thickness=3), (4, 3), levels=2)
    data = gm.Data(
        np.repeat([3.0, 4.0], 4), lambda permittivity: permittivity[:, 0], gm.noise.Gaussian(1)
    )
    return gm.Problem({"permittivity": prior}, [data])


def sample(problem, draws=40, **keywords):
    """Sample without the warning that a run this short deserves."""
    keywords = {"chains": 2, "seed": 1, "sampler": FAST, "n_jobs": 1} | keywords
    with gm.Session(problem, draws=draws, **keywords) as session:
        while session.advance():
            pass
    return session.run


def picks_file(folder, bad=None):
    """A table of 100 picks through ground of about 0.1 m/ns, some of them late by `bad`."""
    depths, rng = 0.5 + 0.4 * np.arange(10), np.random.default_rng(0)
    survey = gm.Survey.crosshole((0, 4), depths, depths)
    times = 10 * survey.distances * (1 + 0.02 * np.sin(survey.sources + survey.receivers)[:, 1] / 4)
    times += rng.normal(0, 0.1, len(times))
    for number, late in (bad or {}).items():
        times[number] += late
    table, file = np.c_[survey.sources, survey.receivers, times], folder / "picks.csv"
    np.savetxt(file, table, "%.3f", ",", header="sx,sz,rx,rz,time", comments="")
    return file
