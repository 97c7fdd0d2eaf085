"""The linear tomography, against dense Gaussian formulas and known scales."""

import numpy as np
import pytest
from prior_cases import lags_between

import gprmc as gm
from gprmc.inversion._traveltimes.tomography import Scales, Term, Tomography

GRID = gm.Grid(10, 24, 0.4)
DEPTHS = np.linspace(0.2, 9.4, 24)
SURVEY = gm.Survey.crosshole((0.2, 3.8), DEPTHS, DEPTHS)
KERNEL = gm.solvers.StraightRay(GRID, SURVEY).kernel()
GATHERS = 1.0 * (SURVEY.sources[:, 1:] == DEPTHS)
TRUE = Scales(0.5, (8, 2), 0.2, {"sources": 0.3})
COVARIANCE = 0.25 * np.exp(-3 * np.linalg.norm(lags_between(GRID) / (8, 2), axis=-1))


def tomography(seed):
    rng = np.random.default_rng(seed)
    field = 8 + np.linalg.cholesky(COVARIANCE) @ rng.standard_normal(GRID.size)
    data = KERNEL @ field + GATHERS @ rng.normal(0, 0.3, 24) + rng.normal(0, 0.2, len(SURVEY))
    return Tomography(GRID, KERNEL, data, np.ones(len(data)), {"sources": Term(GATHERS, 0.1)}, 7, 2)


def test_one_round_is_the_gaussian_posterior():
    problem, dense, prior = tomography(0), KERNEL.toarray(), COVARIANCE + 4
    total = dense @ prior @ dense.T + 0.09 * GATHERS @ GATHERS.T + 0.04 * np.eye(len(SURVEY))
    gain, weights = np.linalg.solve(total, dense @ prior).T, dense.sum(axis=0) / dense.sum()
    mean, found = 7 + gain @ (problem.data - 7 * dense.sum(axis=1)), problem.solve(TRUE, 1)
    np.testing.assert_allclose(found.field.ravel(), mean, atol=1e-6)
    assert found.mean == pytest.approx(weights @ mean)
    assert found.mean_std**2 == pytest.approx(weights @ (prior - gain @ dense @ prior) @ weights)


def test_outliers_are_found_and_do_not_pull():
    problem = tomography(1)
    clean, wrong = problem.solve(TRUE).field, np.arange(5, len(SURVEY), 14)
    problem.data[wrong] += 5
    found = problem.solve(TRUE, 5)
    np.testing.assert_array_equal(np.flatnonzero(found.outliers), wrong)
    assert np.std(found.field - clean) < 0.05


def test_the_evidence_finds_the_scales_from_a_poor_guess():
    guess, none = Scales(1.5, (3, 3), 0.6, {}), np.zeros(len(SURVEY), bool)
    found = [tomography(seed).learn(guess, guess, none) for seed in range(8)]
    logs = np.log(
        [[f.std / 0.5, f.ranges[1] / 2, f.noise / 0.2, f.spreads["sources"] / 0.3] for f in found]
    )
    assert (np.abs(logs.mean(axis=0)) < 4 * logs.std(axis=0, ddof=1) / np.sqrt(8)).all()
    assert (logs.std(axis=0) < [0.35, 0.7, 0.1, 0.4]).all()
