"""Noise that traces share, against the dense Gaussian that it stands for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import gprmc as gm
from gprmc.noise import Coherent, Layout

FEW = gm.Survey.crosshole((0, 5), [1, 2], [1, 1.7, 3])  # each has all earlier ones as parents
MANY = gm.Survey.crosshole((0, 5), np.arange(12) / 3, np.arange(12) / 3)


def across(first, second, distance, shared):
    apart = cdist(*(np.c_[each.sources, each.receivers] for each in (first, second)))
    return np.where(apart, shared * np.exp(-3 * apart / distance), 1)


@given(st.floats(-0.9, 0.9), st.floats(0.2, 9), st.floats(0, 0.99), st.integers(0, 99))
def test_the_likelihood_is_the_dense_gaussians(step, distance, shared, seed):
    rng, lags = np.random.default_rng(seed), np.abs(np.arange(5) - np.arange(5)[:, None])
    std, residual = rng.uniform(0.5, 2, (6, 5)), rng.standard_normal((6, 5))
    use = np.broadcast_to((np.arange(6) != seed % 9)[:, None], (6, 5))
    full = np.kron(across(FEW, FEW, distance, shared), step**lags) * np.outer(std, std)
    dense = full[np.ix_(use.ravel(), use.ravel())]
    likelihood = Coherent(std, [step, step**2], distance, shared).bind(Layout(use, None, FEW))
    expected = stats.multivariate_normal(cov=dense).logpdf(residual[use])
    assert likelihood(residual * use)[0] == pytest.approx(expected)
    slope = likelihood.slope(residual * use)[use]
    np.testing.assert_allclose(slope, -np.linalg.solve(dense, residual[use]), atol=1e-6)


def test_a_whole_survey_has_nearly_the_stated_correlation():
    matrix = Coherent(1, [], 2, 0.8).bind(Layout(np.ones((144, 1), bool), None, MANY)).noise.matrix
    covariance = np.linalg.inv((matrix.T @ matrix).toarray())
    assert np.abs(covariance - across(MANY, MANY, 2, 0.8)).max() < 0.1


def test_draws_are_at_the_noise_level():
    noise = Coherent(2, [0.3, -0.4], 2, 0.8)
    likelihood = noise.bind(Layout(np.ones((144, 20), bool), None, MANY))
    low, high = gm.analysis.noise_band(2880)
    assert low < likelihood(noise.draw((144, 20), 0, survey=MANY))[1] / 2880 < high


def test_what_other_traces_share_is_the_conditional_mean(rng):
    other, residual = gm.Survey.crosshole((0, 5), [1.4], [1.2, 2.5]), rng.standard_normal((6, 5))
    expected = across(other, FEW, 3, 0.7) @ np.linalg.solve(across(FEW, FEW, 3, 0.7), residual)
    np.testing.assert_allclose(Coherent(2, [0.5], 3, 0.7).carried(residual, FEW, other), expected)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="no noise has the autocorrelation"):
        Coherent(1, [0.9, -0.9], 1, 0.5)
    with pytest.raises(ValueError, match="whole traces in use"):
        Coherent(1, [0.5], 1, 0.5).bind(Layout(np.eye(6, dtype=bool), None, FEW))
