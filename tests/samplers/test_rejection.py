"""The rejection sampler against closed forms."""

import numpy as np
import pytest
from prior_cases import GRIDS, assert_mean, middle, snesim
from scipy import stats

import gprmc as gm
from gprmc.samplers.rejection import Rejection

pytestmark = pytest.mark.filterwarnings("ignore::gprmc.ConvergenceWarning")
POSTERIOR = stats.norm(0.8, 0.2**0.5)


def problem(std=0.5):
    data = gm.Data(1.0, lambda m: m, gm.noise.Gaussian(std))
    return gm.Problem({"m": gm.priors.Gaussian(0, 1)}, data)


def sample(problem, draws=1000, sampler=None, **options):
    options = {"chains": 2, "seed": 1, "n_jobs": 1, "progress": False} | options
    return gm.sample(problem, draws=draws, sampler=sampler or Rejection(), **options)


def test_draws_are_independent_and_from_the_posterior():
    run = sample(problem())
    values = run.posterior["m"].values.ravel()
    assert len(set(values)) == values.size
    assert stats.kstest(values, POSTERIOR.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / values.size**0.5


def test_a_bound_that_is_too_low_does_not_bias_the_posterior():
    values = sample(problem(), 4000, Rejection(max_log_likelihood=-4)).posterior["m"].values
    assert len(set(values.ravel())) < values.size
    moments = np.stack([values, values**2], -1).reshape(40, -1, 2).mean(axis=1)
    assert_mean(moments, [0.8, 0.84])


def test_an_unknown_noise_level_matches_quadrature(rng):
    observed, levels = rng.normal(0, 1.5, 12), np.linspace(0.5, 4, 2001)
    data = gm.Data(observed, lambda: np.zeros(12), gm.noise.Gaussian(1, level="level"))
    run = sample(gm.Problem({"level": gm.priors.Uniform(0.5, 4)}, data))
    total = stats.norm(0, levels[:, None]).pdf(observed).prod(axis=1).cumsum()
    shares = np.interp(run.posterior["level"].values.ravel(), levels, total / total[-1])
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_a_stored_run_goes_on_as_if_never_stopped(tmp_path):
    sample(problem(), 20, path=tmp_path / "run.zarr")
    resumed = sample(problem(), 50, path=tmp_path / "run.zarr")
    assert np.array_equal(resumed.posterior["m"], sample(problem(), 50).posterior["m"])


@pytest.mark.parametrize(
    ("std", "sampler"),
    [
        (1e-7, Rejection()),
        (1e-4, Rejection(min_acceptance=0.005)),
        (1, Rejection(max_log_likelihood=50, min_acceptance=0.01)),
    ],
)
def test_a_hopeless_problem_ends_with_an_explanation(std, sampler):
    with pytest.raises(RuntimeError, match="the data say too much"):
        sample(problem(std), sampler=sampler, chains=1)


def test_a_region_is_kept_or_refused():
    grid, noise = GRIDS["2D"], gm.noise.Gaussian(1)
    data, region = gm.Data(4.0, lambda m: m.mean(), noise), middle(grid)
    prior = gm.priors.FFTMA(grid, 4, "1 Exp(2)", region=region)
    start = prior.draw(0).value
    models = sample(gm.Problem({"m": prior}, data), 20, start={"m": start}).posterior["m"].values
    assert np.allclose(models[..., ~region], start[~region], rtol=1e-6)
    assert models[..., region].std(axis=1).min() > 0.1
    with pytest.raises(ValueError, match="independent draws inside its region"):
        sample(gm.Problem({"m": snesim(grid, region=region)}, data))
