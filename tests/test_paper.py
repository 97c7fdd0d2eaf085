"""The experiment of Cordua et al. (2012) on independent data, with the default sampler."""

import time

import numpy as np
import psutil
import pytest
from radar_problems import channel_problem, gaussian_problem
from small_problems import sample

import gprmc as gm

pytestmark = pytest.mark.slow


def measured(problem, seed):
    began = time.process_time()
    run = sample(problem, None, chains=None, seed=seed, sampler=None, n_jobs=-1)
    spent, memory = time.process_time() - began, psutil.Process().memory_info().rss
    print(f"\n{run.summary()}\n{spent:.0f} CPU seconds, {memory / 1e6:.0f} MB at the end")
    return run, run.summary()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_default_run_fits_and_finds_the_channels(reference, strebelle, tmp_path, seed):
    problem = channel_problem(reference, strebelle)
    if seed == 3:
        gm.io.write_problem(problem, tmp_path / "channels.toml")
        problem = gm.io.read_problem(tmp_path / "channels.toml").problem
    run, summary = measured(problem, seed)
    right = np.mean(gm.analysis.most_probable(run).values == reference["permittivity"])
    print(f"{right:.1%} of cells right")
    assert max(summary.chi_square["data"]) < 1.12
    assert right >= 0.85


def test_gaussian_prior_converges(reference):
    _, summary = measured(gaussian_problem(reference), 1)
    assert summary.trusted
