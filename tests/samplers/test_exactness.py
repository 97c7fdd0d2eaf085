"""Every sampler against posteriors known by enumeration or in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.integrate
from enumeration import all_models, score, small_prior
from small_problems import sample

import gprmc as gm
from gprmc.samplers import Metropolis, Move, Tempering, TwoStage

LIMIT = 4.5  # standard errors, passed by chance about once in 150,000 means
MATRIX = np.random.default_rng(1).normal(size=(5, 12))


class Solver:
    """Mixes a model's cells, a little unevenly. Its Jacobian is off by the factor `wrong`."""

    def __init__(self, grid, bend=0.0, wrong=1.0):
        self.grid, self.bend, self.wrong = grid, bend, wrong
        self.matrix = MATRIX[:, : grid.size]

    def __call__(self, m):
        mixed = self.matrix @ (m.ravel() - 3.5)
        return mixed + self.bend * mixed**2

    def jacobian(self, m, of):
        slope = 1 + 2 * self.bend * self.matrix @ (m.ravel() - 3.5)
        return {"m": self.wrong * slope[:, None] * self.matrix}


def samplers(grid):
    """By name: how wrong the Jacobian is, and the sampler."""
    return {
        "metropolis": (1, Metropolis(thin=4)),
        "tempering": (1, Tempering(3, thin=2)),
        "linearised": (1, TwoStage(thin=2, search=0.1)),
        "bad jacobian": (-0.7, TwoStage(thin=4, search=0.1)),
        "cheap solver": (1, TwoStage(Solver(grid, 0.05), thin=1, search=0.1)),
        "bad cheap solver": (1, TwoStage(lambda m: 2 - Solver(grid)(m), thin=2, search=0.1)),
    }


NAMES = list(samplers(gm.Grid(1, 1, 1)))


def length(name):
    """A draw through a long subchain is worth several."""
    return {"cheap solver": 150, "bad cheap solver": 300}.get(name, 500)


def enumerated_score(name, draws, **keywords):
    prior = small_prior(**keywords)
    wrong, sampler = samplers(prior.grid)[name]
    sampler = replace(sampler, moves={"m": Move(step=2)})  # 3 m would be an independent draw
    solver, (models, chances) = Solver(prior.grid, 0.15, wrong), all_models(prior)
    observed = solver(models[0b000111010])
    weights = chances * [
        np.exp(-np.sum((solver(m) - observed) ** 2) / (2 * 1.5**2)) for m in models
    ]
    problem = gm.Problem({"m": prior}, [gm.Data(observed, solver, gm.noise.Gaussian(1.5))])
    found = sample(problem, draws, sampler=sampler).posterior["m"].values

    def features(m):
        flat = m.reshape(*m.shape[:-2], -1)
        return np.concatenate([flat, flat[..., 1:] == flat[..., :-1]], axis=-1)

    return score(features(found), np.average(features(models), axis=0, weights=weights))


@pytest.mark.parametrize("name", NAMES)
def test_enumerated_posterior(name):
    assert enumerated_score(name, 2 * length(name)) < LIMIT


def test_uncorrected_walk_fails_that_test():
    assert enumerated_score("metropolis", 2 * length("metropolis"), exact=False) > LIMIT


@pytest.mark.parametrize("name", NAMES)
def test_closed_form_gaussian_posterior(name):
    grid = gm.Grid(4, 3, 1.0)
    points = np.column_stack([np.tile(grid.x, 3), np.repeat(grid.z, 4)])
    covariance = 0.5 * np.exp(-np.linalg.norm(points[:, None] - points, axis=-1))
    observed = np.array([1, -0.5, 2, 0, 0.7])
    gain = covariance @ MATRIX.T @ np.linalg.inv(MATRIX @ covariance @ MATRIX.T + 4 * np.eye(5))
    mean, variance = 3.5 + gain @ observed, np.diag(covariance - gain @ MATRIX @ covariance)

    wrong, sampler = samplers(grid)[name]
    data = gm.Data(observed, Solver(grid, 0, wrong), gm.noise.Gaussian(2))
    problem = gm.Problem({"m": gm.priors.FFTMA(grid, 3.5, "0.5 Exp(3)")}, [data])
    found = sample(problem, length(name), sampler=sampler).posterior["m"].values
    assert score(found, mean) < LIMIT
    assert score((found.reshape(2, -1, 12) - mean) ** 2, variance, np.sqrt(2) * variance) < LIMIT


def two_modes(std):
    """x**2 is seen, and the prior favours the positive root."""

    def density(x):
        return np.exp(-((x - 0.4) ** 2) / 2 - (x**2 - 1) ** 2 / (2 * std**2))

    negative, positive = (
        scipy.integrate.quad(density, x - 1, x + 1, points=[x])[0] for x in (-1, 1)
    )
    data = gm.Data([1.0], lambda x: [x**2], gm.noise.Gaussian(std))
    return gm.Problem({"x": gm.priors.Gaussian(0.4, 1)}, [data]), positive / (negative + positive)


@pytest.mark.parametrize(
    ("sampler", "std", "draws"),
    [
        (Tempering(6, thin=4, moves={"x": Move(step_range=(1e-3, 0.3))}), 0.02, 1000),
        (TwoStage(lambda x: [x**2 + 0.1 * x], thin=1, search=0.2), 0.15, 1500),
        (TwoStage(thin=20), 0.3, 1000),
    ],
    ids=["tempering", "cheap solver", "linearised"],
)
def test_modes_are_weighted_correctly(sampler, std, draws):
    problem, weight = two_modes(std)
    positive = sample(problem, draws, sampler=sampler).posterior["x"].values > 0
    assert np.diff(positive, axis=1).sum(axis=1).min() > 10
    assert score(positive, weight) < LIMIT


def test_chains_held_in_different_modes_are_reported():
    sampler = Metropolis(thin=2, burn_in=200, temperature=1, moves={"x": Move(step=0.02)})
    with pytest.warns(gm.ConvergenceWarning, match="chains disagree on x"):
        gm.sample(
            two_modes(0.02)[0], sampler=sampler, start=[{"x": -1}, {"x": 1}], draws=100, seed=0
        )


def trap(std=0.01):
    """Negative x leads to a dip in the misfit that is far from a fit."""
    data = gm.Data([0, 0], lambda x: [x**2 - 1, 0.2 * (x - 1)], gm.noise.Gaussian(std))
    return gm.Problem({"x": gm.priors.Gaussian(0, 1)}, [data])


DOWNHILL = Metropolis(
    thin=20, burn_in=400, temperature=1, moves={"x": Move(step_range=(1e-3, 0.1))}
)


def test_stuck_chains_begin_again_and_the_summary_says_so(tmp_path):
    run = sample(trap(), 10, chains=24, sampler=DOWNHILL)
    restarts, x = run.sample_stats["restarts"].values[:, -1], run.posterior["x"].values[:, -1]
    assert (restarts[x < 0] == 5).all()
    assert ((restarts > 0) & (x > 0)).any()
    assert any("began again" in note for note in run.summary().notes)
    going = True
    while going:
        keywords = {"chains": 24, "seed": 1, "sampler": DOWNHILL, "path": tmp_path, "n_jobs": 1}
        with gm.Session(trap(), draws=10, **keywords) as session:
            going = all(session.advance() for _ in range(5))
    np.testing.assert_array_equal(session.run.posterior["x"], run.posterior["x"])


def test_a_start_that_the_user_chose_is_kept():
    run = sample(trap(), 10, sampler=DOWNHILL, start=[{"x": -1}, {"x": 1}])
    assert (run.posterior["x"][0] < 0).all()
    assert not run.summary().trusted


def test_poor_surrogate_is_dropped_and_a_good_one_kept():
    grid = gm.Grid(4, 3, 1.0)
    for wrong, expected in ((1, 0), (-30, 1)):
        data = gm.Data(np.ones(5), Solver(grid, 0, wrong), gm.noise.Gaussian(1))
        problem = gm.Problem({"m": gm.priors.FFTMA(grid, 3.5, "0.5 Exp(3)")}, [data])
        run = sample(problem, 20, sampler=TwoStage())
        assert (run.sample_stats["fallen_back"] == expected).all()
        assert any("too poor" in note for note in run.summary().notes) == expected


@pytest.mark.parametrize("target", [0.15, 0.5])
def test_step_adapts_to_its_acceptance_and_then_freezes(target):
    data = gm.Data([0.3], lambda x: [x], gm.noise.Gaussian(0.01))
    problem = gm.Problem({"x": gm.priors.Gaussian(0, 1)}, [data])
    run = sample(problem, 200, sampler=Metropolis(acceptance=target))
    stats, burn_in = run.sample_stats, run.group("sample_stats", warmup=True)
    assert float(stats["acceptance_rate"].mean()) == pytest.approx(target, abs=0.08)
    assert not np.ptp(stats["step_x"].values, axis=1).any()
    assert (stats["temperature"] == 1).all()
    assert burn_in["temperature"].max() > 1


def test_frequencies_and_a_frozen_unknown():
    priors = {name: gm.priors.Gaussian(0, 1) for name in "abc"}
    moves = {"a": Move(frequency=3), "c": Move(frequency=0)}
    run = sample(gm.Problem(priors, []), 1000, sampler=Metropolis(thin=1, burn_in=0, moves=moves))
    shares = [np.mean(np.diff(run.posterior[name].values) != 0) for name in "abc"]
    np.testing.assert_allclose(shares, [0.75, 0.25, 0], atol=LIMIT * np.sqrt(0.19 / 2000))


def test_models_that_a_solver_refuses_get_no_probability():
    def solver(x):
        if x < 0:
            raise gm.OutOfRangeError("x is negative")
        return [0.0]

    problem = gm.Problem(
        {"x": gm.priors.Gaussian(0, 1)}, [gm.Data([1], solver, gm.noise.Gaussian(1))]
    )
    run = sample(problem, 1000)
    assert score(run.posterior["x"].values, np.sqrt(2 / np.pi)) < LIMIT
    assert any("outside a solver's range" in note for note in run.summary().notes)
