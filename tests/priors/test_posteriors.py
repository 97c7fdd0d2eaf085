"""Priors in inversions whose answer is known."""

import numpy as np
import pytest
from prior_cases import TEXT, assert_mean, centres, correlation, lags_between
from scipy import stats

import gprmc as gm
from gprmc import priors
from gprmc.samplers import Metropolis, Move
from gprmc.samplers.rejection import Rejection

pytestmark = pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
QUIET = {"seed": 1, "n_jobs": 1, "progress": False}
SLOW = pytest.mark.slow
GRID = gm.Grid(4, 5, 0.25)
AVERAGES = np.kron(np.eye(5)[[0, 2, 4]], np.full(4, 0.25))
OBSERVED, NOISE = np.array([4.3, 3.8, 4.1]), 0.15


def closed_form(known, values):
    """Return the posterior mean and variance, with the `known` cells as noise-free data."""
    operator = np.vstack([AVERAGES, np.eye(GRID.size)[known]])
    prior, noise = (
        0.09 * correlation(lags_between(GRID)),
        np.diag([NOISE**2] * 3 + [0] * len(known)),
    )
    gain = prior @ operator.T @ np.linalg.inv(operator @ prior @ operator.T + noise)
    return 4 + gain @ (np.append(OBSERVED, values) - 4), np.diag(prior - gain @ operator @ prior)


def check(run, name, mean, variance):
    values = run.posterior[name].values.reshape(40, -1, np.size(mean)).astype(float)
    assert_mean(values.mean(axis=1), mean, 1e-3)
    assert_mean(((values - mean) ** 2).mean(axis=1), variance, 0.01 * np.max(variance))


@pytest.mark.parametrize(
    "option", [pytest.param("plain", marks=SLOW), "hard", pytest.param("region", marks=SLOW)]
)
@pytest.mark.parametrize(
    "steps", ["box", pytest.param("scattered", marks=SLOW), "pcn", "rejection"]
)
@pytest.mark.parametrize("kind", [priors.FFTMA, priors.SequentialGaussian])
def test_samplers_reproduce_a_linear_gaussian_posterior(kind, steps, option):
    known = {"plain": [], "hard": [5, 14], "region": list(range(0, 20, 4))}[option]
    values, options, start = 4 + 0.1 * np.sin(known), {}, np.full(GRID.size, 4.0)
    start[known] = values
    if option == "hard":
        options["hard_data"] = np.column_stack([centres(GRID)[known], values])
    if option == "region":
        options["region"] = ~np.isin(np.arange(20), known).reshape(GRID.shape)
    prior = kind(GRID, 4, TEXT, steps="box" if steps == "rejection" else steps, **options)
    data = gm.Data(OBSERVED, lambda m: AVERAGES @ m.ravel(), gm.noise.Gaussian(NOISE))
    moves = {"m": Move(step=0.6 if steps == "pcn" else 0.75)}
    sampler = Rejection() if steps == "rejection" else Metropolis(thin=8, burn_in=300, moves=moves)
    run = gm.sample(
        gm.Problem({"m": prior}, data), chains=1, draws=400 if steps == "rejection" else 1000,
        sampler=sampler, start={"m": start.reshape(GRID.shape)}, **QUIET,
    )  # fmt: skip
    check(run, "m", *closed_form(known, values))


@pytest.mark.parametrize(
    "sampler", [Metropolis(thin=4), Rejection()], ids=["metropolis", "rejection"]
)
def test_samplers_reproduce_the_posterior_of_two_numbers(sampler):
    sets = [
        gm.Data(1.0, lambda a: a, gm.noise.Gaussian(0.5)),
        gm.Data(0.0, lambda b: b, gm.noise.Gaussian(1)),
    ]
    problem = gm.Problem(
        {"a": priors.GeneralisedGaussian(0, 1, 2), "b": priors.Uniform(0, 2)}, sets
    )
    run = gm.sample(problem, chains=2, draws=1000, sampler=sampler, **QUIET)
    check(run, "a", 0.8, 0.2)
    check(run, "b", *stats.truncnorm(0, 2).stats())


@SLOW
def test_an_unknown_range_is_recovered(rng):
    grid, ranges = gm.Grid(1, 150, 0.2), np.linspace(0.5, 12, 200)
    observed = priors.FFTMA(grid, 0, "1 Exp(3)").draw(rng).value[:, 0] + rng.normal(0, 0.5, 150)
    distances = np.abs(grid.z[:, None] - grid.z)
    evidence = [
        stats.multivariate_normal(cov=np.exp(-3 * distances / a) + 0.25 * np.eye(150)).pdf(observed)
        for a in ranges
    ]
    mean = np.average(ranges, weights=evidence)
    variance = np.average((ranges - mean) ** 2, weights=evidence)
    prior = priors.FFTMA(grid, 0, "1 Exp(6)", unknowns={"range": priors.Uniform(0.5, 12)})
    problem = gm.Problem({"m": prior}, gm.Data(observed, lambda m: m[:, 0], gm.noise.Gaussian(0.5)))
    sampler = Metropolis(thin=200, burn_in=10_000, moves={"m": Move(frequency=5)})
    run = gm.sample(problem, chains=1, draws=2000, sampler=sampler, **QUIET)
    found = run.posterior["m_range"].values
    print(f"range {found.mean():.2f} ± {found.std():.2f}; exact {mean:.2f} ± {variance**0.5:.2f}")
    check(run, "m_range", mean, variance)
    assert abs(found.mean() - 3) < 3 * found.std() < 1.5 * ranges.std()


@SLOW
def test_permittivity_and_conductivity_are_recovered_together_from_waveforms(rng):
    grid, times = gm.Grid(12, 16, 0.25), np.arange(50.0)
    survey = gm.Survey.crosshole((0.125, 2.875), [1, 3], np.arange(0.5, 4, 0.75), both_ways=True)
    unknowns = {
        "permittivity": priors.FFTMA(grid, 5, "0.1 Gau(4,90,0.5)", steps="pcn"),
        "conductivity": priors.FFTMA(grid, 4, "0.5 Gau(5,90,0.6)", steps="pcn"),
    }
    truth = {name: prior.draw(rng).value for name, prior in unknowns.items()}
    setting = (grid, survey, gm.Ricker(100), times)
    clean = gm.solvers.Waveform(*setting, permittivity_range=(3.5, 6.5), accuracy=0.005)(**truth)
    noise = gm.noise.Gaussian(0.25 * clean.std())
    solver = gm.solvers.Waveform(*setting, permittivity_range=(3.5, 6.5))
    problem = gm.Problem(unknowns, gm.Data(clean + noise.draw(clean.shape, rng), solver, noise))
    run = gm.sample(
        problem, chains=1, draws=500, sampler=Metropolis(thin=30, burn_in=4000), **QUIET
    )
    for name, prior in unknowns.items():
        models = run.posterior[name].values[0]
        error, spread = models.mean(axis=0) - truth[name], models.std(axis=0)
        rms, covered = np.sqrt(np.mean(error**2)), np.mean(np.abs(error) < 2 * spread)
        before = np.sqrt(np.mean((truth[name] - prior.mean) ** 2))
        print(
            f"{name}: rms error {rms:.3f}, of the prior mean {before:.3f}; {covered:.0%} in 2 std"
        )
        assert rms < 0.6 * prior.covariance.sill**0.5
        assert rms < before
        assert np.mean(np.abs(error) < 3 * spread) > 0.9
