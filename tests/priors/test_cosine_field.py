"""The field of cosines: its covariance, its derivative, and its exact posterior."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prior_cases import GRIDS, assert_mean

import gprmc as gm
from gprmc.priors import CosineField


def field(grid, power=None, size=0.3):
    counts = tuple(max(n - 2, 1) for n in grid.shape)
    std, envelope = (
        size * CosineField.spectrum(grid, counts, (3, 1)),
        np.linspace(0.5, 1, grid.size),
    )
    return CosineField(grid, 4.0, std, envelope.reshape(grid.shape), power)


def test_the_covariance_is_exponential_away_from_the_edges(rng):
    grid = gm.Grid(90, 60, 0.1)
    prior = CosineField(grid, 0, CosineField.spectrum(grid, grid.shape, (2.4, 1.2)))
    draws = np.array([prior.draw(rng).value for _ in range(3000)])
    lags = [(0, 0), (4, 0), (0, 8), (3, 6)]
    products = np.transpose([draws[:, 28, 41] * draws[:, 28 + k, 41 + i] for k, i in lags])
    exact = [np.exp(-0.3 * np.hypot(k / 1.2, i / 2.4)) for k, i in lags]
    assert_mean(products, exact, slack=0.1)  # the edges hold some of the mean variance


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@given(power=st.sampled_from([None, 0.5, 1.0]), seed=st.integers(0, 99))
def test_the_tangent_is_the_derivative_and_a_value_gives_its_state(grid, power, seed):
    prior, rng = field(grid, power), np.random.default_rng(seed)
    state, change, weights = prior.draw(rng), prior.draw(rng).latent, rng.random(grid.shape)
    more, less = (prior.from_latent(state.latent + s * change).value for s in (1e-5, -1e-5))
    tangent = prior.tangent(state)
    np.testing.assert_allclose(
        pushed := tangent.push(change[None])[0], (more - less) / 2e-5, atol=1e-6
    )
    assert np.vdot(tangent.pull(weights[None])[0], change) == pytest.approx(
        np.vdot(weights, pushed)
    )
    np.testing.assert_allclose(prior.state_of(state.value).latent, state.latent, atol=1e-6)


def test_with_a_power_it_stays_positive(rng):
    prior = field(GRIDS["2D"], 1.0, size=5.0)
    assert min(prior.draw(rng).value.min() for _ in range(200)) > 0


def test_a_linear_posterior_is_exact_and_its_problem_is_stored(tmp_path):
    grid = GRIDS["2D"]
    survey = gm.Survey.crosshole((-0.9, 1.9), *[np.linspace(2.1, 5.4, 6)] * 2)
    solver, prior = gm.solvers.StraightRay(grid, survey), field(grid)
    observed = solver(prior.draw(1).value)
    problem = gm.Problem({"slowness": prior}, gm.Data(observed, solver, gm.noise.Gaussian(0.1)))
    gm.io.write_problem(problem, tmp_path / "a.toml")
    problem = gm.io.read_problem(tmp_path / "a.toml").problem
    run = gm.sample(problem, chains=2, draws=300, seed=1, n_jobs=1, progress=False)
    units = np.eye(prior.std.size)
    root = np.transpose([prior.from_latent(unit).value.ravel() - 4 for unit in units])
    matrix = solver.kernel() @ root / 0.1
    covariance = np.linalg.inv(matrix.T @ matrix + units)
    mean = 4 + root @ covariance @ matrix.T @ (observed - solver(4.0)) / 0.1
    scores = (run.posterior["slowness"].values.reshape(600, -1) - mean) / np.sqrt(
        np.diag(root @ covariance @ root.T)
    )
    assert_mean(scores[::2], 0)
    assert_mean(scores[::2] ** 2, 1)
