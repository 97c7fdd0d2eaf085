import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gprmc as gm

GRID = gm.Grid(10, 14, 0.5)
SURVEY = gm.Survey.crosshole((0.2, 4.9), np.arange(0.5, 7), np.arange(0.3, 7, 0.9))
RAYS = gm.solvers.StraightRay(GRID, SURVEY)
COVARIANCE = "0.05 Nug(0) + 0.6 Sph(6,70,0.4)"
HARD = [(0.25, 1.25, 8.0), (4.75, 5.25, 6.2)]


def problem_of(prior, noise=None, solver=RAYS, **more):
    observed = RAYS(prior.draw(5).value) + np.random.default_rng(1).normal(0, 0.3, len(SURVEY))
    data = gm.Data(observed, solver, noise or gm.noise.Gaussian(0.3), **more)
    return gm.Problem({"slowness": prior}, [data])


def textbook(prior, matrix, observed, noise):
    """Tarantola's formulas with dense matrices, and hard data as exact observations."""
    grid = prior.grid
    axes = np.meshgrid(*(getattr(grid, axis) for axis in grid.dims), indexing="ij")
    points = np.column_stack([axis.ravel() for axis in axes[::-1]])
    c, mean = (
        prior.covariance(points[:, None] - points),
        np.broadcast_to(prior.mean, grid.shape).ravel(),
    )
    for *at, value in [] if prior.hard_data is None else prior.hard_data:
        cell = np.linalg.norm(points - at, axis=1).argmin()
        mean, c = (
            mean + c[cell] / c[cell, cell] * (value - mean[cell]),
            c - np.outer(c[cell], c[cell]) / c[cell, cell],
        )
    gain = np.linalg.solve(matrix @ c @ matrix.T + noise, matrix @ c).T
    return mean + gain @ (observed - matrix @ mean), c - gain @ matrix @ c


def test_correlated_noise_bias_masks_and_hard_data_match_the_textbook(rng):
    prior = gm.priors.FFTMA(GRID, 7 + 0.1 * rng.random(GRID.shape), COVARIANCE, hard_data=HARD)
    error = gm.modelling_error.ModellingError(
        rng.normal(size=len(SURVEY)), rng.normal(size=(3, len(SURVEY)))
    )
    std, use = rng.uniform(0.2, 0.5, len(SURVEY)), rng.random(len(SURVEY)) < 0.8
    problem = problem_of(prior, gm.noise.Gaussian(std).with_modelling_error(error), use=use)
    noise = (np.diag(std**2) + error.covariance())[np.ix_(use, use)]
    observed = (problem.data[0].observed - error.bias)[use]
    mean, covariance = textbook(prior, RAYS.kernel().toarray()[use], observed, noise)
    solution = gm.linear_gaussian(problem)
    np.testing.assert_allclose(solution.mean.ravel(), mean, atol=1e-6)
    np.testing.assert_allclose(solution.std.ravel() ** 2, covariance.diagonal(), atol=1e-7)
    np.testing.assert_allclose(solution.covariance(), covariance, atol=1e-7)


@given(st.integers(1, 6), st.integers(1, 6), st.sampled_from([None, 3]), st.integers(0, 99))
def test_a_users_own_affine_solvers_on_any_grid(nx, nz, ny, seed):
    rng, grid = np.random.default_rng(seed), gm.Grid(nx, nz, 0.5, ny=ny)
    prior = gm.priors.SequentialGaussian(grid, -1.0, "2 Exp(3,30,0.5)")
    matrix, observed = rng.normal(size=(6, grid.size)), rng.normal(size=6)
    noise = gm.noise.Gaussian(0.5)
    data = [
        gm.Data(
            observed[:4].reshape(2, 2) + 3,
            lambda m, c: (matrix[:4] @ m.ravel()).reshape(2, 2) + c,
            noise,
        ),
        gm.Data(observed[4:], lambda m: matrix[4:] @ m.ravel(), noise),
    ]
    mean, covariance = textbook(prior, matrix, observed, 0.25 * np.eye(6))
    solution = gm.linear_gaussian(gm.Problem({"m": prior}, data, {"c": 3.0}))
    np.testing.assert_allclose(solution.mean.ravel(), mean, atol=1e-8)
    np.testing.assert_allclose(solution.std.ravel() ** 2, covariance.diagonal(), atol=1e-8)


@pytest.mark.parametrize("method", ["error_simulation", "cholesky", "sequential"])
def test_draws_have_the_posterior_mean_and_covariance(method):
    solution = gm.linear_gaussian(
        problem_of(gm.priors.FFTMA(GRID, 7.0, COVARIANCE, hard_data=HARD))
    )
    draws, free = solution.draw(3000, 1, method=method), solution.std > 0
    assert (draws[:, 2, 0] == 8).all()
    lower = np.linalg.cholesky(solution.covariance()[np.ix_(free.ravel(), free.ravel())])
    white = np.linalg.solve(lower, (draws - solution.mean)[:, free].T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(3000)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 5 * np.sqrt(2 / 3000)
    assert (solution.draw(2, 1, method=method) == solution.draw(2, 1, method=method)).all()


def test_direct_draws_fit_the_data_and_keep_the_histogram(rng):
    target = np.concatenate([rng.normal(6, 0.15, 500), rng.normal(8, 0.15, 500)])
    problem = problem_of(gm.priors.DirectSequential(GRID, target, "1 Sph(6,90,0.4)"))
    solution = gm.linear_gaussian(problem)
    direct, gaussian = solution.draw(100, 0), solution.draw(100, 0, method="sequential")
    assert target.min() - 1e-9 <= direct.min() and direct.max() <= target.max() + 1e-9
    between = [np.mean(np.abs(draws - 7) < 0.5) for draws in (direct, gaussian)]
    prior = np.mean([np.abs(problem.priors["slowness"].draw(i).value - 7) < 0.5 for i in range(99)])
    assert between[0] < (prior + between[1]) / 2 < between[1]
    # Cells held inside the target's extremes cannot always make up for earlier ones.
    assert np.mean([problem.fit({"slowness": draw}).chi_square for draw in direct]) < 2


def test_no_cells_by_cells_matrix_is_built():
    grid = gm.Grid(100, 140, 0.05)
    data = gm.Data(7 * SURVEY.distances, gm.solvers.StraightRay(grid, SURVEY), gm.noise.Gaussian(1))
    problem = gm.Problem({"slowness": gm.priors.FFTMA(grid, 7.0, "1 Sph(2)")}, [data])
    tracemalloc.start()
    gm.linear_gaussian(problem).draw(2, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.05 * 8 * grid.size**2


def test_what_is_not_linear_and_gaussian_is_refused():
    prior = gm.priors.FFTMA(GRID, 7.0, COVARIANCE)
    data, skewed = problem_of(prior).data, np.random.default_rng(0).gamma(9, 1, 99)
    refused = {
        "not linear in slowness": problem_of(prior, solver=gm.solvers.Eikonal(GRID, SURVEY)),
        "not linear in": problem_of(prior, solver=lambda slowness: RAYS(7 + (slowness - 7) ** 3)),
        "not in velocity": gm.Problem({"velocity": prior}, data),
        "Gaussian noise": problem_of(prior, gm.noise.GeneralisedGaussian(1, 1)),
        "transformed to a target": problem_of(
            gm.priors.FFTMA(GRID, 7.0, COVARIANCE, target=skewed)
        ),
        "is Snesim": problem_of(gm.priors.Snesim(GRID, gm.priors.channel_image(), values=(6, 8))),
        "one unknown": gm.Problem({"slowness": prior}, []),
    }
    for words, problem in refused.items():
        with pytest.raises((ValueError, TypeError), match=words):
            gm.linear_gaussian(problem)
    with pytest.raises(ValueError, match="needs a histogram"):
        gm.linear_gaussian(problem_of(prior)).draw(method="direct")
