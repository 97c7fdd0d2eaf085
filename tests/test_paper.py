"""The experiment of Cordua et al. (2012) on independent data, with the default sampler."""

import numpy as np
import pytest
from radar_problems import gaussian_problem, measured

import gprmc as gm

pytestmark = pytest.mark.slow
SEEDS = [1, 2, 3]


@pytest.mark.parametrize("seed", SEEDS)
def test_default_run_fits_and_finds_the_channels(reference, channel_run, seed):
    run = channel_run(seed)[0]
    right = np.mean(gm.analysis.most_probable(run).values == reference["permittivity"])
    print(f"{right:.1%} of cells right")
    assert max(run.summary().chi_square["data"]) < 1.12
    assert right >= 0.85


@pytest.mark.parametrize("seed", SEEDS)
def test_default_run_converges_or_says_that_it_has_not(channel_run, seed):
    summary = channel_run(seed)[0].summary()
    figures = summary.convergence["permittivity"]
    assert figures.ess >= 100
    assert summary.trusted == (figures.agreeing >= 0.95)
    if not summary.trusted:
        pytest.xfail(f"R-hat is under 1.1 in {figures.agreeing:.0%} of cells, and the aim is 95 %")


def test_gaussian_prior_converges(reference):
    assert measured(gaussian_problem(reference), 1)[0].summary().trusted
